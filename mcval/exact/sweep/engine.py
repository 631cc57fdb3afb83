"""The sweep's entry points: a batch of probability maps on one layout, and the `sweep` engine."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mcval.base.budget import Budget
from mcval.exact import charges
from mcval.exact.method import Engine, Exact
from mcval.exact.shortcuts.recognition import shortcut
from mcval.exact.sweep.automaton import Automaton
from mcval.exact.sweep.integers import rational_reliability
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, cost, prepare
from mcval.exact.sweep.propagation import Mass, log_reliability, precise, propagate
from mcval.laws.law import Law
from mcval.problems import reliance
from mcval.problems.methods import LOCAL, SHORT_MEMORY
from mcval.problems.results import log_of
from mcval.problems.system import System

_LONGEST_PERIOD = 32
_BATCH_NUMBERS = 200_000  # Larger batches fall out of the processor's cache.
_EXTENDED_COST = 12
_SHORTCUT_ERROR = 1e-6


class Solved(NamedTuple):
    """log R for each map of a batch, and a bound on the rounding error of each."""

    log_reliability: np.ndarray
    error: np.ndarray
    shortcut: str | None = None


def _solve(system: System, laws: Sequence[Law], budget: Budget) -> list[Exact]:
    """All the probabilities are carried through in one pass."""
    layout = Layout.of(system, laws[0])
    if laws[0].components.rational is not None:
        return [Exact(rational_reliability(layout, law.rational_weights(), budget)) for law in laws]
    order = layout.best_order()
    weights = np.stack(np.broadcast_arrays(*(law.weights(order) for law in laws)), axis=-1)
    logs, errors, name = sweep(layout, weights, budget)
    return [Exact(log, error, name) for log, error in zip(logs.tolist(), errors.tolist())]


SWEEP = Engine(
    name="sweep",
    summary="reads one cell at a time, and reaches furthest",
    needs=(LOCAL, SHORT_MEMORY),
    relies_on=reliance.on(reliance.SWEEP),
    solve=_solve,
)


def sweep(layout: Layout, weights: np.ndarray, budget: Budget, extended: bool = False) -> Solved:
    """Solve a layout. `weights` is [*axes, (memory, level), batch], and broadcasts to its shape.

    `extended` asks for the widest floats that the platform has, for a smaller rounding error.
    """
    count = weights.shape[-1]
    if not layout.families:
        return Solved(np.zeros(count), np.zeros(count))
    slices = layout.slices()
    if slices and (layout.shape[slices[0]] < math.prod(layout.shape) or layout.stepped):
        return _slice_by_slice(*slices, weights, budget, extended)
    if layout.plain and not layout.stepped and (found := _by_a_shortcut(layout, weights, budget)):
        return found
    order = layout.best_order()
    layout, weights = layout.transposed(order), weights.transpose(*order, -2, -1)
    period = _period(weights)
    automaton = prepare(layout, budget, Job(count, period))
    if automaton.stages[-1].steps[-1].size == 0:  # No state at all works.
        return Solved(np.full(count, -np.inf), np.zeros(count))
    size = min(max(_BATCH_NUMBERS // (automaton.peak * automaton.heads), 1), count)
    size = size if size >= min(count, 8) else 1
    seconds, memory = cost(automaton, Job(size, period))
    budget.spend(seconds * count / size * (_EXTENDED_COST if extended else 1), memory)
    weights = by_row(weights[:period], layout)
    weights = precise(weights, layout.levels) if extended else weights

    def run(part: np.ndarray) -> Solved:
        job = Job(part.shape[-1], period)
        mass = propagate(automaton, part, job)
        if _in_range(mass, layout):
            return _solved(mass, layout, automaton.peak * automaton.heads)
        if part.shape[-1] > 1:
            return _joined([run(part[..., item : item + 1]) for item in range(part.shape[-1])])
        if not mass.alive.any() and _is_doomed(automaton, part, job):
            return Solved(np.array([-np.inf]), np.zeros(1))
        if part.dtype != np.longdouble:
            budget.spend(_EXTENDED_COST * seconds / size, 2 * memory)
            return run(precise(part, layout.levels))
        return _in_fractions(layout, part, budget)

    return _joined([run(weights[..., first : first + size]) for first in range(0, count, size)])


def _slice_by_slice(
    axis: int, tops: range, layout: Layout, weights: np.ndarray, budget: Budget, extended: bool
) -> Solved:
    """Slices that never interact are one batch, and equal ones are solved once."""
    slices, count = len(tops) if weights.shape[axis] > 1 else 1, weights.shape[-1]
    rows = np.add.outer(range(layout.shape[axis]), tops) if weights.shape[axis] > 1 else [[0]]
    batch = np.moveaxis(weights.take(rows, axis), axis + 1, -1)
    batch = batch.reshape(*batch.shape[:-2], -1)
    logs, errors, name = sweep(layout, batch, budget, extended)
    log, error = (
        each.reshape(count, slices).sum(axis=1) * (len(tops) // slices) for each in (logs, errors)
    )
    return Solved(log, error - 1e-14 * np.where(log > -np.inf, log, 0), name)


def _by_a_shortcut(layout: Layout, weights: np.ndarray, budget: Budget) -> Solved | None:
    p, q = weights[..., 0, :], weights[..., 1, :]
    if not (quick := shortcut(layout, p, q)):
        return None
    each = [quick.solve(p[..., i].ravel(), q[..., i].ravel(), budget) for i in range(q.shape[-1])]
    logs, errors = np.transpose(each)
    # Naus's determinants cancel where R is tiny. The automaton then has the last word.
    precise_enough = (errors <= np.fmin(_SHORTCUT_ERROR * -logs + 1e-300, 1)).all()
    return Solved(logs, errors, quick.name) if precise_enough else None


def _is_doomed(automaton: Automaton, weights: np.ndarray, job: Job) -> bool:
    """Whether R is truly 0, and has not merely underflowed."""
    layout, possible = automaton.layout, weights > 0
    if layout.memory or not all(family.window.monotone for family in layout.families):
        shares = possible.reshape(*weights.shape[:2], -1, layout.levels)
        even = (shares / shares.sum(axis=-1, keepdims=True)).reshape(weights.shape)
        # Every state that can be reached then keeps a share that a float can hold.
        small = math.prod(layout.shape) * math.log2(layout.levels) < 1000
        return small and not propagate(automaton, even, job).alive.any()
    best_case = (possible & (possible.cumsum(axis=2) == 1)).astype(float)
    return not propagate(automaton, best_case, job).alive.any()


def _in_fractions(layout: Layout, weights: np.ndarray, budget: Budget) -> Solved:
    """The last resort, where even the widest floats underflow."""
    charges.making_fractions(budget, math.prod(layout.shape))
    rows = weights[np.arange(layout.shape[0]) % len(weights), ..., 0].astype(float)
    exact = np.frompyfunc(Fraction, 1, 1)(rows).reshape(-1, layout.levels)
    for chances, likeliest in zip(exact, rows.reshape(exact.shape).argmax(axis=1)):
        chances[likeliest] += 1 - chances.sum()
    value = rational_reliability(layout, exact.reshape(*layout.shape, -1), budget)
    log = np.array([log_of(value, 1 - value)])
    return Solved(log, np.where(log > -np.inf, -1e-15 * log, 0))


def by_row(pairs: np.ndarray, layout: Layout) -> np.ndarray:
    """[*axes, weight, batch] as [row, cell, weight, batch]; constant rows stay a single row."""
    full = np.broadcast_to(pairs, (len(pairs), *layout.shape[1:], *pairs.shape[-2:]))
    return np.ascontiguousarray(full).reshape(len(pairs), layout.width, *pairs.shape[-2:])


def _joined(parts: list[Solved]) -> Solved:
    logs, errors, _ = zip(*parts)
    return Solved(np.concatenate(logs), np.concatenate(errors))


def _period(pairs: np.ndarray) -> int | None:
    for period in range(1, min(_LONGEST_PERIOD, max(len(pairs) // 2, 1)) + 1):
        repeats = len(pairs) == 1 or np.array_equal(pairs[period], pairs[0])
        if repeats and np.array_equal(pairs[period:], pairs[:-period]):
            return period
    return None


def _in_range(mass: Mass, layout: Layout) -> bool:
    """Whether no state that matters can have underflowed beside the heaviest.

    A light state can gain on a heavy one only during the few rows that a placement spans, and by
    no more than the mass falls in them.
    """
    room = -0.6 * np.finfo(mass.alive.dtype).minexp
    return bool(mass.alive.all()) and (mass.steepest - 1) * (layout.height + 1) < room


def _solved(mass: Mass, layout: Layout, states: int) -> Solved:
    log = log_reliability(mass)
    relative = math.expm1(min(mass.error * 1.001, 700))
    size = np.abs(log)
    # Below F = 1/2, log R comes from F, whose relative error moves it by at most e^size - 1 times.
    error = relative * np.where(size < 0.7, np.expm1(np.minimum(size, 0.7)), 1)
    error = error / (1 - 2 * relative) if relative < 0.25 else np.full_like(size, np.inf)
    underflow = math.prod(layout.shape) * states * 1e-322
    return Solved(log, error + 1e-15 * size + underflow)
