"""The forward model: from paths, grid cells and faults to the data."""
