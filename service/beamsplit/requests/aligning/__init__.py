"""A request to find directions from received powers: its fields, readings and beams, and its reply."""
