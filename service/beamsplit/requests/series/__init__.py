"""A series of one user's captures: its fields, how it is read or drawn, the tracker's stored state, and the reply."""
