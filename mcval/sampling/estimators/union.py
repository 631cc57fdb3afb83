"""`union`, the estimator for rare failure, after Karp & Luby (1983).

A *cover* is a set of placements of which at least m occur in every failing state: for each term,
those of its rarest event. Let U be their expected number, and S the number that occur. Force one in
proportion to its chance, and draw the rest given its cells. Then F = (U / m) E[fails m / S], which
needs neither monotonicity nor independence, and what is averaged lies between 0 and 1.

Under a latent factor, that is drawn where failure comes from, and nothing is forced where U / m
passes 1.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.problems import reliance
from mcval.problems.methods import CATALOGUE, FORCES_PLACEMENTS, INDEPENDENT, LOCAL, Need
from mcval.problems.problem import Problem
from mcval.rules.criterion import Event
from mcval.rules.windows import Window
from mcval.sampling import listed, with_a_placement
from mcval.sampling.compiling import pytree, static
from mcval.sampling.draws import cover, forcing, proposal
from mcval.sampling.draws.cover import Cover, CoverGivenFactor
from mcval.sampling.draws.dense import MOST_CELLS
from mcval.sampling.draws.dense_table import dense_of
from mcval.sampling.draws.forcing import Forcing
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.proposal import Factors, Proposal
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.estimators import crude
from mcval.sampling.listed import ListRates
from mcval.sampling.method import Estimator, PriorEstimate, Spread
from mcval.sampling.streams import Stream
from mcval.sampling.tasks import pilot
from mcval.sampling.with_a_placement import ForcedLattices, ForcedLists

_RARE_FAILURE = 0.05
_CAUTION = 1.6
"""The empirical Bernstein interval is as wide as a normal one with so many times the variance."""
_FEWEST_CELLS = 1000
"""On a smaller lattice, drawing every cell costs less than listing the failed ones."""


@pytree
class GivenFactor(ForcedLists):
    """An outcome is weighted, and `encoded`."""

    factors: Factors
    least: int = static()

    @property
    def bins(self) -> float:
        return proposal.WEIGHTED_BINS

    def stored_as(self, outcome: int) -> int:
        return proposal.as_stored(outcome)

    def outcomes(self, random: Random) -> jax.Array:
        def some(random: Random, t: Any) -> jax.Array:
            picked = self.forcing.picked(random, t[None])
            rare = (picked.expected < self.least)[0] & (t < self.hopeless)
            failed, count, too_short = self.searched(random, picked, t, rare)
            forced = (picked.share * picked.expected)[0] / jnp.maximum(count, 1)
            value = jnp.where(rare, failed * forced, failed | (t >= self.hopeless))
            value = value * self.factors.drawn(random)[1]
            return jnp.where(too_short, self.bins, proposal.encoded(random, value, value)[0])

        return self.in_batches(random, self.factors.drawn(random)[0], some)


def _rarest(problem: Problem) -> tuple[tuple[Window, ...], int]:
    """The windows of a cover, and its m."""
    rule = problem.rule
    if rule.union:
        return rule.windows, 1
    expected: Callable[[Window], float]
    if problem.law.has_latent_factor:
        expected = lambda w: float(CoverGivenFactor(problem, (w,)).expected(np.ones(1))[0])  # noqa: E731
    else:
        expected = problem.shared(Cover, rule.windows).expected.__getitem__
    events = [min(t, key=lambda e: sum(map(expected, e.windows)) / e.times) for t in rule.terms]
    windows = (window for window in rule.windows if any(window in e.windows for e in events))
    return tuple(windows), min(event.times for event in events)


def _proposal(problem: Problem) -> Proposal:
    windows, least = problem.shared(_rarest)
    own = CoverGivenFactor(problem, windows)
    return Proposal(own.law, lambda t: np.minimum(own.expected(t) / least, 1))


def _rates(problem: Problem) -> ListRates:
    return ListRates.of(
        problem, problem.shared(_proposal) if problem.law.has_latent_factor else None
    )


def _is_dense(problem: Problem) -> bool:
    """Whether every cell is drawn, as `crude` draws it. Otherwise the failed ones are listed."""
    plain = problem.rule.catalogue and problem.law.independent and problem.law.levels == 2
    return plain and problem.system.cells <= MOST_CELLS


def _as_lists(problem: Problem) -> ForcedLists:
    windows, least = problem.shared(_rarest)
    listing, search, hopeless = listed.parts_for(problem, problem.shared(_rates), Event(windows))
    search = replace(search, in_full=search.in_full or with_a_placement.needs_it_all(problem))
    own = listing, search, hopeless, problem.shared(Forcing.of, windows), problem.law.margin()
    if problem.law.has_latent_factor:
        return GivenFactor(*own, problem.shared(_proposal).factors(), least)
    return ForcedLists(*own)


def _prepare(problem: Problem) -> Any:
    if not _is_dense(problem):
        return _as_lists(problem)
    system, own = problem.system, problem.shared(Forcing.of, problem.system.windows)
    return ForcedLattices(system.shape, crude.search_for(problem), dense_of(problem), own)


def _constants_of_lists(problem: Problem) -> Constants:
    if problem.law.has_latent_factor:
        return problem.shared(_proposal).constants | {NEW_KIND: 1}
    windows, least = problem.shared(_rarest)
    log_total = problem.shared(Cover, windows).log_total - math.log(least)
    return {"log_total": log_total, "least": least, NEW_KIND: 1}


def _constants(problem: Problem) -> Constants:
    found = _constants_of_lists(problem)
    return {name: x for name, x in found.items() if name != "least" or not _is_dense(problem)}


def _seconds_of_lists(problem: Problem) -> float:
    """It refuses what it cannot list or search."""
    forcing.check_size(problem)
    ways = listed.ways_for(problem, problem.shared(_rates))
    if with_a_placement.needs_it_all(problem):
        ways.pop(False, None)
    if not ways:
        raise TooLargeError("beside a cap, it searches only whole lattices; use the method sparse")
    return min(ways.values()) + 2 * forcing.seconds(problem) + with_a_placement.seconds(problem)


def _seconds(problem: Problem) -> float:
    if not _is_dense(problem):
        return _seconds_of_lists(problem)
    forcing.check_size(problem)
    cells = math.prod(map(max, zip(*(window.extent for window in problem.system.windows))))
    return crude.seconds(problem) + forcing.seconds(problem) + costs.PLAIN_CELL * cells


def _guess(problem: Problem) -> PriorEstimate:
    if problem.law.has_latent_factor and problem.rule.catalogue:
        return problem.shared(proposal.prior_estimate)
    found, total = pilot(problem, "union"), math.exp(_constants(problem)["log_total"])
    if problem.law.has_latent_factor:
        return PriorEstimate(max(found, -30) if found else -1e-3 * total)
    expected, own = max(total, 1e-300), problem.shared(Cover, problem.shared(_rarest)[0])
    log = max(found, -expected) if found < -1e-6 * expected else -min(expected, expected**2)
    return PriorEstimate(log, log, log, expected, -log / expected, float(own.crowding.max()))


def _spread_of_a_mean(problem: Problem, guess: PriorEstimate) -> Spread:
    """It averages 1 / S, and has a cautious interval."""
    mean = min(-math.expm1(guess.log) / max(guess.expected, -guess.log), 1)
    scale = min(math.expm1(min(-guess.log, 600)) / -guess.log, 1e100)
    return Spread((1 / mean - 1) * scale**2, 2 * scale / mean)


def _spread_of_lists(problem: Problem, guess: PriorEstimate) -> Spread:
    """Under a union no outcome is 0, so the variance grows only as the log of a clump's size."""
    found = _spread_of_a_mean(problem, guess)
    if problem.rule.union and not problem.law.has_latent_factor and guess.log > -1:
        return found._replace(variance=min(found.variance, _CAUTION * math.log1p(found.variance)))
    return found


