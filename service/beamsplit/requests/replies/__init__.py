"""Step 4, replying: from the estimators' answers to fields and warnings in the user's terms."""
