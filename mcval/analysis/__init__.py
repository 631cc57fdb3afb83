"""Signatures, importance, stochastic comparison and the best arrangement."""
