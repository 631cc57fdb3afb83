"""A system given its latent factor t, and placements that are made to occur in it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base.errors import TooLargeError
from mcval.laws.components import Components
from mcval.laws.mixture import Mixture
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.sampling.draws.picking import picked
from mcval.sampling.draws.proposal import Proposal
from mcval.sampling.method import PriorEstimate
from mcval.sampling.windows import Geometry, starts

_LOG_HOPELESS = -35.0  # A lattice that works with a smaller chance, 6e-16, is not drawn.


@dataclass(frozen=True, eq=False)
class ConditionalLattice:
    """A map is drawn as if every cell were as poor as its worst, and then *thinned*."""

    geometry: Geometry
    components: Components
    law: Mixture

    @classmethod
    def of(cls, problem: Problem, order: tuple[int, ...] | None = None) -> "ConditionalLattice":
        assert isinstance(problem.law, Mixture)
        order = order or tuple(range(len(problem.system.shape)))
        return cls(
            Geometry.of(problem.system, order), problem.components.transposed(order), problem.law
        )

    @cached_property
    def _extremes(self) -> dict[str, Components]:
        return {side: self.components.extreme(side) for side in ("lower", "upper")}

    def worst(self, t: np.ndarray) -> np.ndarray:
        """The largest q of any cell, given each t."""
        return self.law.given(
            self._extremes["lower"].p.item(), self._extremes["lower"].q.item(), t
        )[1]

    def rates(self, cell: tuple[np.ndarray, ...], t: np.ndarray) -> np.ndarray:
        """q given t, for cells by their coordinates. Those past an edge wrap round."""
        p, q = self.components.p, self.components.q
        at = tuple(along % n if n > 1 else 0 for along, n in zip(cell, q.shape))
        return self.law.given(p[at], q[at], t)[1]

    @cached_property
    def kinds(self) -> dict[tuple[int, int], list[int]]:
        """The windows of each size and threshold, whose placements are all equally likely."""
        kinds = defaultdict(list)
        for index, window in enumerate(self.geometry.windows):
            kinds[window.size, window.threshold].append(index)
        return dict(kinds)

    @cached_property
    def starts(self) -> np.ndarray:
        return np.array([starts(self.geometry, window) for window in self.geometry.windows])

    def chances(self, q: np.ndarray) -> np.ndarray:
        """[kind, sample]: the chance that one placement occurs, if its cells fail at that rate."""
        return np.array([scipy.special.betainc(k, size - k + 1, q) for size, k in self.kinds])

    def expected(self, q: np.ndarray) -> np.ndarray:
        """[kind, sample]: how many placements are expected to occur. They add up to U."""
        counts = [
            self.starts[each].astype(float).prod(axis=1).sum() for each in self.kinds.values()
        ]
        return self.chances(q) * np.array(counts)[:, None]

    def hopeless(self, t: np.ndarray) -> np.ndarray:
        """Whether the lattice is all but sure to fail, from placements that share no cell."""
        best, geometry = self._extremes["upper"], self.geometry
        chances = self.chances(self.law.given(best.p.item(), best.q.item(), t)[1])
        extents = [geometry.windows[each[0]].extent for each in self.kinds.values()]
        disjoint = [math.prod(n // e for n, e in zip(geometry.shape, each)) for each in extents]
        with np.errstate(divide="ignore"):
            logs = np.log1p(-chances) * np.array(disjoint, float)[:, None]
        return logs.min(axis=0) < _LOG_HOPELESS


def guessed(problem: Problem) -> PriorEstimate:
    """F is about the mean of the smaller of 1 and the expected number of placements."""
    view, q = ConditionalLattice.of(problem), problem.components.q
    expected = view.expected(q.ravel()[:: q.size // 1000 + 1]).sum(axis=0).mean()
    most = view.expected(q.max(keepdims=True).ravel()).sum()
    kept = max(float(expected / most), 1e-12) if most else 1.0
    ceiling = Proposal(
        view.law, lambda t: (view.expected(view.worst(t)).sum(axis=0) * kept).clip(0, 1)
    )
    return PriorEstimate(
        min(math.log1p(-min(math.exp(ceiling.log_total), 1) / 2), -1e-300), kept=kept
    )


_LARGEST_WINDOW = 2500


class ForcedPlacements(NamedTuple):
    """Placements with one size and threshold. The arrays end in an axis for the samples."""

    sample: np.ndarray
    window: np.ndarray
    corner: np.ndarray
    offset: np.ndarray
    """[axis, cell, sample]: where each cell lies from the corner."""
    failed: np.ndarray
    occurs: np.ndarray
    """False where thinning a map has left too few failed cells."""


def check_forcing(system: System) -> None:
    if max(window.size for window in system.windows) > _LARGEST_WINDOW:
        raise TooLargeError(
            f"under dependence, a window of over {_LARGEST_WINDOW:,} cells cannot be drawn given "
            "that it occurs; use the method sparse or crude"
        )


def forced(
    view: ConditionalLattice, random: np.random.Generator, t: np.ndarray
) -> Iterator[ForcedPlacements]:
    """Each is picked in proportion to its chance with all cells as poor as the worst."""
    worst, windows = view.worst(t), view.geometry.windows
    kinds = picked(view.expected(worst), random.random(len(t)))
    for kind, ((size, threshold), members) in enumerate(view.kinds.items()):
        sample = np.flatnonzero(kinds == kind)
        counts = view.starts[members].astype(float).prod(axis=1).cumsum()
        which = np.searchsorted(counts, random.random(len(sample)) * counts[-1], "right")
        window = np.array(members)[which]
        corner = (random.random(view.starts[window].shape) * view.starts[window]).astype(int).T
        offset = np.array([np.argwhere(windows[each].mask) for each in members]).T[:, :, which]
        failed = _given_occurrence(random, size, threshold, worst[sample])
        if not view.components.iid:
            rates = view.rates(tuple(corner[:, None] + offset), t[sample])
            failed &= random.random(failed.shape) * worst[sample] < rates
        yield ForcedPlacements(
            sample, window, corner, offset, failed, failed.sum(axis=0) >= threshold
        )


def _given_occurrence(
    random: np.random.Generator, size: int, threshold: int, q: np.ndarray
) -> np.ndarray:
    """[cell, sample]: how many cells fail is drawn first, and then which."""
    failed = np.ones((size, len(q)), bool)
    if threshold < size:
        counts = np.arange(threshold, size + 1)[:, None]
        logs = counts * scipy.special.logit(np.clip(q, 1e-300, 1 - 1e-16))
        logs -= scipy.special.gammaln(counts + 1) + scipy.special.gammaln(size - counts + 1)
        weights = np.exp(logs - logs.max(axis=0, initial=-np.inf))
        left = threshold + picked(weights, random.random(len(q)))
        for cell in range(size):
            failed[cell] = random.random(len(q)) * (size - cell) < left
            left -= failed[cell]
    return failed
