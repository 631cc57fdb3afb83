"""The bound `conditioning`: what is known of R given the latent factor, at the staircase's nodes.

The other bounds are proved for independent components, so they are used only at the nodes, where
the components are independent.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mcval.base import costs
from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import UNKNOWN, LogInterval
from mcval.bounds.machinery.pieces import weights_of
from mcval.bounds.machinery.staircase import Staircase, enclosed_mean
from mcval.bounds.method import Attempt, Side, Theorem, both_sides
from mcval.exact.sweep.engine import sweep
from mcval.exact.sweep.layout import Layout
from mcval.laws.components import Components
from mcval.laws.law import Independent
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


def _staircase(attempt: Attempt) -> Staircase:
    system, components, law, budget = (
        attempt.system,
        attempt.components,
        attempt.problem.law,
        attempt.budget,
    )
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
    tight=True,
    special=True,
    classical=False,
)
