"""Results of every kind in one flat form, which is what studies store and plots draw."""

import dataclasses
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcval.base.errors import InputError, ReadingWarning, outside_mcval
from mcval.base.options import own_arithmetic, positive
from mcval.bounds.results import Approximation, BoundSet, is_doubted
from mcval.files.paths import PathLike, as_path
from mcval.problems.law_table import LAWS
from mcval.problems.results import Answered, Interval, Value, is_for_a_map, law_of, subject_of
from mcval.problems.system import System
from mcval.running.stopping import look_alpha
from mcval.running.store import StoredRow, read
from mcval.running.stored_runs import runs_in
from mcval.sampling.estimate import Estimate, Tally
from mcval.sampling.readings.table import reading_of, summary_of

_NUMBERS = ("log_reliability", "low", "high", "standard_error", "seconds")
KINDS = ("exact", "estimate", "bound", "approximation")


@dataclass(frozen=True, repr=False, kw_only=True)
class Point(Answered):
    """One method's stored answer for one system, from `load` or `run_study`.

    Attributes
    ----------
    method : str
        What gave the answer.
    kind : {"exact", "estimate", "bound", "approximation"}
        A number that this kind lacks is NaN.
    log_reliability : float
        The value of log R.
    low, high : float
        An interval for log R.
    standard_error, samples, confidence
        Those of an estimate of R.
    seconds : float
        How long a study took over it.
    case : int
        Numbers the maps and the rules, whose names do not tell them apart.
    doubted : bool
        Whether it is an approximation that came with a warning.
    label : str or None
        That of an `Own` method. It is not stored.
    verdict : {"consistent", "inconsistent"} or None
        How it was judged in a study or a table. `load` judges nothing.
    """

    system: System
    method: str
    kind: str
    log_reliability: float = math.nan
    low: float = -math.inf
    high: float = 0.0
    standard_error: float = math.nan
    samples: int = 0
    confidence: float = math.nan
    seconds: float = math.nan
    case: int = 0
    doubted: bool = False
    label: str | None = None
    verdict: str | None = None

    def row(self, task: str, seed: int, mark: dict[str, float]) -> StoredRow:
        numbers = {name: getattr(self, name) for name in _NUMBERS} | mark
        numbers |= {"doubted": 1.0} if self.doubted else {}
        named = (self.system, self.p, self.q, self.method)
        return StoredRow(
            task, self.kind, *named, seed, 0, self.samples, numbers, Tally(), law_of(self)
        )

    @classmethod
    def of_row(cls, row: StoredRow) -> "Point":
        named: dict[str, Any] = _subject(row) | {"method": row.method, "kind": row.kind}
        named |= {name: row.numbers[name] for name in _NUMBERS if name in row.numbers}
        return cls(samples=row.stop, doubted="doubted" in row.numbers, **named)


def points_of(result: Value | BoundSet) -> Iterator[Point]:
    base = Point(method="", kind="bound", **subject_of(result))
    if isinstance(result, BoundSet):
        for method in dict.fromkeys(item.method for item in result.items):
            sides = {i.side: i.log_reliability for i in result.items if i.method == method}
            low, high = sides.get("lower", -math.inf), sides.get("upper", 0.0)
            yield dataclasses.replace(base, method=method, low=low, high=high)
        return
    log = result.log_reliability
    base = dataclasses.replace(base, method=result.method, log_reliability=log)
    if isinstance(result, Estimate):
        (low, high), error = result.log_reliability_interval, result.standard_error
        base = dataclasses.replace(base, confidence=result.confidence)
        yield dataclasses.replace(
            base, kind="estimate", low=low, high=high, standard_error=error, samples=result.samples
        )
    elif isinstance(result, Approximation):
        yield dataclasses.replace(base, kind="approximation", doubted=is_doubted(result))
    else:
        yield dataclasses.replace(base, kind="exact", low=log, high=log)


