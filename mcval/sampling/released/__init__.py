"""Variants that stay only because what a seed draws under them has been released.

The general variants in `estimators/` could take all of these problems. Add no feature here, and
change no draw: stored runs are extended by this code.
"""
