"""The sweep's automaton for a long strip, as matrices of integers.

Its rows are a head, a cycle that repeats, and a tail. So R at each length is a fixed linear
function of a power of the cycle's matrix, and obeys that matrix's characteristic polynomial.
"""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcval.base.budget import Budget
from mcval.base.errors import TooLargeError
from mcval.exact.sweep.automaton import Step
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, prepare
from mcval.formulas.sizes import Growing

_ENTRY_SECONDS = 6e-7
"""To make one entry of a row's matrix, and to compare it with others."""
_ROW_SECONDS = 1e-5
"""The least for one row of a strip."""


class Strip:
    """For the lengths `shortest`, and so many periods more. A cell weighs `works` or `fails`."""

    def __init__(
        self, growing: Growing, residue: int, works: int, fails: int, budget: Budget
    ) -> None:
        import flint

        (axis,), self.weights, self.budget = growing.axes, (works, fails), budget
        period, counts = (
            growing.period(axis),
            sum(e.times for e in growing.system.rule.events if not e.simple),
        )
        length = period * (8 + 4 * counts) * (growing.reach(axis) + 2) + residue
        budget.spend(_ROW_SECONDS * length, 100 * length)
        others = (each for each in range(len(growing.sides)) if each != axis)
        layout = Layout.of(growing.at(length)).transposed((axis, *others))
        automaton = prepare(layout, budget, Job())
        rows = [stage.steps for stage in automaton.stages for _ in stage.rows]
        first = last = length // 2
        while first and rows[first - 1] is rows[first - 1 + period]:
            first -= 1
        while last + period < length and rows[last] is rows[last + period]:
            last += 1
        if last - first < period:
            raise TooLargeError("the sweep's states do not settle within a short strip")
        last = first + (last + period - first) // period * period
        self.shortest, seam = length - (last - first), automaton.seam
        head = self._product(flint.fmpz_mat([[1]]), rows[: seam.row if seam else 0])
        tail = [[1]] * rows[-1][-1].size
        if seam:  # Each way in which the first rows can begin placements is carried apart.
            apart = np.zeros((seam.counts.shape[1], seam.state.max() + 1), object)
            apart[seam.head, seam.state] = head.entries()
            head, tail = flint.fmpz_mat(apart.tolist()), (1 - seam.occurs()).tolist()
        head = self._product(head, rows[seam.row if seam else 0 : first])
        end = flint.fmpz_mat(len(tail), head.nrows(), [entry for row in tail for entry in row])
        for steps in rows[last:][::-1]:
            end = self._matrix(steps) * end
        cycle = self._product(self._matrix(rows[first]), rows[first + 1 : first + period])
        self.head, self.cycle, self.tail = _lumped(head, cycle, end)

    def values(self) -> Iterator[int]:
        """The summed weights of the working states, at each of its lengths in turn."""
        mass = self.tail
        while True:
            yield int(sum(map(operator.mul, self.head.transpose().entries(), mass.entries())))
            mass = self.cycle * mass

    def _product(self, start: Any, rows: Sequence[tuple[Step, ...]]) -> Any:
        return functools.reduce(operator.mul, map(self._matrix, rows), start)

    def _matrix(self, steps: tuple[Step, ...]) -> Any:
        """Of one row. Its ways from state to state are counted by their failed cells."""
        import flint

        shape = steps[0].targets.shape[1], steps[-1].size
        self.budget.spend(_ENTRY_SECONDS * shape[0] * shape[1], 100 * shape[0] * shape[1])
        source = state = np.arange(shape[0])
        failed, ways = 0 * source, np.ones(len(source), np.int64 if len(steps) < 62 else object)
        for step in steps:
            state, source, failed = (
                step.targets[:, state].ravel(),
                np.tile(source, 2),
                np.append(failed, failed + 1),
            )
            keys = (source * (step.size + 1) + state) * (len(steps) + 1) + failed
            alive = np.flatnonzero(state < step.size)
            _, kept, merged = np.unique(keys[alive], return_index=True, return_inverse=True)
            before, ways = np.tile(ways, 2)[alive], np.zeros(len(kept), ways.dtype)
            np.add.at(ways, merged, before)
            state, source, failed = (each[alive[kept]] for each in (state, source, failed))
        (works, fails), entries = self.weights, np.zeros(shape, object)
        weights = np.array(
            [fails**k * works ** (len(steps) - k) for k in range(len(steps) + 1)], object
        )
        np.add.at(entries, (source, state), ways.astype(object) * weights[failed])
        return flint.fmpz_mat(*shape, entries.ravel().tolist())


def _lumped(head: Any, cycle: Any, tail: Any) -> tuple[Any, Any, Any]:
    """States with one future, such as mirror images, are taken as one. Then the order is lower."""
    import flint

    futures, count = [tuple(row) for row in tail.tolist()], -1
    while len(classes := dict.fromkeys(futures)) > count:
        count, numbers = len(classes), {future: number for number, future in enumerate(classes)}
        own = np.array([numbers[future] for future in futures], int)
        members = flint.fmpz_mat(len(own), count, np.eye(count, dtype=int)[own].ravel().tolist())
        futures = [(number, *row) for number, row in zip(own, (cycle * members).tolist())]
    firsts = np.eye(len(own), dtype=int)[np.unique(own, return_index=True)[1]]
    one_each = flint.fmpz_mat(count, len(own), firsts.ravel().tolist())
    return head * members, one_each * cycle * members, one_each * tail
