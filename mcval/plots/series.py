"""What the plots of results share: their points, grouped into the series that one line joins."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mcval.base.errors import InputError, shown
from mcval.base.notation import shape_text
from mcval.base.options import one_of
from mcval.bounds.results import BoundSet
from mcval.plots.style import Axes, finish, look, method_look, own_look
from mcval.problems.results import Value
from mcval.questions.answers import method_names
from mcval.questions.validate import Validation
from mcval.tables.points import Point, points_of
from mcval.tables.results import Table
from mcval.tables.rows import points_in

_One = Point | Value | BoundSet | Validation | Table
Results = _One | Iterable[_One]
_IN_PRINT = {
    "esary-proschan": "Esary–Proschan",
    "esary-proschan-strips": "Esary–Proschan on strips",
    "fu-koutras": "Fu–Koutras",
    "fu-koutras-grouped": "Fu–Koutras, grouped",
    "chen-stein": "Chen–Stein",
    "yamamoto-miyakawa": "Yamamoto–Miyakawa",
    "janson": "Janson",
    "poisson": "Poisson limit",
}
SIZES = ("side", "m", "n", "cells")
_X_LABELS = {
    "p": "component reliability p",
    "q": "component failure probability q",
    "side": "side of the lattice",
    "m": "rows m",
    "n": "columns n",
    "cells": "cells",
    "seconds": "computing time (s)",
}


def as_points(results: Any) -> list[Point]:
    if isinstance(results, Point):
        return [results]
    if isinstance(results, Validation):
        values = (results.exact, results.estimate, results.second_estimate)
        parts = (*values, *results.own, results.bounds, results.approximation, results.limit)
        return as_judged(as_points([part for part in parts if part]), results)
    if isinstance(results, Table) and all("side" in row for row in results.rows):
        return points_in(results.rows, dict(results.layout.labels))
    if isinstance(results, Value | BoundSet):
        return list(points_of(results))
    if isinstance(results, Iterable) and not isinstance(results, str):
        return [point for result in results for point in as_points(result)]
    raise InputError(f"expected results of mcval to plot, not {shown(results)}")


def as_judged(points: list[Point], result: object) -> list[Point]:
    """With the labels and the verdicts of the validation that they came from, if they did."""
    if not isinstance(result, Validation):
        return points
    labels = {each.name: each.label for each in result.confirmations}
    wrong = {
        re.sub(" (lower|upper)$", "", t.subject) for t in result.comparisons if not t.consistent
    }
    verdicts = dict.fromkeys(wrong, "inconsistent")
    return [replace(p, label=labels.get(p.method), verdict=verdicts.get(p.method)) for p in points]


def cross_out(ax: Axes, at: np.ndarray, heights: np.ndarray, group: list[Point]) -> None:
    """Marks the points of a series that the judge has ruled out."""
    if (wrong := np.array([point.verdict == "inconsistent" for point in group])).any():
        ax.plot(
            at[wrong],
            heights[wrong],
            "x",
            color="black",
            ms=11,
            mew=1.4,
            zorder=7,
            label="ruled out",
        )


def numbered(results: Iterable[Any]) -> list[Point]:
    """The points of some results. One for a map is numbered by its place among them."""
    return [
        replace(point, case=number) if point.q is None and not point.case else point
        for number, result in enumerate(results, 1)
        for point in as_points(result)
    ]


def case_of(point: Point) -> Hashable:
    return point.system, point.p, point.q, point.case, point.dependence, point.cells


def column(points: list[Point], name: str) -> np.ndarray:
    return np.array([getattr(point, name) for point in points], float)


def without_hashes(text: str) -> str:
    """A system's text, with each rule by its name alone."""
    return re.sub(r"rule\[([^:\]]*)[^\]]*\]", r"\1", text)


def _as_text(text: str) -> str:
    """Matplotlib would typeset text between dollar signs, and hide a label that starts with _."""
    return text.replace("$", r"\$").lstrip("_")


def system_label(system: str) -> str:
    return _as_text(without_hashes(system))


def labelled(system: str, method: str, label: str | None = None) -> str:
    """For a legend: authors by their names, a rule without its hash, and a `label` as given."""
    method = re.sub(r"^[a-z-]+", lambda found: _IN_PRINT.get(found[0], found[0]), method)
    before, own = system_label(system), label or _as_text(method)
    return f"{before}: {own}" if before else own


def is_own(point: Point) -> bool:
    """Whether it is the user's, and so under test."""
    return point.kind != "estimate" and point.method not in method_names()


