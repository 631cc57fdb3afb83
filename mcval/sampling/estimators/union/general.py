"""`union` for any rule made of windows, under any law.

A *cover* is a set of placements of which at least m occur in every failing state: for each term,
those of its rarest event. Let U be their expected number, and S the number that occur. Force one in
proportion to its chance, and draw the rest given its cells. Then F = (U / m) E[fails m / S], which
needs neither monotonicity nor independence, and what is averaged lies between 0 and 1.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.laws.capabilities import ForcesPlacements
from mcval.laws.law import Law
from mcval.problems import reliance
from mcval.problems.methods import (
    CATALOGUE,
    FORCES_PLACEMENTS,
    INDEPENDENT,
    LATENT_FACTOR,
    LOCAL,
    NO_LATENT_FACTOR,
    Need,
)
from mcval.problems.problem import Problem
from mcval.rules.criterion import Criterion
from mcval.rules.windows import Window, reach_of
from mcval.sampling.draws import cover
from mcval.sampling.draws.cover import Cover, CoverGivenFactor, Forced
from mcval.sampling.draws.lists import Lists, mean_rate
from mcval.sampling.draws.picking import source
from mcval.sampling.draws.proposal import Proposal, encoded
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.estimators.union import sliced as union
from mcval.sampling.method import PriorEstimate, Spread, once, pilot
from mcval.sampling.readings.means import of_placements, of_weighted
from mcval.sampling.streams import Stream

_TYPICAL_DRAWS, _MOST_BOX = 1024, 2**17
_CAUTION = 1.6
"""The empirical Bernstein interval is as wide as a normal one with so many times the variance."""


def _rarest(rule: Criterion, expected: Callable[[Window], float]) -> tuple[tuple[Window, ...], int]:
    """The windows of a cover, and its m."""
    events = [
        min(term, key=lambda e: sum(map(expected, e.windows)) / e.times) for term in rule.terms
    ]
    windows = (window for window in rule.windows if any(window in e.windows for e in events))
    return tuple(windows), min(event.times for event in events)


def _box_cells(problem: Problem) -> int:
    *rows, columns = reach_of(problem.system.windows)
    return math.prod(rows) * min(columns + 2 * problem.law.margin(), problem.system.shape[-1])


def _occurring(
    lists: Lists, law: Law, random: np.random.Generator, forced: Forced, windows: tuple[Window, ...]
) -> np.ndarray:
    """S for each lattice round a forced placement, or 0 if it works."""
    spans = zip(forced.corner, forced.known.shape, law.shape)
    box = [(at + np.arange(length)[:, None]) % n for at, length, n in spans]
    cells = law.as_one_that(ForcesPlacements).listed_given(lists.source(random), box, forced.known)
    failed, counts = lists.judged(cells, len(forced.samples), windows)
    return np.asarray(failed * counts)


class Union:
    """An outcome is S, or 0 for a lattice that works."""

    def __init__(self, problem: Problem) -> None:
        self.law, self.lists = problem.law, Lists(problem, mean_rate(problem))
        windows, least = _rarest(
            problem.rule, problem.shared(Cover, problem.rule.windows).expected.__getitem__
        )
        self.cover = problem.shared(Cover, windows)
        self.group = max(min(self.lists.group, self.cover.lanes, 2**20 // _box_cells(problem)), 1)
        log_total = self.cover.log_total - math.log(least)
        self.constants: Constants = {"log_total": log_total, "least": least, NEW_KIND: 1}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random, found = source(seed, Stream.GENERAL_UNION, group), np.zeros(self.group, int)
        for each in (
            self.cover.forced(random, self.group) if self.cover.log_total > -math.inf else ()
        ):
            found[each.samples] = _occurring(self.lists, self.law, random, each, self.cover.windows)
        return found[part]


class UnionGivenFactor:
    """The factor is drawn where failure comes from. Where U / m passes 1, nothing is forced."""

    def __init__(self, problem: Problem) -> None:
        def expected(window: Window) -> float:
            return float(CoverGivenFactor(problem, (window,)).expected(np.ones(1))[0])

        windows, self.least = _rarest(problem.rule, expected)
        self.cover = CoverGivenFactor(problem, windows)
        self.law, components = self.cover.law, problem.components
        self.proposal = Proposal(
            self.law, lambda t: np.minimum(self.cover.expected(t) / self.least, 1)
        )
        t = self.proposal.draw(source(0, Stream.GENERAL_UNION, 0), _TYPICAL_DRAWS)[0]
        rates = self.law.given(components.p.mean(), components.q.mean(), t)[
            1
        ] * ~self.cover.hopeless(t)
        self.lists = Lists(problem, float(rates.mean()))
        self.group = min(self.lists.group, cover.most_lanes(problem))
        self.constants = self.proposal.constants | {NEW_KIND: 1}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, Stream.GENERAL_UNION, group)
        t, weight = self.proposal.draw(random, self.group)
        expected, found = self.cover.expected(t), np.ones(self.group)
        rare = np.flatnonzero(expected < self.least)
        plain = np.flatnonzero((expected >= self.least) & ~self.cover.hopeless(t))
        if len(plain):
            cells = self.law.at_each(t[plain]).listed(self.lists.source(random), len(plain))
            found[plain] = self.lists.judged(cells, len(plain))[0]
        for each in self.cover.forced(random, t[rare]):
            own = rare[each.samples]
            counts = _occurring(
                self.lists, self.law.at_each(t[own]), random, each, self.cover.windows
            )
            found[own] = each.share * expected[own] * (counts > 0) / np.maximum(counts, 1)
        return encoded(random, weight * found, weight * found)[part]


def _check_size(problem: Problem) -> None:
    cover.check_size(problem)
    if problem.law.has_latent_factor:
        problem.shared(UnionGivenFactor)  # It refuses what it cannot list.
    elif _box_cells(problem) > _MOST_BOX:
        raise TooLargeError(
            "dependence reaches too far to force a placement; use the method sparse"
        )
    else:
        Lists(problem, mean_rate(problem))


def _seconds(problem: Problem) -> float:
    given_factor = problem.law.has_latent_factor
    lists = (
        problem.shared(UnionGivenFactor).lists
        if given_factor
        else Lists(problem, mean_rate(problem))
    )
    # The box round the forced placement is drawn again, and searched for every window.
    redrawing = (200 if problem.law.margin() else 40) * _box_cells(problem)
    forced = costs.PLAIN_CELL * (redrawing + 500 * len(problem.system.windows))
    return 1.2 * lists.seconds + cover.seconds(problem) + forced


def _guess(problem: Problem) -> PriorEstimate:
    sampler = problem.shared(Union)
    found = pilot(sampler, of_placements, _seconds(problem))
    expected = max(math.exp(sampler.constants["log_total"]), 1e-300)
    log = max(found, -expected) if found < -1e-6 * expected else -min(expected, expected**2)
    return PriorEstimate(
        log, log, log, expected, -log / expected, float(sampler.cover.crowding.max())
    )


def _spread(problem: Problem, guess: PriorEstimate) -> Spread:
    sampler: Any = problem.shared(UnionGivenFactor if problem.law.has_latent_factor else Union)
    total = math.exp(sampler.constants["log_total"])
    return spread_of_lists(problem, replace(guess, expected=total))


def spread_of_lists(problem: Problem, guess: PriorEstimate) -> Spread:
    """Under a union no outcome is 0, so the variance grows only as the log of a clump's size."""
    found = union.spread(problem, guess)._replace(usual=0)
    if problem.rule.union and not problem.law.has_latent_factor and guess.log > -1:
        return found._replace(variance=min(found.variance, _CAUTION * math.log1p(found.variance)))
    return found


