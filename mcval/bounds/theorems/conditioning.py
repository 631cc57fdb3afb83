"""The bound `conditioning`: what is known of R given the latent factor, at the staircase's nodes.

The other bounds are proved for independent components, so they are used only at the nodes, where
the components are independent.

R falls as t rises. So bounds on it at some values of t, the *nodes*, give one staircase that lies
above it and one that lies below, and the mean of a staircase is a finite sum. Nodes are added where
the two staircases enclose the most. docs/proofs.md has the details.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base import costs, progress
from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import UNKNOWN, LogInterval, check_decline
from mcval.bounds.machinery.pieces import weights_of
from mcval.bounds.method import Attempt, Rank, Side, Theorem, both_sides
from mcval.exact.sweep.engine import sweep
from mcval.exact.sweep.layout import Layout
from mcval.laws.components import Components
from mcval.laws.independent import Independent
from mcval.laws.mixture import Mixture
from mcval.problems.methods import LATENT_FACTOR, MONOTONE
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.windows import Window

_QUICK = ["esary-proschan", "fu-koutras", "janson", "leaders", "parts"]
_QUICK += ["exact-diagram", "few-failures"]
_EFFORTS = ((_QUICK, 1 / 250), ([*_QUICK, "boxes"], 1 / 120), ([*_QUICK, "boxes"], 1 / 30))
"""The bounds at a node, and its share of the time, from the cheapest to the dearest."""
_MOST_NODES, _ENOUGH_NODES, _LARGE_MAP, _BATCH_VALUES = 8192, 200, 10**4, 10**6
_ERROR_IN_Q, _LEAST = 1e-8, 1e-300

AtNodes = Callable[[list[Independent]], np.ndarray]


def bounds(attempt: Attempt) -> list[Side]:
    components, budget, extremes = attempt.components, attempt.budget, UNKNOWN
    if components.q.size > _LARGE_MAP:
        # A large map leaves time for few nodes, and its worst and best cells may say more.
        ends = []
        for side in ("lower", "upper"):
            with budget.limited(budget.granted / 6):
                uniform = attempt.problem.with_components(components.extreme(side))
                ends.append(_staircase(replace(attempt, problem=uniform)).interval)
        extremes = LogInterval(ends[0].low, ends[1].high)
    found = _staircase(attempt)
    return both_sides(found.interval.within(extremes), nodes=found.nodes)


Enclosures = Callable[[np.ndarray], np.ndarray]
"""Gives [node, (low, high)] for log R. It raises `OverBudgetError` when it can give no more."""

_FARTHEST, _ROUNDING, _NARROW_ENOUGH = 1e10, 1e-11, 1e-7


class Staircase(NamedTuple):
    interval: LogInterval
    nodes: int
    wants_better_nodes: bool
    """Whether the bounds at the nodes, and not the steps between them, make up its width."""


def enclosed_mean(law: Mixture, enclose: Enclosures, most_nodes: int, at_a_time: int) -> Staircase:
    nodes, ends, wanted = np.zeros(0), np.zeros((0, 2)), np.array([0.0, -2.0, 2.0])
    found = Staircase(UNKNOWN, 0, False)
    with suppress(OverBudgetError):
        while len(nodes) < most_nodes and len(wanted) and not found.wants_better_nodes:
            progress.report("Bounding", len(nodes) / most_nodes)
            ends, nodes = np.vstack([ends, enclose(wanted)]), np.append(nodes, wanted)
            nodes, ends = np.sort(nodes), ends[np.argsort(nodes)]
            low = np.maximum.accumulate(ends[::-1, 0])[::-1]
            high = np.minimum.accumulate(ends[:, 1])
            check_decline(ends, "the bound at a node")
            below, above, error = law.log_tails(nodes)
            interval = LogInterval(
                _mean(low, np.append(-np.inf, below - error), np.append(0, above + error), -1),
                _mean(high, np.append(below + error, 0), np.append(above - error, -np.inf), 1),
            )
            masses = _masses(below, above)
            gaps = masses + _log_difference(np.append(0, high), np.append(low, -np.inf))
            doubts = _log_difference(high, low) + np.logaddexp(masses[1:], masses[:-1])
            doubt = scipy.special.logsumexp(doubts) - math.log(2)
            gap = scipy.special.logsumexp(gaps)
            found = Staircase(interval, len(nodes), len(nodes) > 24 and doubt > gap + math.log(0.8))
            if interval.spread < _NARROW_ENOUGH:
                break
            wanted = _next_nodes(nodes, gaps)[: min(at_a_time, most_nodes - len(nodes))]
    return found


def _mean(stairs: np.ndarray, below: np.ndarray, above: np.ndarray, outward: int) -> float:
    """log R for a staircase that runs from R = 1 through `stairs` to R = 0.

    Each drop adds its height to R if t lies below it, and to F if t lies above it.
    """
    drops = _log_difference(np.append(0, stairs), np.append(stairs, -np.inf))
    works, fails = (float(scipy.special.logsumexp(drops + tail)) for tail in (below, above))
    if fails < -1:
        failure = math.exp(fails) * (1 - outward * _ROUNDING) - outward * 1e-320 * (fails > -np.inf)
        return math.log1p(-max(failure, 0))
    return min(works * (1 - outward * _ROUNDING) + outward * _ROUNDING, 0.0)


def _log_difference(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    """log(e^larger - e^smaller), or minus infinity where that is not positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return larger + np.log(-np.expm1(np.fmin(smaller - larger, 0)))


