"""`local` for a union of any windows, on any map, with levels, in chains or under a latent factor.

It counts leaders, as `sliced.py` does. Where Harris's inequality fails, Lovász's local
lemma gives the allowance, which then has two sides. docs/proofs.md has the proof.
"""

import math
from dataclasses import replace

import numpy as np

from mcval.problems import reliance
from mcval.problems.methods import LATENT_FACTOR, UNION
from mcval.problems.problem import Problem
from mcval.sampling.draws.cover import Cover, CoverGivenFactor
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.picking import source
from mcval.sampling.draws.proposal import Proposal
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.estimators.local import leaders, surroundings
from mcval.sampling.estimators.local import sliced as local
from mcval.sampling.method import PriorEstimate, Spread, once, pilot
from mcval.sampling.readings.leaders import of_leaders
from mcval.sampling.released.local import MixedLocal
from mcval.sampling.streams import Stream

_TOLERANCE = 2e-6
"""For the dependence left between cells that do not touch. A smaller one makes the patch wider."""


def _patch(problem: Problem) -> Patch:
    return Patch(problem.system, True, surroundings.coupled(problem, _TOLERANCE)[0])


def _touching(patch: Patch) -> list[int]:
    """Along each axis, the starts from which a placement can touch the patch of another."""
    return [4 * reach - 3 for reach in patch.reach]


def _by_the_local_lemma(patch: Patch, crowding: np.ndarray, share: float) -> Constants:
    """-log R lies between λ / `coupling` - `deficit` U and what `leaders.allowance` describes."""
    coupling = surroundings.coupling_factor(patch, share)
    most, mean = surroundings.near(patch, crowding, _touching(patch))
    if 4 * coupling * most > 1:
        return {"relative": math.inf, "excess": math.inf, "deficit": math.inf}
    growth = (1 - 2 * coupling * most) ** -2 - 1
    return {
        "relative": coupling * (1 + growth) - 1,
        "excess": coupling * (1 + growth * (mean / most if most else 0)) - 1,
        "deficit": 2 * coupling**2 * mean,
        "coupling": coupling,
    }


class Leaders:
    """An outcome is 1 for a leader."""

    def __init__(self, problem: Problem, on_the_device: bool = True) -> None:
        self.law, self.patch, self.on_the_device = problem.law, _patch(problem), on_the_device
        self.cover = problem.shared(Cover, problem.rule.windows)
        self.group = 32 * self.patch.words
        self.constants: Constants = {"log_total": self.cover.log_total, NEW_KIND: 1}
        self.constants |= problem.shared(_allowance)

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        if self.cover.log_total == -math.inf:
            return np.ones(part.stop - part.start, bool)
        random, step = source(seed, Stream.GENERAL_LOCAL, group), self.cover.lanes
        forced = (
            each._replace(samples=each.samples + first)
            for first in range(0, self.group, step)
            for each in self.cover.forced(random, min(step, self.group - first))
        )
        return surroundings.drawn(self.patch, self.law, random, forced, self.group).leading(
            self.on_the_device
        )[part]


def _allowance(problem: Problem) -> Constants:
    crowding = problem.shared(Cover, problem.rule.windows).crowding
    if problem.law.independent and problem.rule.monotone:
        return leaders.allowance(problem.system, crowding)
    return _by_the_local_lemma(
        _patch(problem), crowding, surroundings.coupled(problem, _TOLERANCE)[1]
    )


class LeadersGivenFactor(MixedLocal):
    def __init__(self, problem: Problem) -> None:
        self.cover, self.patch = CoverGivenFactor(problem, problem.rule.windows), _patch(problem)
        self.monotone, self.hopeless = problem.rule.monotone, self.cover.hopeless
        self.proposal = Proposal(self.cover.law, lambda t: np.minimum(self._expected(t)[1], 1))
        self.group, self.constants = 32 * self.patch.words, self.proposal.constants | {NEW_KIND: 1}
        if not self.monotone:
            self.constants["deficit"] = self.proposal.most(self._deficit)

    def _near(self, t: np.ndarray) -> np.ndarray:
        starts = np.minimum(_touching(self.patch), self.cover.starts.max(axis=0))
        return np.asarray(starts.astype(float).prod() * self.cover.ceilings(t).sum(axis=0))

    def _expected(self, t: np.ndarray) -> np.ndarray:
        expected, near = self.cover.expected(t), self._near(t)
        clear = np.maximum(1 - near, 0) if self.monotone else np.where(near < 0.25, 1 - 2 * near, 0)
        return np.array([expected, expected / np.maximum(clear**2, 1e-200)])

    def _deficit(self, t: np.ndarray) -> np.ndarray:
        near = self._near(t)
        return np.minimum(np.where(near < 0.25, 2 * near, 1e200) * self.cover.expected(t), 1)

    def floor(self) -> float:
        return super().floor() + self.constants.get("deficit", 0) / max(
            math.exp(self.proposal.log_total), 1e-300
        )

    def _leads(self, random: np.random.Generator, t: np.ndarray) -> np.ndarray:
        forced = self.cover.forced(random, t)
        drawn = surroundings.drawn(self.patch, self.cover.law.at_each(t), random, forced, len(t))
        return np.asarray(drawn.leading() & (random.random(len(t)) < drawn.share))


def _seconds(problem: Problem) -> float:
    return surroundings.seconds(problem, _patch(problem)) * (
        4 if problem.law.has_latent_factor else 1
    )


def _guess(problem: Problem) -> PriorEstimate:
    sampler = Leaders(problem, on_the_device=False)  # It need not wait for a kernel to compile.
    expected = max(math.exp(sampler.cover.log_total), 1e-300)
    log = min(max(pilot(sampler, of_leaders, _seconds(problem)), -expected), -1e-4 * expected)
    return PriorEstimate(
        log, log, log, expected, -log / expected, float(sampler.cover.crowding.max())
    )


def _spread(problem: Problem, guess: PriorEstimate) -> Spread:
    found, leading = problem.shared(_allowance), guess.leading
    floor = min(found["relative"], found["excess"] / leading) + found.get("deficit", 0) / leading
    return Spread(1 / leading - 1, 1 / leading, floor)


ESTIMATOR = replace(
    local.ESTIMATOR,
    needs=(UNION, surroundings.SHORT_RANGE),
    check_size=lambda problem: surroundings.check_size(problem, _patch(problem)),
    sampler=Leaders,
    seconds=_seconds,
    spread=_spread,
    guess=_guess,
    relies_also_on=surroundings.detectors,
)
GIVEN_FACTOR = replace(
    ESTIMATOR,
    needs=(UNION, LATENT_FACTOR),
    relies_on=reliance.on(reliance.BIT_SLICING, reliance.FACTOR),
    sampler=once(LeadersGivenFactor),
    spread=lambda problem, guess: Spread(8, floor=problem.shared(LeadersGivenFactor).floor()),
    guess=lambda problem: None,
)
