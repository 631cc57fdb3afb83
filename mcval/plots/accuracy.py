"""`errors` and `tightness`: how far estimates, bounds and approximations lie from the truth."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from mcval.base.docstrings import documented
from mcval.base.errors import InputError, shown
from mcval.bounds.results import BEST_BOUNDS
from mcval.plots.series import (
    Results,
    as_points,
    best_known,
    case_of,
    cross_out,
    finished_axes,
    labelled,
    series_of,
)
from mcval.plots.style import Axes, axes, finish, look, method_line, note
from mcval.problems.results import Interval
from mcval.questions.stored_tables import problem_at
from mcval.questions.true_errors import best_reference, error_range, is_resolved
from mcval.tables.points import Point
from mcval.tables.results import Table
from mcval.tables.rows import points_in

_USUAL_RANGE, _WIDEST_INTERVAL = 1.96, 5  # In standard errors, to either side.
_LEAST_ERROR = 1e-16
_SAME_PLACE = 0.012  # As a share of the height of the axes.


@documented
def errors(results: Results, *, x: str = "p", ax: "Axes | None" = None) -> Axes:
    """Draw each estimate's distance from the exact value, in its own standard errors.

    Where there is no exact value, the distance is from the best bounds, and is 0 between them. A
    band marks where 95% of right estimates fall.

    Parameters
    ----------
    x : {"p", "q", "side", "seconds"}, default "p"
        What runs along the horizontal axis.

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
    estimates = [point for point in points if has_residuals(point) and case_of(point) in known]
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


def has_residuals(point: Point) -> bool:
    """`boundary` samples from the exact diagram, so it has no error to show."""
    return point.kind == "estimate" and point.method != "boundary"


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


@documented
def tightness(results: Results, *, x: str = "side", ax: "Axes | None" = None) -> Axes:
    """Draw how closely each bound and approximation pins log R down, as a share of it.

    That is the relative error in F when F is small. A method with two sides is charged their
    distance; any other, its distance from the truth. If the results hold no exact value, the best
    that mcval knows is worked out, which for a map must be among them. Where that is too uncertain
    to resolve an error, its range is drawn as a pale bar. `plots.caption_of` names the curves
    that lie on top of one another.

    Parameters
    ----------
    x : {"p", "q", "side", "seconds"}, default "side"
        What runs along the horizontal axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> plots.tightness([bound(System((n, n), "2x2"), q=0.05) for n in (4, 8)]).get_ylabel()
    'relative error in log R'
    """
    points, ax = as_points(results), axes(ax)
    judged = [p for p in points if p.kind in ("bound", "approximation")]
    known, heights, ranges = _references(results, points, judged), {}, []
    for (name, kind, method), (at, group, style) in series_of(judged, x).items():
        spans = np.array([_error(point, known.get(case_of(point))) for point in group])
        resolved = np.array([is_resolved(span) and span[1] < math.inf for span in spans])
        gaps = np.where(resolved, np.maximum(spans.mean(axis=1), _LEAST_ERROR), np.nan)
        wide = ~resolved & np.isfinite(spans[:, 0])
        if not (resolved.any() or wide.any()):
            continue
        text = "best of mcval's bounds" if method == BEST_BOUNDS else method
        sides = [any(-math.inf < getattr(p, end) < 0 for p in group) for end in ("low", "high")]
        what = ("approximation", "lower bound", "upper bound", "both bounds")[
            sides[0] + 2 * sides[1]
        ]
        if any(point.verdict == "inconsistent" for point in group):
            what, style = f"false {what}", style | {"linestyle": "none"}
        text = f"{labelled(name, text, group[0].label)}, {what}"
        style = {"lw": 1.0, "ms": 4.5, "mfc": "none", "linestyle": method_line(method), **style}
        style |= {"linestyle": ":"} if kind != "bound" else {}
        ax.plot(at, gaps, label=text, **style)
        cross_out(ax, at, np.where(resolved, gaps, spans[:, 1]), group)
        ranges += [(place, low, high, style) for place, (low, high) in zip(at[wide], spans[wide])]
        heights[labelled(name, method)] = dict(zip(at.tolist(), np.log10(gaps).tolist()))
    ax.set_yscale("log")
    draw_ranges(ax, ranges)
    finished_axes(ax, points, x, "relative error in log R")
    if groups := _coinciding(heights, _SAME_PLACE * float(np.ptp(np.log10(ax.get_ylim())))):
        note(ax, "these lie on top of one another: " + "; ".join(map(" ≈ ".join, groups)))
    return ax


