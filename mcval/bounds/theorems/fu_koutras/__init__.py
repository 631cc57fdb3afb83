"""The Fu-Koutras bounds, and the search for their guards."""
