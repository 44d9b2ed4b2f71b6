"""The contract, in four steps: read the `fields`, undo `conventions`, run a job (the files here), build `replies`."""
