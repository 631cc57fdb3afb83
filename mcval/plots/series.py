"""Results against p, q, the lattice's side or the time taken."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from mcval.bounds.bound import BoundSet
from mcval.model.errors import InputError, shown
from mcval.model.options import one_of
from mcval.model.results import Value, relative_change
from mcval.model.system import shape_text
from mcval.plots.style import COLOURS, Axes, axes, finish, look, method_look
from mcval.studies.points import Point, points_of
from mcval.validation.validate import Validation

Results = Point | Value | BoundSet | Validation | Iterable[Point | Value | BoundSet | Validation]
_X_LABELS = {
    "p": "component reliability p",
    "q": "component failure probability q",
    "side": "side of the lattice",
    "seconds": "computing time (s)",
}


def curves(results: Results, *, x: str = "p", ax: "Axes | None" = None) -> Axes:
    """Exact values, estimates with their intervals, bounds and approximations.

    The scale is R; or F, or log R, where those are rare. `x` is `p`, `q`, `side` or `seconds`.
    """
    points, ax = as_points(results), axes(ax)
    label, scale = _scale(points)
    for (name, kind, method), (at, group, style) in _series(points, x).items():
        value, low, high = (
            scale(_column(group, key)) for key in ("log_reliability", "low", "high")
        )
        lone = len(group) == 1
        if kind == "estimate":
            hit = (
                _column(group, "log_reliability") < 0 if label.endswith("F") else np.isfinite(value)
            )
            ax.plot(
                at[hit],
                value[hit],
                "o",
                color=style["color"],
                ms=4.5,
                label=_label(name, f"estimate ({method})"),
                zorder=5,
            )
            _bars(ax, at, low, high, hit, style["color"])
        elif kind == "exact":
            ax.plot(
                at,
                value,
                "_" if lone else "-",
                ms=30,
                color=style["color"],
                lw=1.6,
                label=_label(name, "exact"),
                zorder=4,
            )
        else:
            thin = {"lw": 0.8, "ms": 3, "markevery": max(len(at) // 10, 1), **style}
            sides = [(value, ":")] if kind == "approximation" else [(low, "--"), (high, "-.")]
            text = _label(name, f"{method} (approximation)" if kind == "approximation" else method)
            for (ends, line), vacuous in zip(sides, scale(np.array([-math.inf, 0.0]))):
                if (ends != vacuous).any():
                    telling = np.where(ends == vacuous, np.nan, ends)
                    ax.plot(at, telling, linestyle=line, label=text, **thin)
                    text = "_"
    if label.endswith("F"):
        ax.set_yscale("log")
    return _finished(ax, points, x, label)


def errors(results: Results, *, x: str = "p", ax: "Axes | None" = None) -> Axes:
    """Each estimate's distance from the exact value, as a share of the smaller of R and F.

    Where there is no exact value, the distance is from the middle of the best bounds, drawn grey.
    """
    points, ax = as_points(results), axes(ax)
    known = _best(points)
    estimates = [point for point in points if point.kind == "estimate" and _case(point) in known]

    def distance(point: Point, log: float) -> float:
        return relative_change(sum(known[_case(point)]) / 2, log)

    ax.axhline(0, color="black", lw=0.8)
    for (name, _, method), (at, group, style) in _series(estimates, x).items():
        rows = [(e.log_reliability, e.low, e.high, *known[_case(e)]) for e in group]
        table = np.array([[distance(e, log) for log in row] for e, row in zip(group, rows)])
        value, low, high, least, most = np.where(np.isfinite(table), table, np.nan).T
        if (most > least).any():
            ax.vlines(at, least, most, color="0.8", lw=9, label="best bounds")
        ax.plot(
            at, value, "o", color=style["color"], ms=4.5, label=_label(name, f"estimate ({method})")
        )
        _bars(ax, at, low, high, np.ones(len(at), bool), style["color"])
    exact = all(known[_case(e)][0] == known[_case(e)][1] for e in estimates)
    label = f"estimate − {'exact' if exact else 'mid-bounds'}"
    return _finished(ax, points, x, f"({label})\n/ min(R, F)")


def tightness(results: Results, *, x: str = "side", ax: "Axes | None" = None) -> Axes:
    """How closely each bound and approximation pins log R down, as a share of it.

    That is the relative error in F when F is small. A method with two sides is charged their
    distance; any other, its distance from the far end of the best interval among the results.
    """
    points, ax = as_points(results), axes(ax)
    known = _best(points)

    def gap(point: Point) -> float:
        low, high = known[_case(point)]
        ends = [point.low, point.high, point.log_reliability]
        span = [low, high, *(end for end in ends if -math.inf < end < 0)]
        return (max(span) - min(span)) / -((low + high) / 2) if -math.inf < low < 0 else math.nan

    judged = [p for p in points if p.kind in ("bound", "approximation") and _case(p) in known]
    for (name, kind, method), (at, group, style) in _series(judged, x).items():
        text = _label(name, method if kind == "bound" else f"{method} (approximation)")
        gaps = np.maximum([gap(point) for point in group], 1e-16)
        ax.plot(
            at, gaps, linestyle="-" if kind == "bound" else ":", lw=1.1, ms=4, label=text, **style
        )
    ax.set_yscale("log")
    return _finished(ax, points, x, "relative width in log R")


def as_points(results: Any) -> list[Point]:
    if isinstance(results, Point):
        return [results]
    if isinstance(results, Validation):
        parts = (results.exact, results.estimate, results.bounds, results.limit)
        return as_points([part for part in parts if part])
    if isinstance(results, Value | BoundSet):
        return list(points_of(results))
    if isinstance(results, Iterable) and not isinstance(results, str):
        return [point for result in results for point in as_points(result)]
    raise InputError(f"expected results of mcval to plot, not {shown(results)}")


def _case(point: Point) -> Hashable:
    return point.system, point.p, point.q, point.case


def _column(points: list[Point], name: str) -> np.ndarray:
    return np.array([getattr(point, name) for point in points], float)


def _label(system: str, method: str) -> str:
    return f"{system}: {method}" if system else method


def _best(points: list[Point]) -> dict[Hashable, tuple[float, float]]:
    """For each case, the exact log R twice, or the best interval for it."""
    known: dict[Hashable, tuple[float, float]] = {}
    for point in (point for point in points if point.kind == "bound"):
        low, high = known.get(_case(point), (-math.inf, 0.0))
        known[_case(point)] = (max(low, point.low), min(high, point.high))
    return known | {_case(p): (p.low, p.high) for p in points if p.kind == "exact"}


def _scale(points: list[Point]) -> tuple[str, Callable[[np.ndarray], np.ndarray]]:
    logs = [p.log_reliability for p in points if p.kind in ("exact", "estimate")]
    logs = [
        log
        for log in logs
        or [low for low, _ in _best(points).values()]
        or [p.log_reliability for p in points]
        if log > -math.inf
    ]
    if logs and -0.02 < min(logs) < 0:
        return "system failure probability F", lambda log: -np.expm1(log)
    if logs and max(logs) < -4:
        return "log$_{10}$ R", lambda log: log / math.log(10)
    return "system reliability R", np.exp


def _place(point: Point, x: str) -> float:
    if x == "side":
        return point.system.cells ** (1 / len(point.system.shape))
    return point.case if getattr(point, x) is None else getattr(point, x)


def _series(
    points: list[Point], x: str
) -> dict[tuple[str, str, str], tuple[np.ndarray, list[Point], dict[str, Any]]]:
    """The points that one line joins, named by what sets their system apart, kind and method."""
    x = one_of(x, "axis", _X_LABELS)
    parts: list[Callable[[Point], str]] = [lambda p: p.system.topology, lambda p: p.system.pattern]
    if x != "side":
        parts.insert(0, lambda p: shape_text(p.system.shape))
    if x == "seconds" or (
        x == "side" and len({*map(_case, points)}) > len({p.system for p in points})
    ):
        parts.append(lambda p: f"q = {p.q:g}" if p.q is not None else f"map {p.case}")
    parts = [part for part in parts if len({*map(part, points)}) > 1]
    groups = defaultdict(list)
    for point in sorted(points, key=lambda point: _place(point, x)):
        groups[" ".join(part(point) for part in parts), point.kind, point.method].append(point)
    names = list(dict.fromkeys(" ".join(part(point) for part in parts) for point in points))
    methods = list(dict.fromkeys(point.method for point in points if point.kind == "estimate"))
    series = {}
    for name, kind, method in sorted(
        groups,
        key=lambda key: (names.index(key[0]), key[1] != "exact", key[1] != "estimate", key[2]),
    ):
        style, group = method_look(method), groups[name, kind, method]
        if parts:
            style["color"] = look(names.index(name))["color"]
        elif kind in ("exact", "estimate"):
            style["color"] = (
                "black" if kind == "exact" else COLOURS[(1 + methods.index(method)) % len(COLOURS)]
            )
        series[name, kind, method] = (np.array([_place(point, x) for point in group]), group, style)
    return series


def _bars(
    ax: Axes, at: np.ndarray, low: np.ndarray, high: np.ndarray, hit: np.ndarray, colour: str
) -> None:
    """Intervals as they are. Where nothing was hit, a band runs off the foot of the axes."""
    ax.vlines(at[hit], low[hit], high[hit], color=colour, lw=1.3, zorder=5)
    for place, top in zip(at[~hit], np.fmax(low, high)[~hit]):
        ax.plot(place, top, "_", color=colour, ms=9)
        foot = ("data", "axes fraction")
        band = {"arrowstyle": "-", "lw": 7, "color": colour, "alpha": 0.25}
        ax.annotate("", (place, top), (place, 0), textcoords=foot, arrowprops=band)


def _finished(ax: Axes, points: list[Point], x: str, label: str) -> Axes:
    x = one_of(x, "axis", _X_LABELS)
    places = [_place(point, x) for point in points]
    if places and 0 < 30 * min(places) < max(places):
        ax.set_xscale("log")
    mapped = x in ("p", "q") and all(point.q is None for point in points)
    if mapped:
        ax.set_xticks(sorted(set(places)))
    return finish(ax, "map of probabilities" if mapped else _X_LABELS[x], label)
