"""A system under a law, as the estimators see it: what follows from each latent factor t."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from mcval.laws.components import Components
from mcval.laws.mixture import Mixture
from mcval.problems.problem import Problem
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
