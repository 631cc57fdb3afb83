"""Certain bounds on R, one file for each family, and the approximations."""
