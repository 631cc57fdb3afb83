"""Strips of consecutive rows, each solved exactly by the sweep. Equal strips are solved once."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mcval.bounds import costs
from mcval.bounds.logs import CERTAIN, ROUNDOFF, LogInterval
from mcval.bounds.pieces import distinct_runs, enclosed, row_kinds
from mcval.bounds.problem import Problem
from mcval.exact.budget import Budget
from mcval.exact.sweep.layout import Family, Layout
from mcval.model.components import Components
from mcval.model.patterns import Window, reach_of

Solver = Callable[[Layout, np.ndarray, np.ndarray, Budget], tuple[np.ndarray, np.ndarray]]
"""Gives low and high log R of a strip, for each of a batch of maps."""


def band_axis(layout: Layout) -> int:
    """The axis across which a band, as thick as the pattern needs, has the fewest cells."""
    reach = np.array(reach_of(family.window for family in layout.families))
    return int(np.argmin((reach - 1) / layout.shape))


class Strips:
    """A row is all the cells at one index of the first axis. Rows count from 0."""

    def __init__(
        self,
        whole: Layout,
        components: Components,
        wraps: tuple[bool, ...],
        budget: Budget,
        solver: Solver = enclosed,
    ) -> None:
        self.whole, self.components, self.wraps = whole, components, wraps
        self.budget, self.solver = budget, solver
        self.rows, self.height = whole.shape[0], whole.height
        self.constant = len(components.q) == 1

    @classmethod
    def of(cls, problem: Problem) -> "Strips":
        system = problem.system
        return cls(Layout.of(system), problem.components, system.wraps, problem.budget)

    def reordered(self, order: tuple[int, ...], solver: Solver = enclosed) -> "Strips":
        wraps = tuple(self.wraps[axis] for axis in order)
        components = self.components.transposed(order)
        return Strips(self.whole.transposed(order), components, wraps, self.budget, solver)

    def along(self, axis: int) -> "Strips":
        """The strips that lie across another axis."""
        return self.reordered((axis, *(each for each in range(len(self.wraps)) if each != axis)))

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
            rows, which = distinct_runs(self._kinds, tops, layout.shape[0], self.budget)
            costs.cutting_out(self.budget, len(rows) * math.prod(layout.shape))
            p, q = (np.moveaxis(side[rows, ..., 0], 0, -1) for side in (p, q))
        low, high = self.solver(layout, p, q, self.budget)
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
        return row_kinds(self.components, 0, self.budget)
