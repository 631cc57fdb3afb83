"""Strips of consecutive rows, each solved exactly by the sweep. Equal strips are solved once."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mcval.base.budget import Budget
from mcval.bounds.logs import CERTAIN, ROUNDOFF, LogInterval
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.pieces import (
    distinct_runs,
    phases,
    row_kinds,
    solved_within,
    weights_of,
)
from mcval.bounds.method import Attempt
from mcval.exact.sweep.layout import Family, Layout
from mcval.rules.windows import Window, reach_of

Solver = Callable[[Layout, np.ndarray, Budget], tuple[np.ndarray, np.ndarray]]
"""Gives low and high log R of a strip, for each of a batch of maps."""


def band_axis(layout: Layout) -> int:
    """The axis across which a band, as thick as the pattern needs, has the fewest cells."""
    reach = np.array(reach_of(family.window for family in layout.families))
    thickness = (reach - 1) / layout.shape
    if layout.memory:  # A chain must not be cut.
        thickness[layout.memory.axis] = np.inf
    return int(np.argmin(thickness))


class Strips:
    """A row is all the cells at one index of the first axis. Rows count from 0."""

    def __init__(
        self,
        whole: Layout,
        weights: np.ndarray,
        wraps: tuple[bool, ...],
        budget: Budget,
        solver: Solver = solved_within,
    ) -> None:
        self.whole, self.weights, self.wraps = whole, weights, wraps
        self.budget, self.solver = budget, solver
        self.rows, self.height = whole.shape[0], whole.height
        self.constant = len(weights) == 1 and not whole.stepped

    @classmethod
    def of(cls, attempt: Attempt) -> "Strips":
        whole = Layout.of(attempt.system, attempt.problem.law)
        return cls(whole, weights_of(attempt), attempt.system.wraps, attempt.budget)

    def reordered(self, order: tuple[int, ...], solver: Solver = solved_within) -> "Strips":
        wraps = tuple(self.wraps[axis] for axis in order)
        weights = self.weights.transpose(*order, -1)
        return Strips(self.whole.transposed(order), weights, wraps, self.budget, solver)

    def along(self, axis: int) -> "Strips":
        """The strips that lie across another axis."""
        return self.reordered((axis, *(each for each in range(len(self.wraps)) if each != axis)))

    def layout(self, rows: int, firsts: Callable[[int], range]) -> Layout:
        """A strip in which a window h rows tall starts in the rows `firsts(h)`."""
        families = (
            Family(family.window, (firsts(family.window.extent[0]), *family.starts[1:]))
            for family in self.whole.families
        )
        placed = tuple(family for family in families if family.starts[0])
        return replace(self.whole, shape=(rows, *self.whole.shape[1:]), families=placed)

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
        if not self.whole.stepped:
            return self._alike(layout, tops)
        charges.comparing_runs(self.budget, len(tops))
        found = np.zeros((2, len(tops)))
        for part in phases((family.window for family in layout.families), 0, tops):
            placed = (family.stepped([tops[part][0]]) for family in layout.families)
            own = replace(layout, families=tuple(family for family in placed if family.starts[0]))
            found[:, part] = self._alike(own, tops[part]) if own.families else 0
        return found[0], found[1]

    def _alike(self, layout: Layout, tops: range) -> tuple[np.ndarray, np.ndarray]:
        """For strips that hold like placements."""
        weights, which = self.weights[..., None], np.zeros(1, int)
        if len(self.weights) > 1:
            rows, which = distinct_runs(self._kinds, tops, layout.shape[0], self.budget)
            charges.cutting_out(self.budget, len(rows) * math.prod(layout.shape))
            weights = np.moveaxis(self.weights[rows], 0, -1)
        low, high = self.solver(layout, weights, self.budget)
        return low[which], high[which]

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
        return row_kinds(self.weights, 0, self.budget)
