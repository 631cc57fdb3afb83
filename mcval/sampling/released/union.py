"""`union` under a mixture, given a latent factor that is drawn where failure comes from.

Given t, let U be the expected number of placements that occur. Where U is under 1, a placement is
forced to occur, and the outcome is U / S if S occur in all. Elsewhere the outcome is 1 for a plain
lattice that fails. Either way its mean is F given t, and it is at most min(U, 1).
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mcval.base.errors import TooLargeError
from mcval.problems import reliance
from mcval.problems.methods import CATALOGUE, LATENT_FACTOR
from mcval.problems.problem import Problem
from mcval.sampling.detectors import summing
from mcval.sampling.draws.picking import source
from mcval.sampling.draws.proposal import (
    Proposal,
    encoded,
    weighted_variance,
)
from mcval.sampling.estimators.union import sliced as union
from mcval.sampling.method import PriorEstimate, Spread, once
from mcval.sampling.released.listed import Listed
from mcval.sampling.released.view import (
    ConditionalLattice,
    ForcedPlacements,
    check_forcing,
    forced,
    guessed,
)
from mcval.sampling.streams import Stream
from mcval.sampling.windows import axis_order

_TYPICAL_DRAWS, _GROUP_CELLS = 4096, 2**20


_MOST_CELLS, _DENSE_CELLS = 2**25, 2**21


class Dense:
    """Whole lattices with a latent factor each, drawn cell by cell."""

    def __init__(self, view: ConditionalLattice) -> None:
        self.view, geometry = view, view.geometry
        if geometry.cells > _MOST_CELLS:
            raise TooLargeError(
                f"under dependence, at most {_MOST_CELLS:,} cells are drawn one by one; use the "
                "method sparse or local"
            )
        self.group = min(max(_DENSE_CELLS // geometry.cells, 1), 2**16)
        self.seconds = 2e-7 + geometry.cells * (3e-9 + summing.seconds_per_cell(geometry))
        self.seconds += 3e-8 * view.components.q.size

    def states(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        """[*axes, sample]: the failed cells."""
        components = self.view.components
        rates = self.view.law.given(components.p[..., None], components.q[..., None], t)[1]
        return random.random((*self.view.geometry.shape, len(t))) < rates

    def failing(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        return self.counts(random, t, []) > 0

    def counts(
        self, random: np.random.Generator, t: np.ndarray, placements: Sequence[ForcedPlacements]
    ) -> np.ndarray:
        """How many placements occur in each lattice, once some have been forced."""
        geometry, states = self.view.geometry, self.states(random, t)
        for each in placements:
            cells = zip(each.corner[:, None] + each.offset, geometry.shape)
            states[(*(at % n for at, n in cells), each.sample)] = each.failed
        counts = np.zeros(len(t), int)
        for occurs in summing.occurring(geometry, states):
            counts += occurs.reshape(math.prod(occurs.shape[:-1]), -1).sum(axis=0, dtype=np.int32)
        return counts


class MixedUnion:
    def __init__(self, problem: Problem) -> None:
        system = problem.system
        self.view = ConditionalLattice.of(problem, axis_order(system))
        self.proposal = Proposal(self.view.law, lambda t: np.minimum(self._expected(t), 1))
        self.lattices, self.constants = self._quicker_lattices(), self.proposal.constants
        size = max(window.size for window in system.windows)
        self.group = min(self.lattices.group, _GROUP_CELLS // size)
        self.seconds = self.lattices.seconds + 6e-7 + 1e-7 * size

    def _expected(self, t: np.ndarray) -> np.ndarray:
        return self.view.expected(self.view.worst(t)).sum(axis=0)

    def _quicker_lattices(self) -> Dense | Listed:
        """The choice is part of what a seed draws, so its costs are never fitted again."""
        t = self.proposal.draw(source(0, Stream.RELEASED_UNION, 0), _TYPICAL_DRAWS)[0]
        rates = np.sort(self.view.worst(t) * ~self.view.hopeless(t))
        ways: list[Dense | Listed] = []
        with suppress(TooLargeError):
            ways.append(Dense(self.view))
        try:
            ways.append(Listed(self.view, rates.reshape(32, -1).mean(axis=1)))
        except TooLargeError:
            if not ways:
                raise
        return min(ways, key=lambda way: way.seconds)

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, Stream.RELEASED_UNION, group)
        t, weight = self.proposal.draw(random, self.group)
        expected, outcome = self._expected(t), np.ones(self.group)
        rare, plain = expected < 1, (expected >= 1) & ~self.view.hopeless(t)
        outcome[plain] = self.lattices.failing(random, t[plain])
        placements, occurs = list(forced(self.view, random, t[rare])), t[rare] * 0
        for each in placements:
            occurs[each.sample] = each.occurs
        counts = self.lattices.counts(random, t[rare], placements)
        outcome[rare] = occurs * expected[rare] / np.maximum(counts, 1)
        return encoded(random, weight * outcome, weight * outcome)[part]


def _check_size(problem: Problem) -> None:
    check_forcing(problem.system)
    problem.shared(MixedUnion)  # It refuses lattices that can be neither held nor listed.


def _spread(problem: Problem, guess: PriorEstimate) -> Spread:
    constants = problem.shared(MixedUnion).constants
    return Spread(weighted_variance(constants, guess, 4 / (guess.kept or 1)))


ESTIMATOR = replace(
    union.ESTIMATOR,
    needs=(CATALOGUE, LATENT_FACTOR),
    check_size=_check_size,
    relies_on=reliance.on(reliance.LISTS, reliance.SUMS, reliance.FACTOR),
    sampler=once(MixedUnion),
    seconds=lambda problem: problem.shared(MixedUnion).seconds,
    spread=_spread,
    guess=guessed,
)
