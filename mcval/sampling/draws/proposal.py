"""Draws the latent factor t where failure comes from, however far out in the tail that is.

Given t, an estimator's outcome is at most some *ceiling*, which rises with t. So t is drawn in
proportion to its density times the ceiling, and each outcome is weighted back. The weighted outcome
then lies between 0 and 1, and F is its mean times a known total.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from mcval.laws.mixture import Mixture
from mcval.problems.problem import Problem
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.draws.cover import CoverGivenFactor
from mcval.sampling.draws.factors import bare
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.estimate import Constants
from mcval.sampling.method import PriorEstimate
from mcval.sampling.readings.means import LEVELS

Ceiling = Callable[[np.ndarray], np.ndarray]

_SLICES, _NEGLIGIBLE = 2048, math.log(1e-12)


class Proposal:
    """t is uniform within each of many thin slices. `omitted` bounds the F from outside them."""

    def __init__(self, law: Mixture, ceiling: Ceiling) -> None:
        self.law, far = law, 2.0 ** np.arange(-2, 20, 0.125)
        edges = np.concatenate([-far[::-1], [0], far])
        for _ in range(3):
            logs = self._log_shares(edges, ceiling)
            used = np.flatnonzero(logs >= logs.max() + _NEGLIGIBLE)
            edges = np.linspace(edges[used[0]], edges[used[-1] + 1], _SLICES + 1)
        logs = self._log_shares(edges, ceiling)
        self.edges, self.ceilings = edges, ceiling(edges[1:])
        self.log_total = float(scipy.special.logsumexp(logs))
        self.shares = np.exp(logs - self.log_total) if logs.max() > -np.inf else np.ones(_SLICES)
        below, above, error = law.log_tails(edges[[0, -1]])
        heights = ceiling(np.array([edges[0], 1e300]))
        self.omitted = float(np.exp(error + np.array([below[0], above[1]])) @ heights)

    def _log_shares(self, edges: np.ndarray, ceiling: Ceiling) -> np.ndarray:
        with np.errstate(divide="ignore"):
            heights = np.log(ceiling(edges[1:])) + self.law.log_peak(edges[:-1], edges[1:])
        return heights + np.log(np.diff(edges))

    @property
    def constants(self) -> Constants:
        return {"log_total": self.log_total, "omitted": self.omitted}

    def factors(self) -> "Factors":
        peaks = self.law.log_peak(self.edges[:-1], self.edges[1:])
        heights = peaks + np.log(np.maximum(self.ceilings, 1e-305))
        return Factors(bare(self.law), self.edges, self.shares.cumsum(), heights)

    def most(self, rising: Ceiling) -> float:
        """A bound on the integral, over the slices, of a function that rises with t."""
        return float(np.exp(self._log_shares(self.edges, rising)).sum())


@pytree
class Factors:
    """What a kernel needs of a `Proposal`."""

    law: Mixture = static()
    edges: Any
    cumulative: Any
    log_heights: Any

    def drawn(self, random: Random) -> tuple[jax.Array, jax.Array]:
        """[lane, word]: values of t, and the weight of each."""
        first, second = random.uniforms(Layer.PROPOSAL)
        target = first * self.cumulative[-1]
        index = jnp.searchsorted(self.cumulative[:-1], target, "right", method="scan")
        t = self.edges[index] + (self.edges[index + 1] - self.edges[index]) * second
        weight = jnp.exp(self.law.log_density(t, jnp) - self.log_heights[index])
        t, weight = held_in_memory([t, weight])
        return t, weight


WEIGHTED_BINS = (LEVELS + 1) ** 2


def encoded(random: Random, low: jax.Array, high: jax.Array) -> jax.Array:
    """Weighted outcomes whose means enclose F, rounded at random, as an integer for each sample.

    The ceiling keeps them within 1, so the clip is only for the error of floating point.
    """
    shift = random.uniforms(Layer.ROUNDING)[0]
    ends = (jnp.clip(end, 0, 1) * LEVELS + shift for end in (low, high))
    least, most = (jnp.minimum(end.astype(jnp.int32), LEVELS) for end in ends)
    return least + (LEVELS + 1) * jnp.maximum(most - least, 0)


def as_stored(outcome: int) -> int:
    """What `encoded` gives, as `of_weighted` reads it."""
    more, least = divmod(outcome, LEVELS + 1)
    return least + 1000 * more


def prior_estimate(problem: Problem) -> PriorEstimate:
    """For a union: F is about the mean of the smaller of 1 and the expected placements."""
    cover, own = CoverGivenFactor(problem, problem.system.windows), problem.components
    some = [each.ravel()[:: each.size // 1000 + 1] for each in (own.p, own.q)]
    worst = [each.ravel() for each in (own.p.min(keepdims=True), own.q.max(keepdims=True))]
    usual, most = (sum(cover.chances(w, *x).mean() for w in cover.windows) for x in (some, worst))
    kept = min(max(usual / most, 1e-12), 1) if most else 1.0
    total = math.exp(Proposal(cover.law, lambda t: (cover.expected(t) * kept).clip(0, 1)).log_total)
    return PriorEstimate(min(math.log1p(-min(total, 1) / 2), -1e-300), kept=kept)


def weighted_variance(constants: Constants, guess: PriorEstimate, usual: float) -> float:
    """For a forecast: the `usual` one, or less where the bounds put F close to the known total."""
    least = -math.expm1(guess.high) / max(math.exp(constants["log_total"]), 1e-300)
    scale = math.expm1(min(-guess.log, 100)) / -guess.log
    # Outcomes between 0 and 1 with a mean m have a variance of at most m (1 - m).
    return min(usual, max(1 / least - 1, 0.1) * scale**2 * usual / 4) if least else usual
