"""`local` under a latent factor t, which is drawn where failure comes from.

Given t, placements are picked until the N-th is a leader. The chance that a Poisson count of mean U
reaches N is then unbiased for 1 - exp(-λ), which is at most F. With U raised by the allowance, it
is unbiased for a number that is at least F. A sample makes a fixed number of picks, its *tries*. If
none is a leader, the next might be, or none ever, and the two ends of the interval allow for both.
"""

import math
from dataclasses import replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from mcval.problems import reliance
from mcval.problems.methods import LATENT_FACTOR, UNION
from mcval.problems.problem import Problem
from mcval.rules.windows import Window
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.devices import Machine
from mcval.sampling.draws import proposal
from mcval.sampling.draws.cover import CoverGivenFactor, hopeless_from
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.draws.proposal import Factors, Proposal
from mcval.sampling.draws.surroundings import Surroundings
from mcval.sampling.driver import Sampler
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.estimators.local import allowances, leaders
from mcval.sampling.groups import LANES, unpacked
from mcval.sampling.method import PriorEstimate, Spread
from mcval.sampling.windows import starts

_MOST_TRIES, _UNSETTLED = 1024, 5e-4
"""The tries are enough if they leave about this share of F in doubt."""


def _raised(expected: Any, crowding: Any, rivals: float, monotone: bool, arrays: Any) -> Any:
    """U with its allowance, where the placements at one start have that summed chance."""
    near = rivals * crowding
    clear = (1 - near) * (1 - crowding) if monotone else (1 - 2 * near) ** 2
    return expected / arrays.where(
        (near < (1 if monotone else 0.25)) & (crowding < 1), clear, 1e-200
    )


