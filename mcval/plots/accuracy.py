"""`errors` and `tightness`: how far estimates, bounds and approximations lie from the truth."""

import math
import textwrap

import numpy as np

from mcval.bounds.results import BEST_BOUNDS
from mcval.plots.series import (
    Results,
    as_points,
    best_known,
    case_of,
    finished_axes,
    labelled,
    series_of,
)
from mcval.plots.style import Axes, axes, method_line
from mcval.tables.points import Point

_USUAL_RANGE, _WIDEST_INTERVAL = 1.96, 5  # In standard errors, to either side.
_SAME_PLACE = 0.012  # As a share of the height of the axes.


def errors(results: Results, *, x: str = "p", ax: "Axes | None" = None) -> Axes:
    """Draw each estimate's distance from the exact value, in its own standard errors.

    Where there is no exact value, the distance is from the best bounds, and is 0 between them. A
    band marks where 95% of right estimates fall.

    Parameters
    ----------
    results : result or iterable of results
        Anything that `solve`, `simulate`, `bound`, `approximate`, `validate`, `table` or `load`
        returns.
    x : {"p", "q", "side", "seconds"}, default "p"
        What runs along the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, which is ``ax.figure`` of the result.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> system = System(9, 2)
    >>> ax = plots.errors([solve(system, p=0.7), simulate(system, p=0.7, samples=1000, seed=1)])
    """
    points, ax = as_points(results), axes(ax)
    known = best_known(points)
    estimates = [point for point in points if point.kind == "estimate" and case_of(point) in known]
    usual = "where 95% of right estimates fall"
    ax.axhspan(-_USUAL_RANGE, _USUAL_RANGE, color="0.5", alpha=0.15, lw=0, label=usual)
    ax.axhline(0, color="black", lw=0.8)
    reach = 3.0
    for (name, _, method), (at, group, style) in series_of(estimates, x).items():
        scores = np.array([_score(each, *known[case_of(each)]) for each in group])
        text = labelled(name, f"estimate ({method})")
        ax.plot(at, scores, "o", color=style["color"], ms=4, label=text)
        reach = max(reach, 1.15 * np.abs(scores[np.isfinite(scores)]).max(initial=0))
    ax.set_ylim(-reach, reach)
    exact = all(known[case_of(e)][0] == known[case_of(e)][1] for e in estimates)
    label = f"estimate − {'exact' if exact else 'bounds'},\nin standard errors"
    return finished_axes(ax, points, x, label)


def _score(estimate: Point, low: float, high: float) -> float:
    """Where the interval is far wider than the standard error says, as when nothing was hit or it
    holds a proved allowance, a share of its width stands in for that.
    """
    log, true = estimate.log_reliability, min(max(estimate.log_reliability, low), high)
    if log == true:
        return 0.0
    top = max(log, true)  # Every R is taken as a share of this one, which cannot underflow.
    with np.errstate(all="ignore"):
        width = np.expm1(estimate.high - top) - np.expm1(estimate.low - top)
        error = np.fmax(estimate.standard_error / np.exp(top), width / 2 / _WIDEST_INTERVAL)
        return float((np.expm1(log - top) - np.expm1(true - top)) / error)


def tightness(results: Results, *, x: str = "side", ax: "Axes | None" = None) -> Axes:
    """Draw how closely each bound and approximation pins log R down, as a share of it.

    That is the relative error in F when F is small. A method with two sides is charged their
    distance; any other, its distance from the far end of the best interval among the results. A
    note under the axes names the curves that lie on top of one another.

    Parameters
    ----------
    results : result or iterable of results
        Anything that `solve`, `simulate`, `bound`, `approximate`, `validate`, `table` or `load`
        returns.
    x : {"p", "q", "side", "seconds"}, default "side"
        What runs along the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, which is ``ax.figure`` of the result.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> plots.tightness([bound(System((n, n), "2x2"), q=0.05) for n in (4, 8)]).get_ylabel()
    'relative width in log R'
    """
    points, ax = as_points(results), axes(ax)
    known = best_known(points)

    def gap(point: Point) -> float:
        low, high = known[case_of(point)]
        ends = [e for e in (point.low, point.high, point.log_reliability) if -math.inf < e < 0]
        if not (ends and -math.inf < low < 0):  # A bound that allows any R has no width to draw.
            return math.nan
        return (max(high, *ends) - min(low, *ends)) / -((low + high) / 2)

    judged = [p for p in points if p.kind in ("bound", "approximation") and case_of(p) in known]
    heights = {}
    for (name, kind, method), (at, group, style) in series_of(judged, x).items():
        text = "all of mcval's together" if method == BEST_BOUNDS else method
        text = labelled(name, text if kind == "bound" else f"{method} (approximation)")
        gaps = np.maximum([gap(point) for point in group], 1e-16)
        line = method_line(method) if kind == "bound" else ":"
        ax.plot(at, gaps, linestyle=line, lw=1.2, ms=5, mfc="none", label=text, **style)
        heights[labelled(name, method)] = dict(zip(at.tolist(), np.log10(gaps).tolist()))
    ax.set_yscale("log")
    finished_axes(ax, points, x, "relative width in log R")
    if groups := _coinciding(heights, _SAME_PLACE * float(np.ptp(np.log10(ax.get_ylim())))):
        notes = [textwrap.fill(" ≈ ".join(group), 62, break_on_hyphens=False) for group in groups]
        ax.annotate(
            "\n".join(["On top of one another:", *notes]),
            (0, 0),
            (0, -36),
            "axes fraction",
            "offset points",
            va="top",
            fontsize=7.5,
            parse_math=False,
            color="0.25",
        )
    return ax


def _coinciding(heights: dict[str, dict[float, float]], near: float) -> list[list[str]]:
    """Groups of lines that keep close to the first of them, wherever both are drawn."""
    groups: list[list[str]] = []
    for name, line in heights.items():
        for group in groups:
            other = heights[group[0]]
            apart = np.array([abs(line[at] - other[at]) for at in line if at in other])
            if len(apart := apart[np.isfinite(apart)]) > 1 and (apart < near).all():
                group.append(name)
                break
        else:
            groups.append([name])
    return [group for group in groups if len(group) > 1]
