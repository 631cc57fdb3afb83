"""Bounds for a rule that counts or joins events, from bounds on the chance of each event.

Events are joined by Harris's inequality where that holds, and otherwise by Boole's and Fréchet's.
A count is bounded by Chen & Stein's distance from the Poisson law, and by Markov's inequality.
Chances here are intervals for the logarithm of the chance that an event does *not* happen.
"""

import itertools
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mcval.base.budget import OverBudgetError
from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.base.poisson import poisson_around
from mcval.bounds.logs import CERTAIN, ROUNDOFF, UNKNOWN, LogInterval, log_complement
from mcval.bounds.machinery.overlaps import Overlaps, overlaps
from mcval.bounds.machinery.pieces import solved_within, weights_of
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import Attempt, Rank, Side, Theorem, both_sides
from mcval.bounds.theorems.chen_stein import distance
from mcval.exact.sweep.layout import Layout
from mcval.problems import reliance
from mcval.problems.clumps import MOST_RECORDS, Neighbourhood, Quotas, growth
from mcval.problems.methods import COMPOSITE, Need
from mcval.problems.problem import Problem
from mcval.problems.repeats import unrepeated_starts
from mcval.problems.results import log1mexp_interval, log_of
from mcval.problems.system import varied
from mcval.rules.pattern_tree import Count, Join, Leaf, Node, joined, parts_of, terms_of
from mcval.rules.windows import reach_of


def bounds(attempt: Attempt) -> list[Side]:
    tree, rule = attempt.system.tree, attempt.problem.rule
    if attempt.problem.law.coupling(0.5) and not attempt.problem.law.has_latent_factor:
        with (
            suppress(TooLargeError, NotApplicableError),
            attempt.budget.limited(attempt.budget.seconds / 2),
        ):
            return both_sides(_swept_whole(attempt))
    parts = list(dict.fromkeys(itertools.chain(*terms_of(tree))))
    pair = parts_of(tree, "and") == tuple(parts) and len(parts) == 2
    seconds = attempt.budget.seconds / (len(parts) + pair)
    events = {part: _event(attempt, part, seconds) for part in parts}
    harris = attempt.problem.law.associated and rule.monotone

    def enclosed(node: Node) -> LogInterval:
        if not isinstance(node, Join):
            return events[node]
        return (_any_of if node.how == "or" else _all_of)([*map(enclosed, node.parts)], harris)

    found = enclosed(tree)
    if pair and all(event.simple for event in rule.events):
        either = _enclosed(attempt, str(joined("or", parts)), seconds)
        found = found.within(_by_difference([*events.values()], either))
    return both_sides(found)


def _swept_whole(attempt: Attempt) -> LogInterval:
    """A narrow lattice needs no parts: the sweep solves it, and bounds its own rounding."""
    layout = Layout.of(attempt.system, attempt.problem.law)
    low, high = solved_within(layout, weights_of(attempt)[..., None], attempt.budget)
    return LogInterval(low.item() - 1e-300, min(high.item() + 1e-300, 0)).widened(1e-9)


def _enclosed(attempt: Attempt, pattern: str, seconds: float, **changes: Any) -> LogInterval:
    system, law = varied(attempt.system, pattern=pattern, **changes), attempt.problem.law
    with attempt.budget.limited(seconds):
        part = Problem(system, replace(law, shape=system.shape) if changes else law)
        return attempt.enclose(part.reduced, attempt.budget, None)


def _event(attempt: Attempt, part: Leaf | Count, seconds: float) -> LogInterval:
    events = varied(attempt.system, pattern=str(part)).rule.events
    if not events:
        return CERTAIN
    (event,), law = events, attempt.problem.law
    single = str(part.part if isinstance(part, Count) else part)
    once = _enclosed(attempt, single, seconds if event.times == 1 else seconds / 3)
    if event.times == 1:
        return once
    found = LogInterval(once.low, 0.0)
    if law.independent:
        with suppress(OverBudgetError, NotApplicableError), attempt.budget.limited(seconds / 3):
            union = Problem(varied(attempt.system, pattern=single), law).reduced
            counted = _count(Attempt(union, attempt.budget), event.times)
            found = found.within(LogInterval(counted.low, 0.0) if event.disjoint else counted)
    length = attempt.system.shape[0] // event.times
    capped = any(window.extent == attempt.system.shape for window in part.event.windows)
    if (
        law.independent
        and attempt.components.iid
        and length
        and not (capped or attempt.problem.rule.stepped)
    ):
        # Pieces that share no cell are independent, and one placement in each is enough.
        shape = (length, *attempt.system.shape[1:])
        piece = _enclosed(attempt, single, seconds / 3, shape=shape, topology="linear")
        all_hit = event.times * log1mexp_interval(*piece)[0] * (1 + 2 * ROUNDOFF)
        found = found.within(LogInterval(-math.inf, log1mexp_interval(all_hit, all_hit)[1]))
    return found


