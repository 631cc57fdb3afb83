"""The bounds, one theorem to a file."""
