"""Verdicts: on one system, on an algorithm, and on a table of results."""
