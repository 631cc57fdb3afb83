"""`sparse`: plain sampling, at a cost that goes with the failed cells and not with all of them.

A sample is a whole lattice, drawn as the list of its failed cells. It shares nothing with `crude`
or `local` but the hash and the driver, so each can check the other.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.base import costs
from mcval.problems import reliance
from mcval.problems.methods import HAS_LISTS, Need
from mcval.problems.problem import Problem
from mcval.sampling import listed
from mcval.sampling.compiling import kernel, pytree
from mcval.sampling.detectors.given_lists import judged
from mcval.sampling.devices import CPU, Machine
from mcval.sampling.draws import lists, proposal
from mcval.sampling.draws.factors import latent_factors
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.lists import Lists
from mcval.sampling.estimators import crude
from mcval.sampling.listed import Listed, ListRates
from mcval.sampling.method import Estimator, PriorEstimate, plain_spread
from mcval.sampling.streams import Stream
from mcval.sampling.tasks import pilot

_UNEVEN = 4


@pytree
class ListedFailures(Listed):
    """An outcome is 1 for a lattice that fails."""

    def factors(self, random: Random) -> Any:
        mixture = self.listing.usual.mixture
        return mixture and latent_factors(random, mixture)

    def searched(self, random: Random, t: Any) -> tuple[Lists, jax.Array]:
        """The lists, and the counts [event, sample]."""
        drawn = self.listing.drawn(random, t, True if t is None else t < self.hopeless)
        if self.listing.failed is not None:
            drawn = self.listing.with_a_fixed_number(random, drawn, True, 0)
        return drawn, self.search.of_lattices(self.listing, drawn, t)

    def outcomes(self, random: Random) -> jax.Array:
        def some(random: Random, t: Any) -> jax.Array:
            drawn, counts = self.searched(random, t)
            failed = self.search.fails(counts) | (False if t is None else t >= self.hopeless)
            return jnp.where(drawn.too_short, self.bins, failed).astype(jnp.int32)

        return self.in_batches(random, self.factors(random), some)


@pytree
class JudgedOnTheHost(ListedFailures):
    """For work that takes the lists themselves, such as a user's rule of defects."""

    @property
    def on_the_host(self) -> bool:
        return True

    def words(self, machine: Machine) -> int:
        return self.together(CPU)

    def outcomes(self, random: Random) -> Any:
        numbers, cells = random.numbers, self.listing.cells
        drawn, counts, coordinates, hopeless = jax.device_get(_searched(self, random))
        own = slice(max(numbers.start - numbers.first, 0), numbers.stop - numbers.first)
        levels = (drawn.cells < cells if drawn.levels is None else drawn.levels)[:, own].T
        lattice, entry = np.nonzero(levels)
        at = np.ravel_multi_index(
            [x[:, own][entry, lattice] for x in coordinates], self.listing.shape
        )
        failed = np.sort((lattice * cells + at).repeat(levels[lattice, entry]), kind="stable")
        found = np.full(numbers.words, self.bins)
        if not drawn.too_short.any():
            found[own] = self.of_lists(failed, counts[:, own], len(levels)) | hopeless[own]
        return found[None]

    def of_lists(self, failed: np.ndarray, counts: np.ndarray, lattices: int) -> np.ndarray:
        """The lattices are laid end to end, and a cell is listed once for each of its levels."""
        return np.asarray(self.search.fails(counts, judged(self.search.system, failed, lattices)))


@kernel()
def _searched(arrays: ListedFailures, random: Random) -> tuple[Any, ...]:
    t = arrays.factors(random)
    drawn, counts = arrays.searched(random, None if t is None else t[0])
    hopeless = jnp.zeros(random.numbers.words, bool) if t is None else t[0] >= arrays.hopeless
    return drawn, counts, arrays.listing.coordinates(drawn.cells), hopeless


def _prepare(problem: Problem) -> ListedFailures:
    kind = ListedFailures if problem.rule.local else JudgedOnTheHost
    return kind(*listed.parts_for(problem, problem.shared(ListRates.of)))


def _seconds(problem: Problem) -> float:
    rates, functions = problem.shared(ListRates.of), sum(bool(e.judge) for e in problem.rule.events)
    asking = 8 * costs.RULE_CALL + lists.entries(problem, rates.usual) * 60 * costs.LISTED_FAILURE
    return min(listed.ways_for(problem, rates).values()) + functions * asking


def _guess(problem: Problem) -> PriorEstimate | None:
    """No bound says anything of a rule of defects."""
    if problem.rule.local:
        quick = problem.law.has_latent_factor and problem.rule.catalogue
        return problem.shared(proposal.prior_estimate) if quick else None
    found = pilot(problem, "sparse")
    return PriorEstimate(min(max(found, -9), -1e-4), any_survivor=lambda: found > -9)


def _is_for_lists(problem: Problem) -> bool:
    return all(getattr(e.judge, "of_defects", False) for e in problem.rule.events if e.judge)


ESTIMATOR = Estimator(
    name="sparse",
    summary="few components fail",
    needs=(Need(_is_for_lists, "windows, or rules of defects"), HAS_LISTS),
    check_size=_seconds,  # It refuses what it cannot list or search.
    relies_on=reliance.on(reliance.LISTS, reliance.SUMS),
    relies_also_on=crude.shared_draws,
    prepare=_prepare,
    stream=Stream.LISTS,
    seconds=_seconds,
    spread=plain_spread,
    guess=_guess,
    default_seconds=2.0,
).directly()

UNEVEN_MAPS = replace(
    ESTIMATOR,
    name="sparse-classes",
    needs=(
        *ESTIMATOR.needs,
        Need(
            lambda problem: problem.components.q.max() > _UNEVEN * problem.components.q.mean(),
            f"a map whose largest q is over {_UNEVEN} times its mean",
        ),
    ),
    spread=lambda problem, guess: None,
)
"""Another name for `sparse`, which sets the poorest cells of a map apart wherever that pays."""
