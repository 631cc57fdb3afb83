"""The papers' recursions, which add a whole row at a time.

For an r x s block, the state gives each run of s columns the number g of consecutive rows, up to
the present one, in which the whole run has failed: Yamamoto & Miyakawa (1996), Theorem 1, and
Nakamura's thesis, Proposition 4.3. On a torus it also keeps the number h of such rows at the top,
and the ends may be joined where h + g < r (thesis, Theorem 2.1).

For `1x2-or-2x1` the state is the row itself (thesis, Theorems 2.2, 2.4, 2.6 and 2.8). That is the
recursion for r = 2 and s = 1, over the rows that have no two failed neighbours.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from mcval.base import progress
from mcval.base.budget import Budget
from mcval.exact import charges, outcomes
from mcval.exact.method import Engine
from mcval.exact.outcomes import guarded_against_underflow
from mcval.laws.components import Components
from mcval.problems import reliance
from mcval.problems.methods import CATALOGUE, INDEPENDENT, TWO_LEVELS, Need
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.sums import Threshold

_NEIGHBOURS = {Threshold((1, 2), 2), Threshold((2, 1), 2)}


def _solve(
    system: System, batch: Sequence[Components], budget: Budget
) -> Sequence[float | Fraction]:
    shape, wraps = outcomes.as_plane(system)
    window, neighbours = system.windows[0], set(system.windows) == _NEIGHBOURS
    turn = -1 if shape[1] * (1 + wraps[0]) > shape[0] * (1 + wraps[1]) else 1
    (m, n), (torus, ring) = shape[::turn], wraps[::turn]
    r, s = (2, 1) if neighbours else (*window.extent, 1)[:2][::turn]
    each = charges.recursion_term(len(batch), outcomes.slowdown(batch))
    charges.listing_rows(budget, m, n, len(batch), each)
    kinds, kind_of_row = _row_kinds(n, s, ring, neighbours)

    states = np.zeros((1, 2, kinds.shape[1]), np.min_scalar_type(2 * r))
    tables: list[tuple[np.ndarray, int]] = []
    for i in range(m):
        pairs = len(states) * len(kinds)
        budget.allow(pairs * each * (m - i), at_least=True)
        charges.pairing_rows(budget, pairs, kinds.shape[1], each)
        before = states
        table, states = _transitions(states, kinds, r, i if torus else -1)
        tables.append((table, len(states)))
        if i >= r - 1 and np.array_equal(before, states):
            break  # This table serves for all the later rows.
    budget.spend(tables[-1][0].size * each * (m - len(tables)))
    joinable = (states.sum(axis=1) < r).all(axis=1)

    answers = []
    for components in batch:
        weights = outcomes.cell_weights(system, components).reshape(*shape, 2)
        weights = weights if turn == 1 else weights.swapaxes(0, 1)
        answers.append(_recur(weights, kind_of_row, len(kinds), tables, joinable))
    return answers


def _row_kinds(n: int, s: int, ring: bool, neighbours: bool) -> tuple[np.ndarray, np.ndarray]:
    """The vectors d (which runs have failed) and each row's d; a row that is fatal comes last."""
    failed = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)

    def runs(length: int) -> np.ndarray:
        found = np.logical_and.reduce([np.roll(failed, -j, axis=1) for j in range(length)])
        return found if ring else found[:, : n - length + 1]

    allowed = ~runs(2).any(axis=1) if neighbours else np.ones(2**n, bool)
    kinds, index = np.unique(runs(s)[allowed], axis=0, return_inverse=True)
    kind_of_row = np.full(2**n, len(kinds))
    kind_of_row[allowed] = index
    return kinds, kind_of_row


def _transitions(
    states: np.ndarray, kinds: np.ndarray, r: int, row: int
) -> tuple[np.ndarray, np.ndarray]:
    """Where each (h, g) goes under each d, with failure last, and the states that result."""
    h, g = states[:, None, 0], (states[:, None, 1] + 1) * kinds
    h = np.where((g == row + 1) & (row >= 0), g, h)
    working = (g < r).all(axis=2)
    after, index = np.unique(np.stack([h, g], axis=2)[working], axis=0, return_inverse=True)
    table = np.full(working.shape, len(after))
    table[working] = index
    return table, after


def _recur(
    weights: np.ndarray,
    kind_of_row: np.ndarray,
    kinds: int,
    tables: list[tuple[np.ndarray, int]],
    joinable: np.ndarray,
) -> float | Fraction:
    mass = np.ones(1, weights.dtype)
    failure: Any = 0
    scale: Any = 0
    for i, row in enumerate(weights):
        progress.report("Recurring", i / len(weights))
        chances = np.zeros(kinds + 1, weights.dtype)
        np.add.at(chances, kind_of_row, outcomes.outcome_weights(row))
        table, size = tables[min(i, len(tables) - 1)]
        after = np.zeros(size + 1, weights.dtype)
        np.add.at(after, table.ravel(), np.outer(mass, chances[:-1]).ravel())
        failure += outcomes.unscaled(after[-1] + mass.sum() * chances[-1], scale)
        mass, scale = outcomes.rescaled(after[:-1], scale)
    failure += outcomes.unscaled(mass[~joinable].sum(), scale)
    return outcomes.answer(mass[joinable].sum(), failure, scale)


def _is_in_the_papers(problem: Problem) -> bool:
    window, *others = windows = problem.system.windows or [Threshold((1,), 1)]
    return set(windows) == _NEIGHBOURS or (window.solid and not (others or window.holes))


RECURSION = Engine(
    name="recursion",
    summary="adds a row at a time, up to about 12 cells across",
    needs=(
        *(CATALOGUE, TWO_LEVELS, INDEPENDENT, outcomes.PLANAR),
        Need(_is_in_the_papers, "one solid block, or 1x2-or-2x1"),
    ),
    relies_on=reliance.on(reliance.CELL_BY_CELL),
    solve=partial(guarded_against_underflow, _solve),
)
