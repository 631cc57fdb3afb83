"""Certain bounds on R, approximations to it, and the machinery that they share."""
