"""`errors` and `tightness`: how far estimates, bounds and approximations lie from the truth."""

import math
import textwrap

import numpy as np

from mcval.model.results import relative_change
from mcval.plots.series import (
    Results,
    as_points,
    best_known,
    case_of,
    draw_bars,
    finished_axes,
    labelled,
    series_of,
)
from mcval.plots.style import Axes, axes, method_line
from mcval.tables.points import Point

_TALLEST_BAR = 3  # As a multiple of the median bar.
_SAME_PLACE = 0.012  # As a share of the height of the axes.


def errors(results: Results, *, x: str = "p", ax: "Axes | None" = None) -> Axes:
    """Draw each estimate's distance from the exact value, as a share of the smaller of R and F.

    Where there is no exact value, the distance is from the middle of the best bounds, drawn grey.
    An interval far wider than the rest runs off the panel, so that it does not flatten them.

    Parameters
    ----------
    results : result or iterable of results
        Anything that `solve`, `simulate`, `bound`, `approximate`, `validate` or `load` returns.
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

    def distance(point: Point, log: float) -> float:
        return relative_change(sum(known[case_of(point)]) / 2, log)

    ax.axhline(0, color="black", lw=0.8)
    bars: list[tuple[float, float, float]] = []
    for (name, _, method), (at, group, style) in series_of(estimates, x).items():
        rows = [(e.log_reliability, e.low, e.high, *known[case_of(e)]) for e in group]
        table = np.array([[distance(e, log) for log in row] for e, row in zip(group, rows)])
        value, low, high, least, most = np.where(np.isfinite(table), table, np.nan).T
        if (most > least).any():
            ax.vlines(at, least, most, color="0.8", lw=9, label="best bounds")
        ax.plot(
            at,
            value,
            "o",
            color=style["color"],
            ms=4.5,
            label=labelled(name, f"estimate ({method})"),
        )
        draw_bars(ax, at, low, high, np.ones(len(at), bool), style["color"])
        bars += zip(at, low, high)
    _keep_in_view(ax, np.reshape(bars, (-1, 3)))
    exact = all(known[case_of(e)][0] == known[case_of(e)][1] for e in estimates)
    label = f"estimate − {'exact' if exact else 'mid-bounds'}"
    return finished_axes(ax, points, x, f"({label})\n/ min(R, F)")


def _keep_in_view(ax: Axes, bars: np.ndarray) -> None:
    """One huge bar must not flatten the rest, so it is cut off and ends in an arrowhead."""
    at, low, high = bars.T
    reaches = np.fmax(np.abs(low), np.abs(high))
    if not len(seen := np.sort(reaches[reaches > 0])):
        return
    limit = seen[seen <= _TALLEST_BAR * seen[(len(seen) - 1) // 2]].max()
    if limit < seen.max():
        ax.set_ylim(-1.3 * limit, 1.3 * limit)
        for cut, sign, head in ((high > 1.3 * limit, 1, "^"), (low < -1.3 * limit, -1, "v")):
            if cut.any():
                ends = np.full(cut.sum(), sign * 1.3 * limit)
                text = (
                    "interval runs off the panel"
                    if sign > 0 or not (high > 1.3 * limit).any()
                    else "_"
                )
                ax.plot(at[cut], ends, head, color="0.3", ms=5, clip_on=False, label=text, zorder=6)


def tightness(results: Results, *, x: str = "side", ax: "Axes | None" = None) -> Axes:
    """Draw how closely each bound and approximation pins log R down, as a share of it.

    That is the relative error in F when F is small. A method with two sides is charged their
    distance; any other, its distance from the far end of the best interval among the results. A
    note under the axes names the curves that lie on top of one another.

    Parameters
    ----------
    results : result or iterable of results
        Anything that `solve`, `simulate`, `bound`, `approximate`, `validate` or `load` returns.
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
        text = labelled(name, method if kind == "bound" else f"{method} (approximation)")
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
