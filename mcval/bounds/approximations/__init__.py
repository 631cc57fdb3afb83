"""The approximations, one to a file, and their table. None of them is a bound."""
