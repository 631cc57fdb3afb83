"""Plots that draw on the caller's Matplotlib axes, or on new ones, and return them."""

from mcval.plots.lattices import heat_map, lattice
from mcval.plots.series import curves, errors, tightness
from mcval.plots.signatures import signature, survival

__all__ = ["curves", "errors", "heat_map", "lattice", "signature", "survival", "tightness"]
