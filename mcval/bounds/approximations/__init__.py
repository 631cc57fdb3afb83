"""The approximations, one to a file. None of them is a bound."""