def best_known(points: list[Point]) -> dict[Hashable, tuple[float, float]]:
    """For each case, the exact log R twice, or the best interval for it."""
    known: dict[Hashable, tuple[float, float]] = {}
    points = [point for point in points if not is_own(point)]
    for point in (point for point in points if point.kind == "bound"):
        low, high = known.get(case_of(point), (-math.inf, 0.0))
        known[case_of(point)] = (max(low, point.low), min(high, point.high))
    return known | {case_of(p): (p.low, p.high) for p in points if p.kind == "exact"}


def _place(point: Point, x: str) -> float:
    shape = point.system.shape
    if x == "side" and len({*shape}) > 1:
        raise InputError(
            f"{shape_text(shape)} is not square, so it has no side; draw against m, n or cells"
        )
    if x in SIZES:
        return point.system.cells if x == "cells" else shape[-1 if x == "n" else 0]
    return point.case if getattr(point, x) is None else getattr(point, x)


def series_of(
    points: list[Point], x: str
) -> dict[tuple[str, str, str], tuple[np.ndarray, list[Point], dict[str, Any]]]:
    """The points that one line joins, named by what sets their system apart, kind and method."""
    x = one_of(x, "axis", _X_LABELS)
    parts: list[Callable[[Point], str]] = [
        lambda p: p.system.topology,
        lambda p: p.system.pattern,
        lambda p: p.dependence or "independent",
        lambda p: f"({p.system.kind})",
    ]
    if x in ("m", "n"):
        other, at = ("n", -1) if x == "m" else ("m", 0)
        if any(len({*p.system.shape}) > 1 for p in points):
            parts.insert(0, lambda p: f"{other} = {p.system.shape[at]}")
    elif x not in SIZES:
        parts.insert(0, lambda p: shape_text(p.system.shape))
    if x == "seconds" or (
        x in SIZES
        and len({*map(case_of, points)}) > len({(p.system, p.dependence) for p in points})
    ):
        parts.append(
            lambda p: f"q = {p.q:g}" if p.q is not None else p.cells or p.map or f"map {p.case}"
        )
    parts = [part for part in parts if len({*map(part, points)}) > 1]
    groups = defaultdict(list)
    for point in sorted(points, key=lambda point: _place(point, x)):
        groups[" ".join(part(point) for part in parts), point.kind, point.method].append(point)
    names = list(dict.fromkeys(" ".join(part(point) for part in parts) for point in points))
    series, hers = {}, [*dict.fromkeys(point.method for point in points if is_own(point))]
    for name, kind, method in sorted(
        groups,
        key=lambda key: (names.index(key[0]), key[1] != "exact", key[1] != "estimate", key[2]),
    ):
        style, group = method_look(method), groups[name, kind, method]
        if is_own(group[0]):
            style = own_look(hers.index(method))
        if parts:
            style["color"] = look(names.index(name))["color"]
        elif kind == "exact" and not is_own(group[0]):
            style["color"] = "black"
        series[name, kind, method] = (np.array([_place(point, x) for point in group]), group, style)
    return series


def draw_bars(
    ax: Axes, at: np.ndarray, low: np.ndarray, high: np.ndarray, hit: np.ndarray, colour: str
) -> None:
    """Intervals as they are. Where nothing was hit, a band runs off the foot of the axes."""
    ax.vlines(at[hit], low[hit], high[hit], color=colour, lw=1.3, zorder=5, capstyle="butt")
    for place, top in zip(at[~hit], np.fmax(low, high)[~hit]):
        ax.plot(place, top, "_", color=colour, ms=9)
        foot = ("data", "axes fraction")
        band = {"arrowstyle": "-", "lw": 7, "color": colour, "alpha": 0.25}
        ax.annotate("", (place, top), (place, 0), textcoords=foot, arrowprops=band)


def finished_axes(ax: Axes, points: list[Point], x: str, label: str) -> Axes:
    x = one_of(x, "axis", _X_LABELS)
    places = [_place(point, x) for point in points]
    if places and 0 < (6 if x in SIZES else 30) * min(places) < max(places):
        ax.set_xscale("log")
        if x in SIZES and max(places) < 100 * min(places):
            ticks = [
                n
                for n in (m * 10**e for e in range(19) for m in (1, 2, 5))
                if 0.9 * min(places) <= n <= 1.1 * max(places)
            ]
            ax.set_xticks(ticks, [f"{n:,}" for n in ticks])
            ax.tick_params(axis="x", which="minor", labelbottom=False)
    mapped = x in ("p", "q") and all(point.q is None for point in points)
    if mapped:
        names = {_place(p, x): labelled("", p.cells or p.map or str(p.case)) for p in points}
        ax.set_xticks([*names], [*names.values()])
    return finish(ax, "map or law of the components" if mapped else _X_LABELS[x], label)
