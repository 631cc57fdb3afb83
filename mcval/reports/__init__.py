"""Results in words and in tables, for the commands and for `print`."""
