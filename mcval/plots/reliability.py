"""`curves`: R itself, from every kind of result."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mcval.base.docstrings import documented
from mcval.bounds.results import BEST_BOUNDS, BoundSet
from mcval.plots.parts import chosen_methods, parts_of
from mcval.plots.series import (
    Results,
    as_judged,
    as_points,
    best_known,
    column,
    cross_out,
    draw_bars,
    finished_axes,
    is_own,
    labelled,
    numbered,
    series_of,
    system_label,
)
from mcval.plots.smoothing import smoothed
from mcval.plots.style import Axes, axes
from mcval.questions.validate import Validation
from mcval.tables.points import Point

Scale = Callable[[np.ndarray], np.ndarray]
_DENSE = 12  # From this many points on, straight lines between them pass for a curve.
_BEST = "best certain interval"
_DOT, _HAIR = 0.02, 0.004
"""As shares of the height of the axes: what a dot hides, and what cannot be told from a line."""


@documented
def curves(
    results: Results,
    *,
    x: str = "p",
    methods: str | Iterable[str] | None = None,
    ax: "Axes | None" = None,
    smooth: bool = False,
) -> Axes:
    """Draw R as a curve, or F on a logarithmic scale where it is small.

    Exact values are lines, estimates are dots with their intervals, bounds are thin broken lines,
    and approximations hollow marks. The best certain interval is grey, and as wide as it is.
    Intervals too narrow to see are left out of the legend. With several systems, each has a colour.

    Parameters
    ----------
    x : {"p", "q", "side", "seconds"}, default "p"
        What runs along the horizontal axis.
    methods : str or iterable of str, optional
        Which bounds and approximations of a validation to draw. By default Esary-Proschan,
        Fu-Koutras, the difference bound and the Poisson limit.
    smooth : bool, default False
        Whether to work out exact values and bounds between the given p's, where that is quick.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> values = [solve("Lin/(2,2)/(6,6):F", p=p) for p in (0.5, 0.6, 0.7)]
    >>> plots.curves(values).get_xlabel()
    'component reliability p'
    """
    points, ax = _chosen(results, methods), axes(ax)
    label, scale = _scale(points)
    points = smoothed(points) if smooth and x in ("p", "q") else points
    series, intervals = series_of(points, x), []
    lines = _Lines(ax, {name: style["color"] for (name, *_), (*_, style) in series.items()})
    for (name, kind, method), (at, group, style) in series.items():
        if method == BEST_BOUNDS:
            low, high = (scale(column(group, end)) for end in ("low", "high"))
            intervals.append((at, low, high, style["color"] if name else "0.45", name))
        elif kind == "estimate":
            _estimates(lines, at, group, style["color"], label, scale)
        elif kind == "exact":
            _exact_values(lines, at, group, style["color"], scale)
        else:
            _broken_lines(lines, at, group, style, label, scale)
        logs = [p.log_reliability if kind != "bound" else p.high or p.low for p in group]
        cross_out(ax, at, scale(np.array(logs)), group)
    if label.endswith("F"):
        ax.set_yscale("log")
    for at, low, high, _, _ in intervals:
        ends = np.transpose([np.tile(at, 2), np.append(low, high)])
        ax.update_datalim(ends[np.isfinite(ends[:, 1])])
    ax.autoscale_view()
    for at, low, high, colour, name in intervals:
        solved = any(key[:2] == (name, "exact") and not is_own(series[key][1][0]) for key in series)
        _best_interval(lines, at, low, high, colour, name, solved)
    lines.complete_the_legend()
    estimates = [point for point in points if point.kind == "estimate"]
    levels = {point.confidence for point in estimates}
    tallest = _tallest(ax, *(scale(column(estimates, end)) for end in ("low", "high")))
    if len(levels) == 1 and (level := levels.pop()) > 0 and tallest > _DOT:
        ax.plot([], [], "|", color="0.3", ms=9, label=f"{100 * level:.6g}% intervals of estimates")
    return finished_axes(ax, points, x, label)


class _Lines:
    """With several systems, the legend has each one's colour once, and each method's mark once."""

    def __init__(self, ax: Axes, colours: dict[str, str]) -> None:
        self.ax, self.colours = ax, colours if len(colours) > 1 else {}
        self.marks: dict[str, Any] = {}

    def draw(self, text: str, *data: Any, **style: Any) -> None:
        (line,) = self.ax.plot(*data, label="" if self.colours else text, **style)
        if self.colours:
            self.marks[text] = line

    def complete_the_legend(self) -> None:
        for name, colour in self.colours.items():
            self.ax.plot([], [], "s", color=colour, ms=8, label=system_label(name))
        for text, line in self.marks.items():
            (sample,) = self.ax.plot([], [])
            sample.update_from(line)
            sample.set(color="0.25", label=text, markersize=min(line.get_markersize(), 9))


def _estimates(
    lines: _Lines, at: np.ndarray, group: list[Point], colour: str, label: str, scale: Scale
) -> None:
    logs = column(group, "log_reliability")
    hit = logs < 0 if label.endswith("F") else np.isfinite(scale(logs))
    text = labelled("", f"estimate ({group[0].method})")
    lines.draw(text, at[hit], scale(logs)[hit], "o", color=colour, ms=4, zorder=5)
    draw_bars(lines.ax, at, scale(column(group, "low")), scale(column(group, "high")), hit, colour)


def _exact_values(
    lines: _Lines, at: np.ndarray, group: list[Point], colour: str, scale: Scale
) -> None:
    values = scale(column(group, "log_reliability"))
    if is_own(group[0]):
        text = labelled("", group[0].method, group[0].label)
        lines.draw(text, at, values, "s", ms=9, mfc="none", mew=0.9, color=colour, zorder=3)
    else:
        line = "_" if len(group) == 1 else "-"
        lines.draw("exact", at, values, line, ms=30, lw=1.2, color=colour, zorder=4)


def _broken_lines(
    lines: _Lines,
    at: np.ndarray,
    group: list[Point],
    style: dict[str, Any],
    label: str,
    scale: Scale,
) -> None:
    """An approximation, or the sides of a bound that say something."""
    thin = {"lw": 0.9, "markevery": max(len(at) // 10, 1), **style}
    if group[0].kind == "bound":
        below, above = (f"{side} bound on {label[-1]}" for side in ("lower", "upper"))
        below, above = (above, below) if label.endswith("F") else (below, above)
        sides = [("low", "--", below, -math.inf), ("high", "-.", above, 0.0)]
        thin.setdefault("ms", 3.5 if len(at) < _DENSE or lines.colours else 0)
    else:  # The Poisson limit often lies on a bound's line, so it has hollow marks and no line.
        sides = [("log_reliability", "none", "approximation", math.nan)]
        thin = {"ms": 5.5, "mfc": "none", "mew": 0.7, "zorder": 1.8, **thin}
    for end, line, what, vacuous in sides:
        values = scale(column(group, end))
        telling = np.where(values == scale(np.array(vacuous)), np.nan, values)
        if np.isfinite(telling).any():
            own = group[0].label and f"{group[0].label}, {what}"
            text = labelled("", f"{group[0].method}, {what}", own)
            lines.draw(text, at, telling, linestyle=line, **thin)


def _tallest(ax: Axes, low: np.ndarray, high: np.ndarray) -> float:
    """The height of the tallest of some intervals, as a share of the height of the axes."""
    drawn = ax.yaxis.get_transform().transform
    with np.errstate(invalid="ignore"):
        heights = np.abs(drawn(high) - drawn(low)) / np.ptp(drawn(np.array(ax.get_ylim())))
    return float(np.fmax.reduce(heights, initial=0))


def _best_interval(
    lines: _Lines,
    at: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    colour: str,
    name: str,
    solved: bool,
) -> None:
    """A band through many points, or else a bar at each. A hairline marks either end.

    If it is nowhere wider than a line, it is drawn as one, unless the exact value would hide that.
    """
    ax, text, many = lines.ax, labelled(name, _BEST), len(at) >= _DENSE
    mark = "-" if many else "_"
    if _tallest(ax, low, high) < _HAIR:
        if not solved:
            lines.draw(_BEST, at, low, mark, color=colour, lw=1, ms=14, mew=1)
        return
    if many:
        ax.fill_between(at, low, high, color=colour, alpha=0.3, lw=0, label=text)
    else:
        ax.vlines(at, low, high, color=colour, alpha=0.3, lw=9, capstyle="butt", label=text)
    for ends in (low, high):
        ax.plot(at, ends, mark, color=colour, lw=0.4, ms=9, mew=0.4)


def _chosen(results: Any, methods: str | Iterable[str] | None) -> list[Point]:
    """Of a validation or a set of bounds, a few methods and the best interval; of the rest, all."""
    several = isinstance(results, Iterable) and not isinstance(results, str)
    results, names = list(results) if several else [results], chosen_methods(methods)
    points = numbered(
        as_judged(as_points(parts_of(each, names)), each) if _crowded(each) else each
        for each in results
    )
    kept = ("exact", "estimate")
    return [
        p
        for p in points
        if methods is None or p.kind in kept or is_own(p) or p.method in (*names, BEST_BOUNDS)
    ]


def _crowded(result: object) -> bool:
    if isinstance(result, BoundSet):
        return len({item.method for item in result.items}) > 4 or bool(result.dependence)
    return isinstance(result, Validation)


def _scale(points: list[Point]) -> tuple[str, Scale]:
    logs = [p.log_reliability for p in points if p.kind in ("exact", "estimate")]
    logs = [
        log
        for log in logs
        or [low for low, _ in best_known(points).values()]
        or [p.log_reliability for p in points]
        if log > -math.inf
    ]
    if logs and -0.02 < min(logs) < 0:
        return "system failure probability F", lambda log: -np.expm1(log)
    if logs and max(logs) < -4:
        return "log$_{10}$ R", lambda log: log / math.log(10)
    return "system reliability R", np.exp