@own_arithmetic
def load(store: PathLike, *, confidence: float = 0.95) -> list[Point]:
    """Read everything in a results file.

    Parameters
    ----------
    store : path
        A file that `simulate`, `validate`, `run_study` or `merge` has written.

    Returns
    -------
    list of Point
        The samples of one task are pooled over its seeds, and each counts once. Runs whose
        outcomes differ in meaning, as they may between releases, give a point each.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.csv")
    ...     for seed in (1, 2):
    ...         _ = simulate(System(9, 2), p=0.7, samples=1000, seed=seed, store=path)
    ...     [point.samples for point in load(path)]
    [2000]
    """
    return loaded(as_path(store), 1 - positive(confidence, "confidence", 1))[0]


def loaded(path: Path, alpha: float) -> tuple[list[Point], list[list[StoredRow]]]:
    """The points of a file, and the rows that each came from.

    A later result stands in place of an earlier one for the same point. Runs of one task that
    could not be pooled stand side by side.
    """
    points: dict[tuple[object, ...], tuple[Point, list[StoredRow]]] = {}
    cases: dict[tuple[System, object], int] = {}

    def keep(point: Point, rows: list[StoredRow], beside: int = 0) -> None:
        row = rows[0]
        # A map or a rule is known by its mark, or in an old row only by its task.
        kinds = ["map"] * is_for_a_map(point) + ["rule"] * ("rule[" in row.system.pattern)
        if content := tuple(row.numbers.get(kind, row.task) for kind in kinds):
            case = cases.setdefault((row.system, content), len(cases) + 1)
            point = dataclasses.replace(point, case=case)
        key = point.system, point.method, law_of(point), point.p, point.q, point.case, beside
        points[key] = point, rows

    current, earlier_runs = _current_rows(path), Counter[str]()
    for row in (row for row in current if row.kind in KINDS):
        keep(Point.of_row(row), [row])
    try:
        for rows in runs_in(current):
            keep(_pooled(rows, alpha), rows, earlier_runs[rows[0].task])
            earlier_runs[rows[0].task] += 1
    except (KeyError, ValueError, ArithmeticError):
        raise InputError(
            f"{path} has a row of samples whose sums are not those of its method"
        ) from None
    return [point for point, _ in points.values()], [rows for _, rows in points.values()]


def _current_rows(path: Path) -> list[StoredRow]:
    """The rows of a file, but for outdated ones whose work has been done again."""
    rows = read(path)
    redone = {row.task for row in rows if not row.outdated}
    doubtful = [row for row in rows if row.outdated and row.task not in redone]
    if doubtful:
        warnings.warn(
            f"{len(doubtful):,} rows of {path}, the first for {doubtful[0].system}, come from a "
            "release that may have got them wrong; run the study or the command again, and they "
            "are worked out anew",
            ReadingWarning,
            stacklevel=outside_mcval(),
        )
    return doubtful + [row for row in rows if not row.outdated]


def interval_at(alpha: float, rows: Iterable[StoredRow]) -> Interval | None:
    """For log R, from the stored samples of one estimate; None if it needed none."""
    if not (runs := runs_in(rows)):
        return None
    found = _pooled(max(runs, key=lambda run: max(row.stop for row in run)), alpha)
    return found.low, found.high


def _pooled(rows: list[StoredRow], alpha: float) -> Point:
    first, tally = rows[0], sum((row.tally for row in rows), Tally())
    samples = sum(row.stop - row.start for row in rows)
    if tally.total() * reading_of(first.method, first.numbers).unit != samples:
        raise ValueError
    adaptive = any(row.numbers["adaptive"] for row in rows)
    alpha = look_alpha(alpha) if adaptive else alpha
    summary = summary_of(first.method, first.system, tally, first.numbers, alpha)
    return Point(
        method=first.method,
        kind="estimate",
        log_reliability=summary.value["log_reliability"],
        low=summary.low,
        high=summary.high,
        standard_error=summary.standard_error,
        samples=samples,
        **_subject(first),
    )


def _subject(row: StoredRow) -> dict[str, Any]:
    law = LAWS.get((row.law or "").partition(":")[0])
    return {
        "system": row.system,
        "p": row.p,
        "q": row.q,
        law.option if law else "dependence": row.law,
    }
