"""Which rows of samples make one run, and so may be pooled. See docs/file-formats.md."""

import bisect
from collections import defaultdict
from collections.abc import Iterable

from mcval.running.errata import REVISED
from mcval.running.store import StoredRow
from mcval.sampling.estimate import Constants
from mcval.sampling.readings.table import mean_the_same

DRAWS_MARK = "draws"
"""A row's version of the draws. One that has none is from release 0.5.0 or earlier."""
_NOTES = {"adaptive", "map", "rule", "mcval", REVISED, DRAWS_MARK}
"""The numbers of a row that say how it came about, and are not its estimator's constants."""


def constants_of(row: StoredRow) -> Constants:
    return {name: value for name, value in row.numbers.items() if name not in _NOTES}


def continues(row: StoredRow, constants: Constants) -> bool:
    """Whether samples of the row's task, with those constants, may be added to it."""
    return mean_the_same(row.method, constants_of(row), constants)


def runs_in(rows: Iterable[StoredRow]) -> list[list[StoredRow]]:
    """The rows of each run, with no sample twice. Other seeds or draws give other samples."""
    tasks: dict[str, list[list[StoredRow]]] = defaultdict(list)
    for row in (row for row in rows if row.kind == "samples"):
        runs = tasks[row.task]
        run = next((run for run in runs if continues(run[0], constants_of(row))), None)
        if run is None:
            runs.append(run := [])
        run.append(row)
    return [_each_sample_once(run) for runs in tasks.values() for run in runs]


def _each_sample_once(rows: list[StoredRow]) -> list[StoredRow]:
    streams = defaultdict(list)
    for row in rows:
        streams[row.seed, row.numbers.get(DRAWS_MARK)].append(row)
    return [row for stream in streams.values() for row in disjoint(stream)]


def disjoint(rows: Iterable[StoredRow]) -> list[StoredRow]:
    """Of the rows of one run and seed, those that hold the most numbers with none twice."""
    ordered = sorted(rows, key=lambda row: (row.stop, row.start))
    stops, most = [row.stop for row in ordered], [0]
    for row in ordered:
        most.append(
            max(most[-1], most[bisect.bisect_right(stops, row.start)] + row.stop - row.start)
        )
    chosen, index = [], len(ordered)
    while index:
        if most[index] == most[index - 1]:
            index -= 1
        else:
            chosen.append(ordered[index - 1])
            index = bisect.bisect_right(stops, chosen[-1].start)
    return chosen[::-1]
