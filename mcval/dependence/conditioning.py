"""The bound `conditioning`: what is known of R given the common number, at the staircase's nodes.

The classical bounds are proved for independent components, so they are used only at the nodes,
where the components are independent.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from mcval.bounds.bound import independent_bounds
from mcval.bounds.logs import UNKNOWN, LogInterval
from mcval.bounds.problem import Side, both_sides
from mcval.dependence.law import Law
from mcval.dependence.staircase import Enclosed, enclosed_mean
from mcval.exact.budget import Budget, OverBudgetError
from mcval.exact.sweep.engine import sweep
from mcval.exact.sweep.layout import Layout
from mcval.model.components import Components
from mcval.model.system import System

NAME = "conditioning"
_QUICK = ["esary-proschan", "fu-koutras", "janson", "leaders"]
_EFFORTS = ((_QUICK, 1 / 250), ([*_QUICK, "boxes"], 1 / 120), ([*_QUICK, "boxes"], 1 / 30))
"""The families that bound a node, and its share of the time, from the cheapest to the dearest."""

_MOST_NODES, _ENOUGH_NODES, _LARGE_MAP = 8192, 200, 10**4
_BATCH_VALUES, _NODE_SECONDS, _VALUE_SECONDS = 10**6, 1.5e-3, 1e-7
_WINDOW_SECONDS = 1e-4
_MAP_SECONDS = 3e-6  # For each value of a map, the time within which the quick families can use it.
_ERROR_IN_Q, _LEAST = 1e-8, 1e-300

AtNodes = Callable[[list[Components]], np.ndarray]


def bounds(
    system: System, components: Components, law: Law, names: list[str] | None, seconds: float
) -> list[Side]:
    """`names` are the families to use at the nodes. By default, the best that time allows."""
    found = _enclosed(system, components, law, names, seconds)
    if components.q.size > _LARGE_MAP and found.nodes < _ENOUGH_NODES:
        # A large map leaves time for few nodes, and its worst and best cells may say more.
        worst, best = (
            _enclosed(system, components.extreme(side), law, names, seconds / 4).interval
            for side in ("lower", "upper")
        )
        found = found._replace(interval=found.interval.within(LogInterval(worst.low, best.high)))
    return both_sides(found.interval, nodes=found.nodes)


def _enclosed(
    system: System, components: Components, law: Law, names: list[str] | None, seconds: float
) -> Enclosed:
    budget, best, nodes = Budget(seconds), UNKNOWN, 0

    def staircase(at_nodes: AtNodes, at_a_time: int) -> Enclosed:
        def enclose(points: np.ndarray) -> np.ndarray:
            budget.spend(_VALUE_SECONDS * components.q.size * len(points))
            batch = [law.components_given(components, t) for t in points]
            return np.array(
                [_widened(system, components, *each) for each in zip(batch, at_nodes(batch))]
            )

        return enclosed_mean(law, enclose, _MOST_NODES, at_a_time)

    def exactly(batch: list[Components]) -> np.ndarray:
        p, q = (np.stack([getattr(each, name) for each in batch], axis=-1) for name in "pq")
        budget.spend(_NODE_SECONDS / 20 * len(batch))
        log, error = sweep(Layout.of(system), p, q, budget)
        return np.transpose([log - error, np.minimum(log + error, 0)])

    def by_families(families: list[str], share: float) -> AtNodes:
        granted = max(share * seconds, min(_MAP_SECONDS * components.q.size, seconds / 2))

        def at_nodes(batch: list[Components]) -> np.ndarray:
            ends = []
            for each in batch:
                budget.allow(granted)
                found, spent = independent_bounds(system, each, families, granted, {})
                budget.seconds -= spent + _NODE_SECONDS + _WINDOW_SECONDS * len(system.windows)
                ends.append(found.log_reliability_interval)
            return np.array(ends)

        return at_nodes

    if names is None and _can_solve_many(system, components, seconds):
        found = staircase(exactly, max(min(_BATCH_VALUES // components.q.size, 256), 1))
        best, nodes = found.interval, found.nodes
    for families, share in _EFFORTS if nodes < _ENOUGH_NODES and best.spread > 1e-3 else ():
        found = staircase(by_families(names or families, share), 4)
        best, nodes = best.within(found.interval), max(nodes, found.nodes)
        if not found.wants_better_nodes:
            break
    return Enclosed(best, nodes, False)


def _can_solve_many(system: System, components: Components, seconds: float) -> bool:
    with suppress(OverBudgetError):
        p, q = components.p[..., None], components.q[..., None]
        sweep(Layout.of(system), p, q, Budget(seconds / 40))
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
    k = max(window.threshold for window in system.windows)
    expected = system.cells * float(given.q.mean())
    slack = 2.1 * _ERROR_IN_Q * min(expected, k * np.expm1(min(-low, 600)))
    # A probability that has underflowed is off by the least float instead.
    lost_q, lost_p = (
        system.cells * _LEAST * bool(((now < _LEAST) & (before > 0)).any())
        for now, before in ((given.q, marginal.q), (given.p, marginal.p))
    )
    high = float(np.logaddexp(high, np.log(lost_p))) if lost_p else high
    return low - slack - lost_q, min(high + slack, 0.0)
