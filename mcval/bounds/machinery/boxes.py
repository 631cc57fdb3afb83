"""The box product: the strip product, applied along every axis in turn.

Along one axis of m rows, with L(a) for the log R of a strip of a rows, log R is about the sum of
L(a) over all strips, less the sum of L(a - 1) over their overlaps. Each strip is a lattice too, and
is cut in the same way along the next axis, until only small boxes are left for the sweep. It is the
finite-lattice method of de Neef & Enting (1977).
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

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
from mcval.exact.sweep.layout import Layout
from mcval.rules.windows import reach_of

Box = tuple[int, ...]
Cut = tuple[int, range]
"""Along one axis: the length of the pieces, and the rows at which they begin."""

Remainder = Callable[[int, LogInterval], LogInterval]
"""Widens the product along an axis, for some strips, into an interval for their true log R."""
_LAYOUT_SECONDS = 3e-5
"""To lay out one box. With a step, there is one for each of its phases."""


class Boxes:
    def __init__(self, attempt: Attempt) -> None:
        self.system, self.weights, self.budget = attempt.system, weights_of(attempt), attempt.budget
        self.reach = reach_of(self.system.windows)
        self._known: dict[object, tuple[np.ndarray, np.ndarray]] = {}
        self._kinds = functools.cache(lambda axis: row_kinds(self.weights, axis, self.budget))

    def box(self, side: int) -> Box:
        """The box whose longest side is `side`. Its other sides keep step, window for window.

        An axis that the box would cover, or a ring under twice as long as it, is left whole.
        """
        longest, sides = max(self.reach), []
        for reach, n, wraps in zip(self.reach, self.system.shape, self.system.wraps):
            length = reach + -(-(side - longest) * (reach - 1) // max(longest - 1, 1))
            sides.append(n if length >= n or (wraps and n < 2 * length - 2) else length)
        return tuple(sides)

    def product(
        self, box: Box, remainder: Remainder | None = None, extended: bool = False
    ) -> LogInterval:
        """The box product, with its rounding; and with a `remainder`, an interval for log R."""

        def total(cuts: tuple[Cut, ...]) -> LogInterval:
            axis = len(cuts)
            if axis == len(box):
                alike = [
                    [(length, tops[part]) for part in phases(self.system.windows, along, tops)]
                    for along, (length, tops) in enumerate(cuts)
                ]
                self.budget.spend(_LAYOUT_SECONDS * (math.prod(map(len, alike)) - 1))
                each = (self._solved(own, extended) for own in itertools.product(*alike))
                return functools.reduce(LogInterval.times, [*each] or [CERTAIN])
            length, n = box[axis], self.system.shape[axis]
            if length == n:
                return total((*cuts, (n, range(1))))
            ring = self.system.wraps[axis]
            strips = total((*cuts, (length, range(n if ring else n - length + 1))))
            overlaps = total((*cuts, (length - 1, range(n) if ring else range(1, n - length + 1))))
            found = strips.over(overlaps)
            return remainder(axis, found) if remainder and found.high > -math.inf else found

        return total(())

    def _solved(self, cuts: tuple[Cut, ...], extended: bool) -> LogInterval:
        """The sum of log R over all the boxes of one size. Equal boxes are solved once."""
        shape = tuple(length for length, _ in cuts)
        wraps = tuple(w and a == n for w, a, n in zip(self.system.wraps, shape, self.system.shape))
        layout = Layout.placing(self.system.windows, shape, wraps, [tops[0] for _, tops in cuts])
        layout = replace(layout, levels=self.weights.shape[-1])
        if not layout.families:
            return CERTAIN
        rows, times = zip(*(self._distinct(axis, cut) for axis, cut in enumerate(cuts)))
        charges.cutting_out(
            self.budget, math.prod(map(len, rows)) * float(math.prod(r.shape[1] for r in rows))
        )
        axes = len(shape)
        # The index runs over [*cells of a box, *distinct boxes along each axis].
        index = tuple(
            np.expand_dims(each.T, [other for other in range(2 * axes) if other % axes != axis])
            for axis, each in enumerate(rows)
        )
        pieces = self.weights[index]
        pieces = pieces.reshape(*pieces.shape[:axes], -1, layout.levels).swapaxes(-1, -2)
        weights = functools.reduce(np.multiply.outer, times).ravel()
        # With identical components and a symmetric pattern, a box turned round is the same box.
        turned = layout.transposed(layout.best_order())
        alike = self.weights.size == layout.levels
        key = (turned.shape, frozenset(turned.families), extended) if alike else None
        if key is None or key not in self._known:
            self._known[key] = solved_within(layout, pieces, self.budget, extended)
        low, high = (math.fsum(end * weights) for end in self._known[key])
        return LogInterval(low, high).widened((2 * axes + 2) * ROUNDOFF)

    def _distinct(self, axis: int, cut: Cut) -> tuple[np.ndarray, np.ndarray]:
        """The map's rows in each distinct piece along an axis, and how many pieces are like it."""
        length, tops = cut
        if self.weights.shape[axis] == 1:
            return np.zeros((1, 1), int), np.array([float(len(tops))])
        rows, which = distinct_runs(self._kinds(axis), tops, length, self.budget)
        return rows, np.bincount(which).astype(float)
