"""Every state of a small lattice, tested against every placement. The plainest route there is.

States come in blocks. The *low* cells run through all their levels within a block, and the others
are fixed for it. Where a law leaves most states no chance, only the others are tested.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mcval.base import costs, progress
from mcval.base.budget import Budget
from mcval.exact.method import Engine, Exact
from mcval.exact.outcomes import (
    answer,
    cell_weights,
    guarded_against_underflow,
    outcome_weights,
    slowdown,
)
from mcval.laws.capabilities import HasFewStates
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.problems.methods import NO_LATENT_FACTOR
from mcval.problems.system import System
from mcval.rules.criterion import Event, enough_disjoint
from mcval.rules.whole_lattice import functions_in
from mcval.rules.windows import Window

_BLOCK_STATES, _LISTED_CELLS = 2**16, 2**22


class _Placement(NamedTuple):
    window: Window
    cells: np.ndarray
    weights: np.ndarray


def states_to_test(system: System, law: Law) -> float:
    return law.possible_states if isinstance(law, HasFewStates) else _all_states(system, law.levels)


def _all_states(system: System, levels: int) -> float:
    return float(2.0 ** min(system.cells * math.log2(levels), 900))


class _Blocks:
    """With a `listing` law, a block is some of its possible states, and every cell is low."""

    def __init__(
        self,
        system: System,
        levels: int,
        budget: Budget,
        each_state: float,
        listing: HasFewStates | None = None,
    ) -> None:
        self.system, self.levels, self.listing = system, levels, listing
        self.count = states_to_test(system, listing) if listing else _all_states(system, levels)
        self.batch = min(max(_LISTED_CELLS // system.cells, 1), _BLOCK_STATES)
        placements = system.cells * len(system.windows)
        each_state += 0.4 * costs.NUMBER * placements * (1 if system.rule.catalogue else 4)
        each_state += bool(listing) * 4 * costs.CALL * placements / self.batch
        seconds = self.count * each_state + bool(listing) * 8 * costs.CALL * placements
        budget.allow(seconds)
        functions = [each for each in functions_in(system.rule) if not each.tabulated]
        self.plainly = {each for each in functions if each.affords(self.count)}
        asking = (e.plain_seconds() if e in self.plainly else e.seconds() for e in functions)
        budget.spend(seconds + self.count * sum(asking))
        self.placements = {event: _placements(system, event) for event in system.rule.events}
        self.low, self.digits = system.cells, np.zeros((system.cells, 0), np.uint8)
        if not listing:
            self.low = min(system.cells, max(int(math.log(_BLOCK_STATES + 0.5, levels)), 1))
            digits = np.indices((levels,) * self.low, np.min_scalar_type(levels))
            self._begin(digits.reshape(self.low, -1)[::-1])

    def _begin(self, digits: np.ndarray) -> None:
        """Takes the levels [cell, state] of the low cells."""
        self.digits = digits
        self.sums = {event: [*map(self._low_sums, own)] for event, own in self.placements.items()}

    def _low_sums(self, placement: _Placement) -> np.ndarray:
        window, cells, weights = placement
        sums = weights[cells < self.low] @ np.minimum(
            self.digits[cells[cells < self.low]], min(window.top, self.levels - 1)
        )
        return sums.astype(np.min_scalar_type(window.largest_sum))

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The levels of the fixed cells, and which of the block's states fail."""
        rule, done = self.system.rule, 0
        for levels in self._fixed_levels():
            progress.report("Enumerating", done / self.count)
            happened = {event: self._happened(event, levels) for event in rule.events}
            yield levels, rule.fails(happened, self.digits.shape[1])
            done += self.digits.shape[1]

    def _fixed_levels(self) -> Iterator[np.ndarray]:
        if not self.listing:
            for high in itertools.product(range(self.levels), repeat=self.system.cells - self.low):
                yield np.array([0] * self.low + [*high[::-1]])
            return
        for digits in self.listing.each_state(self.batch):
            self._begin(digits)
            yield np.zeros(self.low, int)

    def states(self, levels: np.ndarray) -> np.ndarray:
        """[*axes, state]: a block's states in full."""
        states = levels.astype(self.digits.dtype)[:, None].repeat(self.digits.shape[1], axis=1)
        states[: self.low] = self.digits
        return states.reshape(*self.system.shape, -1)

    def _happened(self, event: Event, levels: np.ndarray) -> np.ndarray:
        if event.judge:
            ask = event.judge.asked if event.judge in self.plainly else event.judge
            return ask(np.moveaxis(self.states(levels), -1, 0))
        occurs = (
            window.occurs(low + int(weights @ np.minimum(levels[cells], window.top)))
            for (window, cells, weights), low in zip(self.placements[event], self.sums[event])
        )
        if event.disjoint:
            window, cells, found = event.windows[0], self.system.cells, np.array([*occurs])
            starts = (
                cells if self.system.wraps[0] and window.size < cells else cells - window.size + 1
            )
            at_each = np.zeros((max(starts, len(found)), found.shape[1]), bool)
            at_each[window.steps[0][0] :: window.steps[0][1]][: len(found)] = found
            return enough_disjoint(at_each, window.size, cells, event.times)
        if event.times == 1:
            return functools.reduce(np.logical_or, occurs)
        return functools.reduce(np.add, (each.astype(np.int32) for each in occurs)) >= event.times


