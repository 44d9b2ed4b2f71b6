"""Bytes to named arrays and back: JSON, npz and MATLAB's mat."""
