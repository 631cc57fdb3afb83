"""The estimators that draw the common number too, one to a file, and their table."""
