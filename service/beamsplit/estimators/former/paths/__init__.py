"""Finding discrete paths: propose, refine, and decide how many."""
