"""The bounds, one theorem to a file, and their table."""
