"""The laws of dependence, one to a file, and their table."""