def _spread(problem: Problem, guess: PriorEstimate) -> Spread:
    if _is_dense(problem):
        rare = -math.expm1(guess.low) <= _RARE_FAILURE
        return _spread_of_a_mean(problem, guess)._replace(usual=3 * rare)
    constants = _constants(problem)
    if problem.law.has_latent_factor and problem.rule.catalogue:
        return Spread(proposal.weighted_variance(constants, guess, 4 / (guess.kept or 1)))
    return _spread_of_lists(problem, replace(guess, expected=math.exp(constants["log_total"])))


def _relies_also_on(problem: Problem) -> set[str]:
    if _is_dense(problem):
        return {reliance.LATTICES, reliance.BIT_SLICING}
    return {reliance.LISTS, reliance.SUMS, *[reliance.FACTOR] * problem.law.has_latent_factor}


ESTIMATOR = Estimator(
    name="union",
    summary="failure is rare",
    needs=(
        LOCAL,
        Need(
            lambda problem: problem.law.has_latent_factor or FORCES_PLACEMENTS.holds(problem),
            FORCES_PLACEMENTS.what,
        ),
    ),
    check_size=_seconds,
    relies_on=reliance.on(reliance.PLACEMENTS),
    relies_also_on=_relies_also_on,
    prepare=_prepare,
    stream=Stream.UNION,
    constants=_constants,
    seconds=_seconds,
    setup_seconds=lambda problem: cover.setup_seconds(problem) if _is_dense(problem) else 0.0,
    spread=_spread,
    guess=_guess,
)

AS_LISTS = replace(
    ESTIMATOR,
    name="union-lists",
    summary="failure is rare, and few components fail",
    needs=(
        CATALOGUE,
        INDEPENDENT,
        Need(
            lambda problem: problem.system.cells >= _FEWEST_CELLS,
            f"{_FEWEST_CELLS:,} cells or more",
        ),
    ),
    check_size=_seconds_of_lists,
    relies_also_on=lambda problem: {reliance.LISTS, reliance.SUMS},
    prepare=_as_lists,
    stream=Stream.UNION_OF_LISTS,
    constants=_constants_of_lists,
    seconds=_seconds_of_lists,
    setup_seconds=cover.setup_seconds,
    spread=_spread_of_lists,
    only_to_check=True,
)
"""`union` with lists where it would draw every cell. That gives a small F a second route."""
