"""The time that each method took, against the size, with its fitted growth."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mcval.base.errors import InputError
from mcval.exact.engine_table import ENGINES
from mcval.plots.series import SIZES, Results, as_points, column, finished_axes, labelled, series_of
from mcval.plots.style import axes, method_look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST = 3


def growth_of(sizes: np.ndarray, seconds: np.ndarray, letter: str) -> str:
    """A power of the size, or a power to the size: whichever fits the logarithms more closely.

    It is fitted to the larger half, since a small case takes mostly its overhead.
    """
    kept = np.argsort(sizes)[min(len(sizes) // 2, max(len(sizes) - _FEWEST, 0)) :]
    if len({*sizes[kept]}) < _FEWEST:
        return ""
    logs = np.log(seconds[kept])
    (power, loose), (rate, miss) = (_line(x, logs) for x in (np.log(sizes[kept]), sizes[kept]))
    if miss < loose and power > 2:
        return f"${np.exp(rate):.2g}^{{{letter}}}$"
    return f"${letter}^{{{power:.1f}}}$"


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The slope, and the sum of the squared misses."""
    slope, height = np.polyfit(x, y, 1)
    return slope, float(((slope * x + height - y) ** 2).sum())


def times(results: Results, *, x: str = "side", ax: "Axes | None" = None) -> "Axes":
    """Draw the seconds that each method took. Against a size, the legend gives its fitted growth.

    Parameters
    ----------
    results : Table, or points of a study
        Only these hold times.
    x : {"side", "m", "n", "cells", "p", "q"}, default "side"
        What runs along the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> found = table([System((4, n), "2x2") for n in (4, 8, 16)], q=0.1, methods="exact")
    >>> plots.times(found, x="n").get_ylabel()
    'computing time (s)'
    """
    points, ax = [point for point in as_points(results) if point.seconds > 0], axes(ax)
    if not points:
        raise InputError("these results hold no times; draw a table, or the points of a study")
    for (name, _, method), (at, group, style) in series_of(points, x).items():
        seconds, letter = column(group, "seconds"), {"side": "n", "cells": "N"}.get(x, x)
        fitted = growth_of(at.astype(float), seconds, letter) if x in SIZES else ""
        label = labelled(name, method, group[0].label) + f", as {fitted}" * bool(fitted)
        if group[0].method in ENGINES and not name:  # Elsewhere all exact values look alike.
            style = style | method_look(group[0].method)
        ax.plot(at, seconds, **dict[str, Any](marker="o", ms=4) | style, label=label)
    ax.set_yscale("log")
    return finished_axes(ax, points, x, "computing time (s)")
