"""What is fitted: the whitened data, and the waves and the grid that explain them."""
