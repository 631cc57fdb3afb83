"""Runs a user's function on symbolic cells, to get its decision diagram."""
