"""One block on identical components, of any width: from the counts in a few regions of it."""

import functools
import itertools
import math
from contextlib import suppress

import numpy as np

from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import log_complement
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import Attempt
from mcval.bounds.theorems.leaders.groups import leading_chances
from mcval.exact.sweep.layout import Family

Axes = tuple[int, ...]


class BlockLeaders:
    def __init__(self, attempt: Attempt, placements: Placements, family: Family) -> None:
        self.attempt, self.placements, self.family = attempt, placements, family
        self.extent, self.k = family.window.extent, family.window.threshold
        self.starts = [n - e + 1 for n, e in zip(attempt.system.shape, self.extent)]
        self.ahead = functools.cache(self._ahead_of_predecessors)

    def logs(self) -> tuple[float, float]:
        """A lower and an upper bound on log R, for this window alone."""
        chance, classes = self.ahead(()), self._classes(self.starts)
        # The earlier placements that touch one or its predecessors fit in a box of starts.
        rivals = [min(2 * e, n) for e, n in zip(self.extent, self.starts)]
        rivals[0] = min(self.extent[0] + 1, rivals[0])
        touching = sum(count * self.ahead(axes) for axes, count in self._classes(rivals).items())
        touching *= 1 + 16 * self.placements.relative
        low, high = 0.0, 0.0
        for axes, count in classes.items():
            hazard = min(self.ahead(axes) / (1 - touching), chance) if touching < 0.5 else chance
            low += count * self._log_avoided(hazard)
            high += count * log_complement(min(self._surely_leading(axes), 0.5))
        if seam := math.prod(map(len, self.family.starts)) - math.prod(self.starts):
            low += seam * self._log_avoided(chance)
        with suppress(OverBudgetError):  # Near an edge, a leader is only likelier.
            least = leading_chances(self.attempt, (self.family.window,))[0].item()
            high = min(high, math.prod(self.starts) * log_complement(min(least, 0.5)))
        return low, high

    def _log_avoided(self, hazard: float) -> float:
        return log_complement(hazard * (1 + 16 * self.placements.relative))

    def _classes(self, starts: list[int]) -> dict[Axes, int]:
        """How many placements have an overlapping predecessor along just those axes."""
        options = [
            [((axis,), n - 1), ((), 1)] if n > 1 and self.extent[axis] > 1 else [((), n)]
            for axis, n in enumerate(starts)
        ]
        return {
            sum((axes for axes, _ in choice), ()): math.prod(count for _, count in choice)
            for choice in itertools.product(*options)
        }

    def _counts(self, cells: int) -> np.ndarray:
        """P(0, 1, ... of that many cells fail), and last P(k or more)."""
        offsets, top = np.zeros((cells, 1)), self.family.window.top
        return self.placements.counts(offsets, self.family.starts, self.k, top).ravel()

    def _ahead_of_predecessors(self, axes: Axes) -> float:
        """The chance that a placement occurs, and its predecessors along these axes do not.

        `mass` runs over the placement's failed cells, and then those that each predecessor shares.
        """
        k, size = self.k, math.prod(self.extent)
        charges.joint_counts(self.attempt.budget, len(axes), k)
        mass = np.zeros((k + 1, *(k for _ in axes)))
        mass.flat[0] = 1
        for shared in itertools.product((True, False), repeat=len(axes)):
            cells = size
            for axis, inside in zip(axes, shared):
                cells = cells // self.extent[axis] * (self.extent[axis] - 1 if inside else 1)
            after = np.zeros((2 * k + 1, *mass.shape[1:]))
            for count, chance in enumerate(self._counts(cells)):
                source = (slice(k - count) if inside else slice(None) for inside in shared)
                target = (slice(count, None) if inside else slice(None) for inside in shared)
                after[count : count + k + 1, *target] += chance * mass[:, *source]
            mass = np.concatenate([after[:k], after[k:].sum(axis=0, keepdims=True)])
        occurring = mass[k]
        for axis in axes:  # A predecessor's own cells must leave it short of k.
            short = self._counts(size // self.extent[axis]).cumsum()[k - 1 :: -1]
            occurring = np.tensordot(short, occurring, 1)
        return float(occurring)

    def _surely_leading(self, axes: Axes) -> float:
        """Exactly k cells fail, one on the far face along each of these axes, and none round about.

        Every earlier placement misses one of those faces, and so holds fewer than k failed cells.
        """
        size, ways = math.prod(self.extent), 0
        if not self.family.window.counts_failures:
            return 0.0
        for missed in itertools.product((False, True), repeat=len(axes)):
            left = math.prod(
                e - (axis in itertools.compress(axes, missed)) for axis, e in enumerate(self.extent)
            )
            ways += (-1) ** sum(missed) * math.comb(left, self.k)
        spans = [min(3 * e - 2, n) for e, n in zip(self.extent, self.attempt.system.shape)]
        around = min(2 * self.extent[0] - 1, spans[0]) * math.prod(spans[1:]) - size
        log_p = self.placements.log_p.item()
        works = (
            math.exp(around * log_p) * (1 - 1e-15 * min(around * -log_p, 1e3)) if around else 1.0
        )
        counts = self.placements.counts(np.zeros((size, 1)), self.family.starts, self.k + 1)
        return float(counts.flat[self.k]) * (ways / math.comb(size, self.k)) * works