def _count(attempt: Attempt, times: int) -> LogInterval:
    """That fewer than so many placements occur."""
    if not attempt.system.windows:
        return CERTAIN
    if not all(each.all() for each in unrepeated_starts(attempt.system) or [np.zeros(1)]):
        raise NotApplicableError("placements repeat round a short ring")
    sums = overlaps(attempt)
    u, reach = sums.expected, distance(sums) + 4 * sums.relative * min(sums.expected, 1) ** 2
    # The Poisson chance of one placement too few is the slope of both in u.
    fewer, more, slope = poisson_around(times, u)
    reach += 1e-9 * min(fewer, more) + sums.relative * u * slope
    # Markov's inequality, for the count and for the number of its pairs.
    pairs = (u * u / 2 + sums.both) / math.comb(times, 2)
    most = min(more + reach, min(u / times, pairs) * (1 + 3 * sums.relative) + sums.absolute)
    low = log_of(fewer - reach, most) if most == more + reach else log_complement(most)
    found = LogInterval(low, min(log_of(fewer + reach, max(more - reach, 0)), 0))
    return found.widened(8 * ROUNDOFF).within(_by_clumps(attempt, sums, times))


def _by_clumps(attempt: Attempt, sums: Overlaps, times: int) -> LogInterval:
    """Bounds on a count, from those on the mean numbers of clumps of each size."""
    system, reach = attempt.system, reach_of(attempt.system.windows)
    patch = [2 * max(times - 1, 2) * (r - 1) + r for r in reach]
    short_ring = any(w and n < side for w, n, side in zip(system.wraps, system.shape, patch))
    if times >= MOST_RECORDS or short_ring or sums.expected < 1e-250:
        return UNKNOWN
    shares = growth(attempt.problem, max(times, 3))
    if not shares[2] < shares[1]:  # Then it does not count the triples.
        return UNKNOWN
    likeliest, blur = Placements(attempt).likeliest(), 1 + 4 * sums.relative
    total, triples = sums.expected * blur, sums.expected * blur * shares[2]
    # Two placements may be of one clump without sharing a cell.
    most_pairs = sums.both * blur + total * likeliest * math.prod(2 * r - 1 for r in reach)
    least_pairs = max(sums.both / blur - 3 * triples, 0)
    least, most = np.zeros(times + 1), total * np.array([0, *shares[:times]])
    least[1:3] = max(sums.expected / blur - 2 * most_pairs, 0), least_pairs
    most[1:3] = total - 2 * least_pairs, most_pairs
    near = likeliest * math.prod(2 * side - 1 for side in patch)
    near_if_alone = likeliest * math.prod(2 * (3 * r - 2) - 1 for r in reach)
    quotas, not_alone = Quotas((times,), ((0,),)), min(2 * most_pairs / sums.expected, 1)
    error = quotas.allowance(most, Neighbourhood(total, near, near_if_alone), not_alone)
    return LogInterval(*quotas.enclosure(least, most, error))


def _any_of(events: list[LogInterval], harris: bool) -> LogInterval:
    lows = [each.low for each in events]
    low = sum(lows) if harris else log_complement(-sum(map(math.expm1, lows)) * (1 + 1e-14))
    return LogInterval(low, min(each.high for each in events)).widened(1e-14)


def _all_of(events: list[LogInterval], harris: bool) -> LogInterval:
    """That is that none of their opposites happens."""
    opposites = [LogInterval(*log1mexp_interval(*each)) for each in events]
    return LogInterval(*log1mexp_interval(*_any_of(opposites, harris)))


def _by_difference(events: list[LogInterval], either: LogInterval) -> LogInterval:
    """F(A and B) = F(A) + F(B) - F(A or B), which is sharp unless it cancels."""
    slack = 8 * ROUNDOFF * sum(-math.expm1(each.low) for each in events)
    most = math.expm1(either.high) - sum(math.expm1(each.low) for each in events) + slack
    least = math.expm1(either.low) - sum(math.expm1(each.high) for each in events) - slack
    return LogInterval(log_complement(most), math.log1p(-min(max(least, 0), 1 - 1e-15)))


_UNMIXED = Need(
    lambda problem: not (problem.law.has_latent_factor and problem.rule.monotone),
    "a problem that conditioning does not take",
)


THEOREM = Theorem(
    name="parts",
    summary="both sides, for -times-, -disjoint- and -and-",
    needs=(COMPOSITE, _UNMIXED),
    bounds=bounds,
    relies_also_on=lambda problem: {reliance.CLUMPS for e in problem.rule.events if e.times > 1},
    share=1.0,
    rank=Rank.TIGHT | Rank.QUICK | Rank.SPECIAL,
)
