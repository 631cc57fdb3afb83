"""The sweep's entry points: a batch of probability maps on one layout, and the `sweep` engine."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mcval.exact.budget import Budget
from mcval.exact.shortcuts.table import shortcut
from mcval.exact.sweep.integers import rational_reliability
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, cost, prepare
from mcval.exact.sweep.propagation import Mass, log_reliability, precise, propagate
from mcval.model.components import Components
from mcval.model.results import log_of
from mcval.model.system import System

_LONGEST_PERIOD = 32
_BATCH_NUMBERS = 200_000  # Larger batches fall out of the processor's cache.
_EXTENDED_COST = 12
_SHORTCUT_ERROR = 1e-6


class Solved(NamedTuple):
    """log R for each map of a batch, and a bound on the rounding error of each."""

    log_reliability: np.ndarray
    error: np.ndarray


def solve(
    system: System, batch: Sequence[Components], budget: Budget
) -> Sequence[float | Fraction]:
    """Takes every system. All the probabilities are carried through in one pass."""
    layout = Layout.of(system)
    if batch[0].rational is not None:
        return [rational_reliability(layout, each.exact_q(), budget) for each in batch]
    p = np.stack(np.broadcast_arrays(*(each.p for each in batch)), axis=-1)
    q = np.stack(np.broadcast_arrays(*(each.q for each in batch)), axis=-1)
    return sweep(layout, p, q, budget).log_reliability.tolist()


def sweep(
    layout: Layout, p: np.ndarray, q: np.ndarray, budget: Budget, extended: bool = False
) -> Solved:
    """Solve a layout. p and q broadcast to its shape, with the batch as a further, last axis.

    `extended` asks for the widest floats that the platform has, for a smaller rounding error.
    """
    count = q.shape[-1]
    if not layout.families:
        return Solved(np.zeros(count), np.zeros(count))
    if quick := shortcut(layout, p, q):
        found = Solved(
            *np.array([quick(p[..., i].ravel(), q[..., i].ravel(), budget) for i in range(count)]).T
        )
        # Naus's determinants cancel where R is tiny. The sweep then has the last word.
        if (found.error <= np.fmin(_SHORTCUT_ERROR * -found.log_reliability + 1e-300, 1)).all():
            return found
    order = layout.best_order()
    layout = layout.transposed(order)
    pairs = np.stack([p, q], axis=-2).transpose(*order, -2, -1)
    period = _period(pairs)
    automaton = prepare(layout, budget, Job(count, period))
    size = min(max(_BATCH_NUMBERS // (automaton.peak * automaton.heads), 1), count)
    size = size if size >= min(count, 8) else 1
    seconds, memory = cost(automaton, Job(size, period))
    budget.spend(seconds * count / size * (_EXTENDED_COST if extended else 1), memory)
    weights = by_row(pairs[:period], layout)
    weights = precise(weights) if extended else weights

    def run(part: np.ndarray) -> Solved:
        job = Job(part.shape[-1], period)
        mass = propagate(automaton, part, job)
        if _in_range(mass, layout):
            return _solved(mass, layout, automaton.peak * automaton.heads)
        if part.shape[-1] > 1:
            return _joined([run(part[..., item : item + 1]) for item in range(part.shape[-1])])
        if not mass.alive.any():
            possible = part[:, :, :1] > 0
            best_case = np.concatenate([possible, ~possible], axis=2).astype(float)
            if not propagate(automaton, best_case, job).alive.any():
                return Solved(np.array([-np.inf]), np.zeros(1))
        if part.dtype != np.longdouble:
            budget.spend(_EXTENDED_COST * seconds / size, 2 * memory)
            return run(precise(part))
        rows = part[np.arange(layout.shape[0]) % len(part), :, :, 0].astype(float)
        exact = Components(rows[..., 0], rows[..., 1]).exact_q().reshape(layout.shape)
        value = rational_reliability(layout, exact, budget)
        log = np.array([log_of(value, 1 - value)])
        return Solved(log, np.abs(log) * 1e-15)

    return _joined([run(weights[..., first : first + size]) for first in range(0, count, size)])


def by_row(pairs: np.ndarray, layout: Layout) -> np.ndarray:
    """[*axes, (p, q), batch] as [row, cell, (p, q), batch]; constant rows stay a single row."""
    full = np.broadcast_to(pairs, (len(pairs), *layout.shape[1:], *pairs.shape[-2:]))
    return np.ascontiguousarray(full).reshape(len(pairs), layout.width, *pairs.shape[-2:])


def _joined(parts: list[Solved]) -> Solved:
    return Solved(*(np.concatenate(arrays) for arrays in zip(*parts)))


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
