"""Step 2, undoing conventions: from a checked request to a `Capture` in the paper's terms."""
