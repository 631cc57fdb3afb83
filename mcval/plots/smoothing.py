"""Exact values and bounds between the probabilities asked for, so that curves are true."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from mcval.base.budget import Budget, backstop, check_the_clock
from mcval.base.errors import InputError, TooLargeError
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.exact.engine_table import ENGINES
from mcval.problems.law_table import problem_of
from mcval.questions.answers import answer
from mcval.questions.solve import exact_values
from mcval.tables.points import Point, points_of

_POINTS, _SECONDS = 31, 3.0


def smoothed(points: list[Point]) -> list[Point]:
    """Each of mcval's own curves on a fine grid. One that would take long stays as it is."""
    curves = defaultdict(list)
    for point in points:
        curves[point.system, point.dependence, point.kind, point.method].append(point)
    return [point for curve in curves.values() for point in _fine(curve)]


def _fine(curve: list[Point]) -> list[Point]:
    first, qs = curve[0], [point.q for point in curve if point.q]
    if first.method not in (*ENGINES, *BOUNDS, *APPROXIMATIONS) or first.kind == "estimate":
        return curve
    if not 1 < len({*qs}) == len(curve) < _POINTS:
        return curve
    spaced = np.geomspace if max(qs) > 30 * min(qs) else np.linspace
    with suppress(InputError, TooLargeError), backstop(_SECONDS):
        grid = spaced(min(qs), max(qs), _POINTS)
        problems = [problem_of(first.system, None, q, first.dependence, None) for q in grid]
        if first.kind == "exact":
            values = exact_values(problems, "auto", Budget(_SECONDS))
            return [point for value in values for point in points_of(value)]
        fine: list[Point] = []
        for problem in problems:
            check_the_clock()
            fine += points_of(answer(problem, first.method, {"max_seconds": _SECONDS / 10}))
        return fine
    return curve
