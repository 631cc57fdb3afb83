"""Plots that draw on the caller's Matplotlib axes, or on new ones, and return them."""

from mcval.plots.accuracy import errors, limit, tightness
from mcval.plots.counts import occurrences
from mcval.plots.lattices import heat_map, lattice
from mcval.plots.reliability import curves
from mcval.plots.signatures import signature, survival
from mcval.plots.style import caption_of
from mcval.plots.times import times

__all__ = [
    "caption_of",
    "curves",
    "errors",
    "heat_map",
    "lattice",
    "limit",
    "occurrences",
    "signature",
    "survival",
    "tightness",
    "times",
]
