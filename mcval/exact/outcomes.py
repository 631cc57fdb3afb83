"""Arithmetic for the engines that check the sweep; the sweep itself uses none of it.

They work in `Fraction`s, or in the platform's widest floats. Where those could have underflowed,
the work is done again in `Decimal`s, whose range has no end in practice.
"""

import math
from collections.abc import Callable, Sequence
from decimal import MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from mcval.base.budget import Budget
from mcval.exact.method import Exact
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.problems.methods import Need
from mcval.problems.system import System
from mcval.rules.windows import reach_of

Solver = Callable[[System, Sequence[Components], Budget], Sequence[float | Fraction]]
"""For independent components: log R for each member of a batch, or R itself as a `Fraction`."""

_WIDE = Context(prec=30, Emin=MIN_EMIN)
_WIDEST_ROW = 32  # No engine here can take more cells in a row.


class _InDecimals(Components):
    """The same probabilities, to be worked with as `Decimal`s."""


def guarded_against_underflow(
    solver: Solver, system: System, laws: Sequence[Law], budget: Budget
) -> list[Exact]:
    batch = [law.components for law in laws]
    answers = list(solver(system, batch, budget))
    for index, components in enumerate(batch):
        if components.rational is None and _may_have_underflowed(
            system, components, answers[index]
        ):
            with localcontext(_WIDE):
                (answers[index],) = solver(
                    system,
                    [_InDecimals(components.p, components.q, None, components.by_level)],
                    budget,
                )
    return [Exact(value) for value in answers]


def _may_have_underflowed(system: System, components: Components, log: float | Fraction) -> bool:
    """A lost state cannot matter if R is far above the least float. Nor can it if the heaviest
    state can become the best one, through a few rows that all work, without falling that far.
    """
    floor = float(np.log(np.finfo(np.longdouble).tiny)) + 70
    rows = 2 * max(reach_of(system.windows), default=system.cells)
    helpful = (
        components.p if system.rule.monotone and components.by_level is None else components.chances
    )
    least = math.log(helpful.min(where=helpful > 0, initial=1))
    return log < floor and least * min(system.cells, rows * _WIDEST_ROW) < floor


def cell_weights(system: System, components: Components) -> np.ndarray:
    """The chance of each level for every cell, as a last axis."""
    if (levels := components.by_level) is not None:
        in_decimals = isinstance(components, _InDecimals)
        wide = np.frompyfunc(Decimal, 1, 1)(levels) if in_decimals else levels.astype(np.longdouble)
        return np.broadcast_to(wide, (*system.shape, levels.shape[-1]))
    if components.rational is not None:
        p, q = 1 - components.rational, components.rational
    else:
        if isinstance(components, _InDecimals):
            p, q = (np.frompyfunc(Decimal, 1, 1)(each) for each in (components.p, components.q))
        else:
            p, q = components.p.astype(np.longdouble), components.q.astype(np.longdouble)
        p, q = np.where(p > q, 1 - q, p), np.where(q > p, 1 - p, q)
    return np.broadcast_to(np.stack([p, q], axis=-1), (*system.shape, 2))


def outcome_weights(cells: np.ndarray) -> np.ndarray:
    """The chance of each outcome of some cells, whose digit i is the level of cell i."""
    weights = np.ones(1, cells.dtype)
    for chances in cells:
        weights = np.concatenate([weights * chance for chance in chances])
    return weights


def slowdown(batch: Sequence[Components]) -> int:
    """How many times slower than floats the batch's numbers are."""
    return 1000 if batch[0].rational is not None else 50 if isinstance(batch[0], _InDecimals) else 1


def rescaled(mass: np.ndarray, scale: Any) -> tuple[np.ndarray, Any]:
    """Move a floating-point mass's size into `scale`, a logarithm."""
    total = mass.sum()
    return (
        (mass, scale) if mass.dtype == "O" or not total else (mass / total, scale + np.log(total))
    )


def unscaled(mass: Any, scale: Any) -> Any:
    return mass * np.exp(scale) if scale else mass


def answer(reliability: Any, failure: Any, scale: Any = 0) -> float | Fraction:
    """What an engine returns, when R is `reliability * exp(scale)`."""
    if isinstance(reliability + failure, Decimal):
        return math.log1p(-failure) if failure < 0.5 else float(Decimal(reliability).ln())
    if not isinstance(reliability + failure, np.floating):
        return Fraction(reliability)
    if failure < 0.5:
        return float(np.log1p(-failure))
    return float(np.log(reliability) + scale) if reliability else -math.inf


PLANAR = Need(lambda problem: len(problem.system.shape) <= 2, "a lattice of one or two axes")


def as_plane(system: System) -> tuple[tuple[int, ...], tuple[bool, ...]]:
    """The shape and wraps of a system with one or two axes; a line becomes a single column."""
    return (*system.shape, 1)[:2], (*system.wraps, False)[:2]
