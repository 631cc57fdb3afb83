"""Sampling for a rule that is given the list of defects."""