def _masses(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The logarithm of the chance that t lies before the nodes, between each two, or after."""
    below, above = np.concatenate([[-np.inf], below, [0]]), np.concatenate([[0], above, [-np.inf]])
    from_below = _log_difference(below[1:], below[:-1])
    from_above = _log_difference(above[:-1], above[1:])
    return np.where(below[1:] < above[1:], from_below, from_above)


def _next_nodes(nodes: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The middles of the widest gaps, the widest first. An outer gap is cut twice as far out."""
    middles = np.concatenate([2 * nodes[:1], (nodes[1:] + nodes[:-1]) / 2, 2 * nodes[-1:]])
    gaps = np.where(np.isin(middles, nodes) | (np.abs(middles) > _FARTHEST), -np.inf, gaps)
    order = np.argsort(-gaps, kind="stable")
    return middles[order[gaps[order] > gaps.max() - math.log(3)]]


def _staircase(attempt: Attempt) -> Staircase:
    system = attempt.system
    components = attempt.components
    law = attempt.problem.law
    budget = attempt.budget
    assert isinstance(law, Mixture)
    seconds, best, nodes, values = budget.seconds, UNKNOWN, 0, components.q.size

    def staircase(at_nodes: AtNodes, at_a_time: int) -> Staircase:
        def enclose(points: np.ndarray) -> np.ndarray:
            budget.spend(costs.STAIRS_VALUE * values * len(points))
            laws = [law.at(t) for t in points]
            pairs = zip(laws, at_nodes(laws))
            return np.array([_widened(system, components, each.components, e) for each, e in pairs])

        return enclosed_mean(law, enclose, _MOST_NODES, at_a_time)

    def exactly(laws: list[Independent]) -> np.ndarray:
        budget.spend(costs.STAIRS_NODE / 20 * len(laws))
        weights = np.stack([each.components.chances for each in laws], axis=-1)
        log, error, _ = sweep(Layout.of(system), weights, budget)
        return np.transpose([log - error, np.minimum(log + error, 0)])

    def by_bounds(names: Sequence[str], share: float) -> AtNodes:
        granted = max(share * seconds, min(costs.STAIRS_MAP * values, seconds / 8))

        def at_nodes(laws: list[Independent]) -> np.ndarray:
            ends = []
            for each in laws:
                budget.allow(granted)
                budget.spend(costs.STAIRS_NODE + costs.STAIRS_WINDOW * len(system.windows))
                with budget.limited(granted):
                    ends.append(attempt.enclose(Problem(system, each), budget, names))
            return np.array(ends)

        return at_nodes

    asked = [name for name in attempt.asked or () if name != THEOREM.name]
    if not asked and system.rule.local and _can_solve_many(attempt):
        best, nodes, _ = staircase(exactly, max(min(_BATCH_VALUES // values, 256), 1))
    for names, share in _EFFORTS if nodes < _ENOUGH_NODES and best.spread > 1e-3 else ():
        found = staircase(by_bounds(asked or names, share), 4)
        best, nodes = best.within(found.interval), max(nodes, found.nodes)
        if not found.wants_better_nodes:
            break
    return Staircase(best, nodes, False)


def _can_solve_many(attempt: Attempt) -> bool:
    with suppress(OverBudgetError), attempt.budget.limited(attempt.budget.seconds / 40):
        sweep(Layout.of(attempt.system), weights_of(attempt)[..., None], attempt.budget)
        return True
    return False


def _widened(
    system: System, marginal: Components, given: Components, ends: np.ndarray
) -> tuple[float, float]:
    """Bounds at a node, with an allowance for the rounding of p and q given t.

    A relative error e in them moves F by a relative 2 k e at most, where k is the highest
    threshold, and moves log R by at most 2 e times the expected number of failed cells.
    """
    low, high = map(float, ends)
    needs = [
        event.times * max(map(_failures_needed, event.windows), default=system.cells)
        for event in system.rule.events
    ]
    k = max(needs) if system.rule.union else sum(needs)
    expected = system.cells * float(given.q.mean())
    slack = 2.1 * _ERROR_IN_Q * min(expected, k * np.expm1(min(-low, 600)))
    # A probability that has underflowed is off by the least float instead.
    lost_q, lost_p = (
        system.cells * _LEAST * bool(((now < _LEAST) & (before > 0)).any())
        for now, before in ((given.q, marginal.q), (given.p, marginal.p))
    )
    high = float(np.logaddexp(high, np.log(lost_p))) if lost_p else high
    return low - slack - lost_q, min(high + slack, 0.0)


def _failures_needed(window: Window) -> int:
    return window.threshold if window.counts_failures else window.size


THEOREM = Theorem(
    name="conditioning",
    summary="both sides, from the other bounds given the latent factor",
    needs=(MONOTONE, LATENT_FACTOR),
    bounds=bounds,
    share=1.0,
    rank=Rank.TIGHT | Rank.SPECIAL,
)