def _references(
    results: Results, points: list[Point], judged: list[Point]
) -> dict[Hashable, Interval]:
    """For each case, the best interval for log R."""
    known = best_known(points)
    if isinstance(results, Table) and "reference" in results.rows[0]:
        for row in results.rows:
            low = -math.inf if row["reference_low"] is None else row["reference_low"]
            known[case_of(points_in([row], {})[0])] = low, row["reference_high"]
        return known
    best = {case_of(point) for point in points if point.method == BEST_BOUNDS}
    for case, point in {case_of(point): point for point in judged}.items():
        low, high = known.get(case, (-math.inf, 0.0))
        if low < high and (problem := problem_at(point)):
            found = best_reference(problem, bounds=(low, high) if case in best else None).log
            known[case] = (
                found if found[0] == found[1] else (max(low, found[0]), min(high, found[1]))
            )
    return known


def _error(point: Point, truth: Interval | None) -> Interval:
    """A bound that allows any R has no error to draw."""
    ends = [e for e in (point.low, point.high, point.log_reliability) if -math.inf < e < 0]
    if not (ends and truth and truth[0] < 0):
        return math.nan, math.nan
    if len(ends) == 1:
        return error_range(ends[0], truth)
    least, most = ((max(ends) - min(ends)) / -end if end else math.inf for end in truth)
    return least, most


def draw_ranges(ax: Axes, ranges: list[tuple[float, float, float, dict[str, Any]]]) -> None:
    """Bars between the least and the most that an error can be. One from 0 runs off the axes."""
    for place, *ends, style in ranges:
        ax.plot(
            [place] * 2,
            [end if 0 < end < math.inf else math.nan for end in ends],
            "_",
            color=style["color"],
            ms=5,
        )
    bottom, top = ax.get_ylim()
    for place, low, high, style in ranges:
        ax.vlines(
            place,
            max(low, bottom),
            min(high, top),
            color=style["color"],
            alpha=0.3,
            lw=4,
            capstyle="butt",
        )
    if ranges:
        ax.set_ylim(bottom, top)
        ax.plot([], [], "|", color="0.7", mew=4, ms=9, label="range, where R is too uncertain")


@documented
def limit(found: Table, *, label: str | None = None, ax: "Axes | None" = None) -> Axes:
    """Draw the distance of R from the limit exp(-μ λ^rs) against n.

    Parameters
    ----------
    found : Table
        From `mcval.limit`.
    label : str, optional
        For the legend, to which the last rate of convergence is added.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mcval
    >>> plots.limit(mcval.limit("2x2", [5, 10], lam=0.9, eta=3)).get_xlabel()
    'n'
    """
    if not (isinstance(found, Table) and found.rows and "limit" in found.rows[0]):
        raise InputError(f"expected the table that mcval.limit gives, not {shown(found)}")
    ax, rows = axes(ax), [(row["n"], row["error_low"], row["error_high"]) for row in found.rows]
    style = look(len(ax.get_legend_handles_labels()[1]))
    rates = [f"rate {row['rate']:.2f}" for row in found.rows if row["rate"] is not None]
    errors = [(low + high) / 2 if is_resolved((low, high)) else math.nan for _, low, high in rows]
    text = labelled("", ", ".join(filter(None, [label, *rates[-1:]])))
    ax.plot([row[0] for row in rows], errors, lw=0.9, ms=4, label=text, **style)
    ax.set(xscale="log", yscale="log")
    draw_ranges(ax, [(*row, style) for row in rows if not is_resolved(row[1:])])
    exponent = r"a\mu\lambda^k" if "order" in found.rows[0] else r"\mu\lambda^{rs}"
    return finish(ax, "n", rf"$|R - \exp(-{exponent})|$")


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