def _placements(system: System, event: Event) -> Iterable[_Placement]:
    """In order of their starts. Those that test the same thing of the same cells count once."""
    found: dict[object, _Placement] = {}
    for window, start in itertools.product(event.windows, np.ndindex(system.shape)):
        cells = np.argwhere(window.mask) + start
        begins = all(
            at >= first and not (at - first) % step
            for at, (first, step) in zip(start, window.steps)
        )
        if begins and ((np.add(start, window.extent) <= system.shape) | system.wraps).all():
            flat = np.ravel_multi_index(tuple(cells.T), system.shape, mode="wrap")
            weights = window.kernel[window.mask].astype(int)
            key = (frozenset(flat.tolist()), window.condition(np.argsort(flat).tolist()))
            found.setdefault(key, _Placement(window, flat, weights))
    return found.values()


def _independent(
    system: System, batch: Sequence[Components], budget: Budget
) -> Sequence[float | Fraction]:
    levels = 2 if batch[0].by_level is None else batch[0].by_level.shape[-1]
    blocks = _Blocks(system, levels, budget, 3.2 * costs.NUMBER * len(batch) * slowdown(batch))
    weights = [cell_weights(system, components).reshape(-1, levels) for components in batch]
    tables, totals = [outcome_weights(w[: blocks.low]) for w in weights], [[0, 0] for _ in batch]
    fixed = np.arange(blocks.low, system.cells)
    for block, failed in blocks:
        for total, cells, table in zip(totals, weights, tables):
            share = cells[fixed, block[fixed]].prod()
            total[0] += share * table[~failed].sum()
            total[1] += share * table[failed].sum()
    return [answer(*total) for total in totals]


def _solve(system: System, laws: Sequence[Law], budget: Budget) -> list[Exact]:
    if laws[0].independent:
        return guarded_against_underflow(_independent, system, laws, budget)
    each = 10 * costs.NUMBER * system.cells * len(laws) * slowdown([laws[0].components])
    listing = laws[0] if isinstance(laws[0], HasFewStates) and len(set(laws)) == 1 else None
    blocks, totals = _Blocks(system, laws[0].levels, budget, each, listing), [[0, 0] for _ in laws]
    for block, failed in blocks:
        states = blocks.states(block)
        for total, law in zip(totals, laws):
            chances = law.chances(states)
            total[0] += chances[~failed].sum()
            total[1] += chances[failed].sum()
    return [Exact(answer(*total)) for total in totals]


def working_counts_by_enumeration(system: System, budget: Budget, types: np.ndarray) -> np.ndarray:
    """The number of working states, by how many cells of each type have failed."""
    blocks = _Blocks(system, 2, budget, 2 * costs.NUMBER)
    kinds = np.broadcast_to(types, system.shape).ravel()
    shape = np.bincount(kinds) + 1
    strides = np.array([math.prod(shape[kind + 1 :]) for kind in kinds])
    low, counts = strides[: blocks.low] @ blocks.digits, np.zeros(math.prod(shape), int)
    for block, failed in blocks:
        counts += np.bincount(low[~failed] + strides @ block, minlength=len(counts))
    return counts.astype(object).reshape(shape)


ENUMERATION = Engine(
    name="enumeration",
    summary="tests every state, up to about 30 cells",
    needs=(NO_LATENT_FACTOR,),
    solve=_solve,
    direct=True,
)
