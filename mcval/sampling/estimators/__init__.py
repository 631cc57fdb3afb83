"""The estimators, one to a file, and their table."""
