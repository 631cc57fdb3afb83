"""Strips of consecutive rows, each solved exactly by the sweep. Equal strips are solved once."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mcval.bounds.logs import CERTAIN, ROUNDOFF, LogInterval
from mcval.bounds.problem import Problem
from mcval.exact.sweep.engine import sweep
from mcval.exact.sweep.layout import Family, Layout
from mcval.model.patterns import Window
from mcval.model.system import System


def band_axis(system: System) -> int:
    """The axis across which a band, as thick as the pattern needs, has the fewest cells."""
    reach = np.max([window.extent for window in system.windows], axis=0)
    return int(np.argmin((reach - 1) / system.shape))


class Strips:
    """A row is all the cells at one index of `axis`. Rows count from 0, and round a ring."""

    def __init__(self, problem: Problem, axis: int = 0) -> None:
        system, self.budget = problem.system, problem.budget
        order = (axis, *(other for other in range(len(system.shape)) if other != axis))
        self.whole = Layout.of(system).transposed(order)
        self.components = problem.components.transposed(order)
        self.rows, self.height = system.shape[axis], self.whole.height
        self.wraps = tuple(system.wraps[each] for each in order)
        self.constant = len(self.components.q) == 1
        # Rounding q to a float moves log R by no more than a rounding for each cell of a window.
        self._relative = 4 * ROUNDOFF * (2 + max(window.size for window in system.windows))

    def layout(self, rows: int, firsts: Callable[[int], range]) -> Layout:
        """A strip in which a window h rows tall starts in the rows `firsts(h)`."""
        families = (
            Family(family.window, (firsts(family.window.extent[0]), *family.starts[1:]))
            for family in self.whole.families
        )
        return Layout((rows, *self.whole.shape[1:]), tuple(f for f in families if f.starts[0]))

    def within(self, rows: int) -> Layout:
        """A strip with all the placements that fit in it."""
        return self.layout(rows, lambda h: range(rows - h + 1))

    def ending(self, rows: int, above: int) -> Layout:
        """The placements whose last row is one of `rows`, which have `above` rows over them."""
        return self.layout(
            above + rows, lambda h: range(max(above - h + 1, 0), above + rows - h + 1)
        )

    def one_row(self, windows: Sequence[Window]) -> Layout:
        shape = (1, *self.whole.shape[1:])
        return Layout.placing(tuple(windows), shape, (False, *self.wraps[1:]))

    def each(self, layout: Layout, tops: range) -> tuple[np.ndarray, np.ndarray]:
        """Low and high log R of the strips that begin at `tops`; of one only, if all are alike."""
        p, q, which = self.components.p[..., None], self.components.q[..., None], np.zeros(1, int)
        if not self.constant:
            numbers = len(tops) * layout.shape[0]
            self.budget.spend(2e-4 + 1e-7 * numbers, 32 * numbers)
            rows = (
                np.arange(tops.start, tops.stop, tops.step)[:, None] + np.arange(layout.shape[0])
            ) % self.rows
            _, chosen, which = np.unique(
                _records(self._kinds[rows]), return_index=True, return_inverse=True
            )
            numbers = len(chosen) * math.prod(layout.shape)
            self.budget.spend(2e-8 * numbers, 64 * numbers)
            p, q = (np.moveaxis(side[rows[chosen], ..., 0], 0, -1) for side in (p, q))
        log, error = sweep(layout, p, q, self.budget)
        error = np.where(log > -np.inf, error + self._relative * -log, 0) if q.any() else 0 * error
        return (log - error)[which], np.minimum(log + error, 0)[which]

    def product(self, layout: Layout, tops: range) -> LogInterval:
        if not tops or not layout.families:
            return CERTAIN
        return self.total(*self.each(layout, tops), len(tops))

    def between(self, first: int, stop: int) -> LogInterval:
        """The R of rows `first` to `stop`, as a lattice of their own."""
        return self.product(self.within(stop - first), range(first, first + 1))

    @staticmethod
    def total(low: np.ndarray, high: np.ndarray, count: int) -> LogInterval:
        """The product over `count` strips, of what `each` gave or was made from it."""
        scale = count // len(low)
        return LogInterval(math.fsum(low) * scale, math.fsum(high) * scale).widened(4 * ROUNDOFF)

    @functools.cached_property
    def _kinds(self) -> np.ndarray:
        """For each row, a number that equal rows share."""
        self.budget.spend(
            2e-7 * self.rows + 2e-8 * self.components.q.size, 48 * self.components.q.size
        )
        both = np.stack([self.components.p, self.components.q], axis=1).reshape(self.rows, -1)
        return np.unique(_records(both), return_inverse=True)[1]


def _records(rows: np.ndarray) -> np.ndarray:
    """Each row as one opaque value, which sorts far faster than `unique(axis=0)` does."""
    return np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
