"""The laws, one to a file, and their table."""
