"""`leaders`, and the ways in which it finds the chance that a placement is first in its clump."""
