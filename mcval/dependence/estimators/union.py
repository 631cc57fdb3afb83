"""For rare failure: Karp & Luby's estimator, given a common number drawn where failure comes from.

Given t, let U be the expected number of placements that occur. Where U is under 1, a placement is
forced to occur, and the outcome is U / S if S occur in all. Elsewhere the outcome is 1 for a plain
lattice that fails. Either way its mean is F given t, and it is at most min(U, 1).
"""

from contextlib import suppress

import numpy as np

from mcval.dependence.draws import forcing
from mcval.dependence.draws.dense import Dense
from mcval.dependence.draws.listed import Listed
from mcval.dependence.draws.mixture import Mixture, source
from mcval.dependence.draws.proposal import Proposal, encoded, summarise
from mcval.dependence.law import Law
from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.system import System
from mcval.sampling.estimators.sparse import axis_order

__all__ = ["UNIT", "Sampler", "summarise"]

UNIT = 1
_STREAM, _TYPICAL_DRAWS, _GROUP_CELLS = 12, 4096, 2**20


class Sampler:
    def __init__(self, system: System, components: Components, law: Law) -> None:
        forcing.check_size(system)
        self.mixture = Mixture.of(system, components, law, axis_order(system))
        self.proposal = Proposal(law, lambda t: np.minimum(self._expected(t), 1))
        self.lattices, self.constants = self._quicker_lattices(), self.proposal.constants
        size = max(window.size for window in system.windows)
        self.group = min(self.lattices.group, _GROUP_CELLS // size)
        self.seconds = self.lattices.seconds + 6e-7 + 1e-7 * size

    def _expected(self, t: np.ndarray) -> np.ndarray:
        return self.mixture.expected(self.mixture.worst(t)).sum(axis=0)

    def _quicker_lattices(self) -> Dense | Listed:
        t = self.proposal.draw(source(0, _STREAM, 0), _TYPICAL_DRAWS)[0]
        rates = np.sort(self.mixture.worst(t) * ~self.mixture.hopeless(t))
        ways: list[Dense | Listed] = []
        with suppress(TooLargeError):
            ways.append(Dense(self.mixture))
        with suppress(*[TooLargeError] * len(ways)):
            ways.append(Listed(self.mixture, rates.reshape(32, -1).mean(axis=1)))
        return min(ways, key=lambda way: way.seconds)

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, _STREAM, group)
        t, weight = self.proposal.draw(random, self.group)
        expected, outcome = self._expected(t), np.ones(self.group)
        rare, plain = expected < 1, (expected >= 1) & ~self.mixture.hopeless(t)
        outcome[plain] = self.lattices.failing(random, t[plain])
        placements, occurs = list(forcing.forced(self.mixture, random, t[rare])), t[rare] * 0
        for each in placements:
            occurs[each.sample] = each.occurs
        counts = self.lattices.counts(random, t[rare], placements)
        outcome[rare] = occurs * expected[rare] / np.maximum(counts, 1)
        return encoded(random, weight * outcome, weight * outcome)[part]
