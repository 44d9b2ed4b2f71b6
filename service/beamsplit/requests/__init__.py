"""The contract: validate fields, undo users' conventions, run an estimator, and build the reply."""