def _guess_given_factor(problem: Problem) -> PriorEstimate:
    sampler = problem.shared(UnionGivenFactor)
    found = pilot(sampler, of_weighted, _seconds(problem))
    return PriorEstimate(
        max(found, -30) if found else -1e-3 * math.exp(sampler.constants["log_total"])
    )


ESTIMATOR = replace(
    union.ESTIMATOR,
    needs=(LOCAL, FORCES_PLACEMENTS, NO_LATENT_FACTOR),
    check_size=_check_size,
    relies_on=reliance.on(reliance.LISTS, reliance.SUMS, reliance.PLACEMENTS),
    sampler=once(Union),
    seconds=_seconds,
    setup_seconds=lambda problem: 0.0,  # The forecast itself has weighed the placements.
    spread=_spread,
    guess=_guess,
)
GIVEN_FACTOR = replace(
    ESTIMATOR,
    needs=(LOCAL, LATENT_FACTOR),
    sampler=once(UnionGivenFactor),
    relies_on=reliance.on(reliance.LISTS, reliance.SUMS, reliance.FACTOR),
    guess=_guess_given_factor,
)


_FEWEST_CELLS = 1000
"""On a smaller lattice, drawing every cell costs less than forcing the placement."""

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
    only_to_check=True,
    setup_seconds=cover.setup_seconds,
    spread=spread_of_lists,
)
"""A sample costs only its failures, which gives a large lattice with a small F a second route."""