@pytree
class Tries(Sampler):
    """An outcome is weighted, and `encoded`."""

    lanes: ClassVar[int] = 1
    surroundings: Surroundings
    factors: Factors
    hopeless: Any
    tries: int = static()
    rivals: float = static()
    monotone: bool = static()

    @property
    def bins(self) -> float:
        return proposal.WEIGHTED_BINS

    def stored_as(self, outcome: int) -> int:
        return proposal.as_stored(outcome)

    def words(self, machine: Machine) -> int:
        alike = self.surroundings.forcing.is_its_own_ceiling and self.tries >= LANES
        return max(LANES * self.surroundings.words(machine, shared=alike) // self.tries, 1)

    def outcomes(self, random: Random) -> jax.Array:
        outer, tries, (t, weight) = random.numbers, self.tries, self.factors.drawn(random)
        words = outer.words * tries // LANES
        each = replace(
            random, numbers=replace(outer, first=outer.first * tries, lanes=LANES, words=words)
        )
        # Each try is a sample of a larger group. With 32 or more, a word's lanes share their t.
        own = t[0].repeat(tries).reshape(-1, LANES).T[: 1 if tries >= LANES else LANES]
        picked, leading = leaders.leading(self.surroundings, each, held_in_memory([own])[0])
        leads = unpacked(leading) > 0
        if not self.surroundings.forcing.is_its_own_ceiling:
            leads &= each.uniforms(Layer.PICK + 1)[0] < picked.share
        leads, expected, crowding = (
            x.T.reshape(outer.words, -1) for x in (leads, picked.expected, picked.crowding)
        )
        tried = jnp.where(leads, jnp.arange(tries, dtype=jnp.int32), tries).min(axis=1)
        raised = _raised(expected[:, 0], crowding[:, 0], self.rivals, self.monotone, jnp)
        low, high = _reaching(tried, jnp.stack([expected[:, 0], raised]), tries)
        ends = (jnp.where(t < self.hopeless, end, 1) for end in (low * (tried < tries), high))
        return proposal.encoded(random, *(weight * end for end in ends))


def _reaching(count: jax.Array, mean: jax.Array, most: int) -> jax.Array:
    """The chance that a Poisson variable is over `count`, which is `most` at the highest.

    Under a mean of 1 it is the sum of the next terms, and otherwise 1 less the earlier ones.
    """
    steps = jnp.arange(max(most + 1, 20), dtype=jnp.int32)[:, None, None]
    mean, factorials = (
        jnp.clip(mean, 1e-305, 1e6),
        scipy.special.gammaln(np.arange(2 * len(steps) + 1) + 1),
    )
    counts = jnp.where(mean < 1, count + 1 + steps, steps)
    (log,) = held_in_memory([jnp.log(mean)])
    terms = jnp.exp(counts * log - mean - jnp.asarray(factorials)[counts])
    total = jnp.where((mean < 1) | (steps <= count), terms, 0).sum(axis=0)
    return jnp.where(mean < 1, total, 1 - total)


class _Plan:
    """What is worked out on the host."""

    def __init__(self, problem: Problem) -> None:
        system, self.monotone = problem.system, problem.rule.monotone
        self.cover, self.hopeless = (
            CoverGivenFactor(problem, system.windows),
            hopeless_from(problem),
        )
        self.rivals = float(allowances.rivals(system))
        if not self.monotone:
            counts = np.max([starts(system, window) for window in system.windows], axis=0)
            near = np.minimum(allowances.touching(leaders.patch_of(problem)), counts)
            self.rivals = near.astype(float).prod()
        self.proposal = Proposal(self.cover.law, lambda t: np.minimum(self.expected(t)[1], 1))
        self.constants: Constants = self.proposal.constants | {NEW_KIND: 1}
        if not self.monotone:
            self.constants["deficit"] = self.proposal.most(self._deficit)
        t, kept = self.proposal.edges[1:], problem.shared(proposal.prior_estimate).kept or 1
        (low, high), open_ = self.expected(t), self.proposal.shares * (t < self.hopeless)
        share = kept * min(map(_leading_share, system.windows)) / math.sqrt(len(system.windows))

        def unsettled(tries: int) -> float:
            reach = scipy.special.gammainc(tries + 1, low) / np.maximum(
                self.proposal.ceilings, 1e-305
            )
            return float((1 - share) ** tries * (open_ @ reach))

        self.tries = LANES if problem.components.iid else 2
        while self.tries < _MOST_TRIES and unsettled(self.tries) > _UNSETTLED:
            self.tries *= 2
        least, most = -np.expm1(-low / 2), -np.expm1(-high / 2)
        self.floor = open_ @ (1 - least / np.maximum(most, 1e-300)) + 2 * unsettled(self.tries)
        """About the share of F that is left in doubt."""
        self.floor += self.constants.get("deficit", 0) / max(
            math.exp(self.proposal.log_total), 1e-300
        )

    def expected(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """U, and U raised by the allowance."""
        expected, crowding = self.cover.expected(t), self.cover.ceilings(t).sum(axis=0)
        with np.errstate(over="ignore"):
            return expected, _raised(expected, crowding, self.rivals, self.monotone, np)

    def _deficit(self, t: np.ndarray) -> np.ndarray:
        near = self.rivals * self.cover.ceilings(t).sum(axis=0)
        return np.minimum(np.where(near < 0.25, 2 * near, 1e200) * self.cover.expected(t), 1)


def _leading_share(window: Window) -> float:
    """At a small q, about what share of its placements have a failed cell on each leading edge."""
    return math.prod(1 - (1 - 1 / length) ** max(window.threshold, 1) for length in window.extent)


def _prepare(problem: Problem) -> Tries:
    plan, patches = problem.shared(_Plan), Surroundings.of(problem, leaders.patch_of(problem))
    own = plan.proposal.factors(), np.float64(plan.hopeless), plan.tries, plan.rivals
    return Tries(patches, *own, plan.monotone)


def _spread(problem: Problem, guess: PriorEstimate) -> Spread:
    plan = problem.shared(_Plan)
    variance = proposal.weighted_variance(plan.constants, guess, 8 / (guess.kept or 1))
    return Spread(variance, floor=float(plan.floor))


ESTIMATOR = replace(
    leaders.ESTIMATOR,
    needs=(UNION, LATENT_FACTOR),
    relies_on=leaders.ESTIMATOR.relies_on | {reliance.FACTOR},
    prepare=_prepare,
    constants=lambda problem: problem.shared(_Plan).constants,
    seconds=lambda problem: (
        leaders.seconds(problem) * problem.shared(_Plan).tries / (1 + 4 * problem.components.iid)
    ),
    spread=_spread,
    guess=lambda problem: (
        problem.shared(proposal.prior_estimate) if problem.rule.monotone else None
    ),
)
