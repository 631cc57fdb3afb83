"""What the samplers that list the failed cells of whole lattices have in common."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.base.errors import NotApplicableError
from mcval.laws.shocks import Shocks
from mcval.problems.problem import Problem
from mcval.rules.criterion import Event
from mcval.sampling.compiling import pytree
from mcval.sampling.detectors import suspects
from mcval.sampling.detectors.suspects import ListSearch
from mcval.sampling.devices import Machine
from mcval.sampling.draws import lists
from mcval.sampling.draws.cover import hopeless_from
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.lists import Listing
from mcval.sampling.draws.proposal import Proposal
from mcval.sampling.draws.struck import StruckListing
from mcval.sampling.driver import Sampler
from mcval.sampling.groups import power_of_two

_BATCHES = 16
"""Under a latent factor a group is sorted into so many, in each of which the lists are alike."""
_SELDOM = 1e-6
"""The share of lists that may need more room than they are first given."""


class ListRates(NamedTuple):
    """Of the candidates in a list: on average, and in all but a few lists."""

    usual: float
    highest: float

    @classmethod
    def of(cls, problem: Problem, proposal: Proposal | None = None) -> "ListRates":
        law: Any = getattr(problem.law, "mixture", problem.law)
        if not law.has_latent_factor:
            return cls(*[float(lists.rate_given(problem, 0.0))] * 2)
        proposal = proposal or Proposal(law, np.ones_like)
        t, hopeless = proposal.edges[1:], problem.shared(hopeless_from)
        rates = lists.rate_given(problem, t) * (t < hopeless)
        common = proposal.shares[::-1].cumsum()[::-1] > _SELDOM
        return cls(float(np.average(rates, weights=proposal.shares)), float(rates[common].max()))


def _density(problem: Problem, rates: ListRates) -> float:
    return lists.entries(problem, rates.usual) / problem.system.cells


def ways_for(problem: Problem, rates: ListRates) -> dict[bool, float]:
    """The seconds of a sample, by whether its lattice is searched in full. It may refuse."""
    if isinstance(problem.law, Shocks) and problem.law.mirror:
        raise NotApplicableError(
            "shocks give no list of the working cells, which a G system counts"
        )
    lists.check_length(problem.system, lists.entries(problem, rates.usual))
    major, drawing = lists.order_of(problem)[0], lists.seconds(problem, rates.usual)
    ways = suspects.seconds_by_way(problem.system, major, _density(problem, rates))
    return {in_full: drawing + seconds for in_full, seconds in ways.items()}


def parts_for(
    problem: Problem, rates: ListRates, *counted: Event
) -> tuple[Listing, ListSearch, Any]:
    if isinstance(law := problem.law, Shocks):
        plain = Listing.of(Problem.independent(problem.system, problem.components), *rates)
        listing: Listing = StruckListing.around(plain, law)
    else:
        listing = Listing.of(problem, *rates)
    search = ListSearch.of(problem.system, counted, listing.order[0], _density(problem, rates))
    return (
        replace(listing, screened=not search.in_full),
        search,
        np.float64(problem.shared(hopeless_from)),
    )


@pytree
class Listed(Sampler):
    """From the latent factor `hopeless` on, a lattice is taken to fail, and is not drawn."""

    lanes: ClassVar[int] = 1
    listing: Listing
    search: ListSearch
    hopeless: Any

    def numbers(self) -> float:
        """About how many words a sample holds at a time, beside its list."""
        return self.listing.cells / 2 * self.search.in_full

    def together(self, machine: Machine) -> int:
        """The samples whose lists are drawn side by side."""
        listing, beside = self.listing, self.numbers()
        busy = machine.room / (8 * listing.block + beside / (4 if machine.is_a_cpu else 1))
        held = machine.room * (32 if machine.is_a_cpu else 8) / (2 * listing.room + beside)
        if listing.in_turn:  # Its steps need more samples to be worth their calls.
            return power_of_two(min(max(busy * (4 if machine.is_a_cpu else 1), 32), 4 * held))
        return power_of_two(min(busy * (2 if machine.is_a_cpu else 1), held))

    def words(self, machine: Machine) -> int:
        return self.together(machine) * (_BATCHES if self.listing.usual.mixture else 1)

    def roomier(self) -> "Listed":
        return replace(self, listing=self.listing.roomier())

    def in_batches(
        self, random: Random, t: Any, outcomes: Callable[[Random, Any], jax.Array]
    ) -> jax.Array:
        """[1, word]. `outcomes` takes some samples and their factors, and gives [sample]."""
        if t is None:
            return outcomes(random, None)[None]
        # The order changes only the time. Whole numbers alone sort far more quickly than pairs.
        numbers, rough = random.numbers, jnp.where(t < self.hopeless, t, -1e6)[0].clip(-1e6, 1e6)
        keys = (rough * 1024).astype(jnp.int64) << 32 | jnp.arange(len(rough))
        order = lax.sort(keys, is_stable=False).astype(jnp.int32)

        def batch(own: jax.Array) -> jax.Array:
            some = replace(numbers, words=len(own), chosen=numbers.within[:, own])
            return outcomes(replace(random, numbers=some), t[0, own])

        found = lax.map(batch, order.reshape(_BATCHES, -1)).ravel()
        return jnp.zeros_like(found).at[order].set(found)[None]
