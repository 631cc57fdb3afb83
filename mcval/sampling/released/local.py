"""`local` under a mixture: leaders, given a latent factor drawn where failure comes from.

Given t, let U be the expected number of placements that occur, and λ the expected number of
leaders (see `estimators/local/`). Placements are picked until the N-th is a leader. The
chance that a Poisson count of mean U reaches N is then unbiased for 1 - exp(-λ), which is at most
F. With U raised by the proved allowance, it is unbiased for a number that is at least F.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from mcval.base import costs
from mcval.problems import reliance
from mcval.problems.methods import CATALOGUE, LATENT_FACTOR
from mcval.problems.problem import Problem
from mcval.sampling.detectors.leading import leads, rivals
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.picking import source
from mcval.sampling.draws.proposal import (
    Proposal,
    encoded,
    weighted_variance,
)
from mcval.sampling.estimators.local import sliced as local
from mcval.sampling.method import PriorEstimate, Spread, once, pilot_tally
from mcval.sampling.readings.means import of_weighted
from mcval.sampling.released.view import ConditionalLattice, check_forcing, forced, guessed
from mcval.sampling.streams import Stream

_ROUNDS, _SETTLED = 5, 1e-4
_WORTH_A_PILOT = 0.1
"""With a floor past this, `validate` has no use for the run, and need not measure it."""


class MixedLocal:
    def __init__(self, problem: Problem) -> None:
        self.view, self.patch = ConditionalLattice.of(problem), Patch(problem.system, True)
        self.hopeless = self.view.hopeless
        self.proposal = Proposal(self.view.law, lambda t: np.minimum(self._expected(t)[1], 1))
        self.group, self.constants = 32 * self.patch.words, self.proposal.constants

    @staticmethod
    def seconds(problem: Problem) -> float:
        cells = math.prod(Patch(problem.system, True).extent) * (
            10 if problem.components.iid else 150
        )
        size = max(window.size for window in problem.system.windows)
        return 3 * costs.PATCH_CELL * (750 + 75 * size + cells)

    def _expected(self, t: np.ndarray) -> np.ndarray:
        """U, and U raised by the allowance."""
        view, worst = self.view, self.view.worst(t)
        expected = view.expected(worst).sum(axis=0)
        crowding = np.array([*map(len, view.kinds.values())]) @ view.chances(worst)
        clear = np.maximum(1 - rivals(self.patch.system) * crowding, 0)
        return np.array([expected, expected / np.maximum(clear * (1 - crowding), 1e-200)])

    def floor(self) -> float:
        """About the share of F that the allowance leaves in doubt."""

        def doubt(t: np.ndarray) -> np.ndarray:
            low, high = -np.expm1(-self._expected(t) / 2)
            return (1 - low / np.maximum(high, 1e-300)) * (high > 0) * ~self.hopeless(t)

        return self.proposal.mean(doubt)

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, Stream.RELEASED_LOCAL, group)
        t, weight = self.proposal.draw(random, self.group)
        expected, tried = self._expected(t), np.zeros(self.group)
        led = hopeless = self.hopeless(t)
        for _ in range(_ROUNDS):
            left = np.flatnonzero(~led & (weight * _reaching(tried + 1, expected[1]) > _SETTLED))
            if not len(left):
                break
            # The kernel's lanes are shared among the samples that have found no leader yet.
            each = self.group // len(left)
            found = self._leads(random, np.resize(np.repeat(t[left], each), self.group))
            found = found[: each * len(left)].reshape(-1, each)
            tried[left] += np.where(found.any(axis=1), found.argmax(axis=1), each)
            led = led.copy()
            led[left] = found.any(axis=1)
        # A sample with no leader yet might find one at the next pick, or never.
        low, high = np.where(hopeless, 1, _reaching(tried + 1, expected))
        return encoded(random, weight * low * led, weight * high)[part]

    def _leads(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        """Pick a placement for each t, draw its surroundings, and say whether it is a leader."""
        patch, placements = self.patch, list(forced(self.view, random, t))
        window, occurs = np.zeros(len(t), np.int32), np.zeros(len(t), bool)
        corner = np.zeros((len(patch.reach), len(t)), int)
        for each in placements:
            window[each.sample], occurs[each.sample] = each.window, each.occurs
            corner[:, each.sample] = each.corner
        steps = np.indices((*patch.distinct, 1), sparse=True)
        cell = tuple(at + step - back for at, step, back in zip(corner, steps, patch.before))
        state = random.random((*patch.distinct, len(t))) < self.view.rates(cell, t)
        cells = ((each.sample, each.offset, each.failed) for each in placements)
        return occurs & leads(patch, state, cells, window, corner)


def _reaching(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The chance that a Poisson variable is at least `count`."""
    return scipy.special.gammainc(count, mean)


def _check_size(problem: Problem) -> None:
    check_forcing(problem.system)
    local.check_size(Problem.independent(problem.system, problem.components.extreme("lower")))


def _spread(problem: Problem, guess: PriorEstimate) -> Spread:
    sampler = problem.shared(MixedLocal)
    variance = weighted_variance(sampler.constants, guess, 8 / (guess.kept or 1))
    floor = sampler.floor()
    if guess.high < 0 and floor < _WORTH_A_PILOT:
        floor = max(floor, problem.shared(_floor_of_a_pilot) / -guess.log)
    return Spread(variance, floor=floor)


def _floor_of_a_pilot(problem: Problem) -> float:
    """Where clumps are large, the samples that find no leader in time add to the floor."""
    sampler = problem.shared(MixedLocal)
    tally = pilot_tally(sampler, MixedLocal.seconds(problem))
    return of_weighted(tally, sampler.constants, 0.5).floor


ESTIMATOR = replace(
    local.ESTIMATOR,
    needs=(CATALOGUE, LATENT_FACTOR),
    check_size=_check_size,
    relies_on=reliance.on(reliance.BIT_SLICING, reliance.FACTOR),
    sampler=once(MixedLocal),
    seconds=MixedLocal.seconds,
    spread=_spread,
    guess=guessed,
)
