"""A user's own function: how it is called, traced, run on symbolic cells and put to the test."""
