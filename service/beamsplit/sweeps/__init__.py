"""Monte Carlo studies: what they are, one trial of them, their store, and their Dask runner."""
