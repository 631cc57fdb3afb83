"""The points of a results file or a study, as rows for the judge."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from mcval.base.errors import InputError
from mcval.base.options import positive
from mcval.files.paths import PathLike, as_path
from mcval.problems.law_table import problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import is_for_a_map
from mcval.questions.judging import Shown, judged_rows
from mcval.running.store import StoredRow
from mcval.tables.points import Point, loaded
from mcval.tables.results import Table
from mcval.tables.rows import rows_of, worse_of
from mcval.tables.wide import WideFormat

GAVE = "gave_"
"""Begins the mark of a stored row that says which quantity a user's method returned."""


def problem_at(point: Point) -> Problem | None:
    """None where the point only names its map or its rule."""
    if not is_for_a_map(point) and (point.system.own_rules or "rule[" not in point.system.pattern):
        chance = {} if point.cells else {"q": point.q} if (point.q or 0) < 0.5 else {"p": point.p}
        with suppress(InputError):
            return problem_of(
                point.system, dependence=point.dependence, cells=point.cells, **chance
            )
    return None


def judged_file(path: PathLike, confidence: float = 0.95) -> tuple[list[Point], Table]:
    """Everything in a results file."""
    points, samples = loaded(as_path(path), 1 - positive(confidence, "confidence", 1))
    marks = ([key for key in rows[0].numbers if key.startswith(GAVE)] for rows in samples)
    returned = [each[0].removeprefix(GAVE) if each else "reliability" for each in marks]
    return judged_points(points, [*map(problem_at, points)], samples, returned)


def judged_points(
    points: Sequence[Point],
    problems: Sequence[Problem | None],
    samples: Sequence[Sequence[StoredRow]],
    returned: Sequence[str],
) -> tuple[list[Point], Table]:
    """Each point with its verdict, and their table."""
    owners = [index for index, point in enumerate(points) for _ in rows_of(point)]
    shown = [
        Shown(row, problem, own, None, returns, point.case)
        for point, problem, own, returns in zip(points, problems, samples, returned)
        for row in rows_of(point)
    ]
    rows, judged = judged_rows(shown), [*points]
    for index, each in zip(owners, rows):
        verdict = worse_of(judged[index].verdict, each["verdict"])
        judged[index] = replace(judged[index], verdict=verdict)
    labels = {point.method: point.label for point in points if point.label}
    return judged, Table(rows, layout=WideFormat(labels=tuple(labels.items())))
