"""Pictures, drawn by Matplotlib with no display."""
