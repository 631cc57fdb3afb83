"""Stencils for the chance that a group occurs and some of the placements before it do not."""

import functools
import itertools
import math
import operator
from collections import defaultdict
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget, OverBudgetError, check_the_clock
from mcval.bounds.machinery.counts import CountLaw, added, at_least
from mcval.bounds.machinery.tiles import Offset, Tile, operations
from mcval.bounds.theorems.leaders.groups import earlier_starts
from mcval.rules.decision_diagrams import OCCURS
from mcval.rules.windows import Window, reach_of

_SMALL_BLOCK, _LARGEST_DIAGRAM, _MOST_NODES = 4, 64, 2000


class Stencil(Protocol):
    radius: Offset
    """How far off the starts lie that it looks at."""
    complete: bool
    """Whether it looks at every earlier placement that overlaps, and so gives a leader's chance."""
    operations: float

    def ahead(self, tile: Tile) -> np.ndarray: ...

    def chance(self, tile: Tile) -> np.ndarray:
        """At least the chance that the group occurs."""


class CountStencil:
    """For one sum on a block, and its *predecessors*, one step back along each axis."""

    complete = False

    def __init__(self, window: Window, levels: int) -> None:
        self.window, self.radius = window, tuple(int(e > 1) for e in window.extent)
        self.axes = np.flatnonzero(self.radius).tolist()
        regions = 2 ** len(self.axes)
        self.operations = (2 + regions / 10) * operations(window, levels)
        self.operations += regions * float(window.threshold) ** (len(self.axes) + 1) / 2

    def chance(self, tile: Tile) -> np.ndarray:
        return tile.chance(self.window)

    def ahead(self, tile: Tile) -> np.ndarray:
        """The states are the window's total so far, and what each predecessor shares of it."""
        k, extent = self.window.threshold, self.window.extent
        states: dict[tuple[int, Offset], Any] = {(0, (0,) * len(self.axes)): None}
        *regions, _ = itertools.product((1, 0), repeat=len(self.axes))
        for shared in regions:
            inside = dict(zip(self.axes, shared))
            sides = [
                (0, e - 1) if inside.get(axis) else (e - 1, 1) for axis, e in enumerate(extent)
            ]
            law, after = self._law(tile, *zip(*sides)), defaultdict(list)
            for ((total, counts), mass), count in itertools.product(
                states.items(), range(len(law))
            ):
                raised = tuple(n + count * inside for n, inside in zip(counts, shared))
                if max(raised) < k:
                    term = law[count] if mass is None else mass * law[count]
                    after[min(total + count, k), raised].append(term)
            states = {state: added(terms) for state, terms in after.items()}
        last = at_least(self._law(tile, tuple(e - 1 for e in extent), (1,) * len(extent)))
        shorts = [self._short_of(tile, axis) for axis in self.axes]
        terms = []
        for (total, counts), mass in states.items():
            if k - total < len(last):
                factors = [mass, *[last[k - total]] * (total < k)]
                factors += [
                    short[min(k - 1 - n, len(short) - 1)] for short, n in zip(shorts, counts)
                ]
                terms.append(functools.reduce(operator.mul, (f for f in factors if f is not None)))
        return added(terms)

    def _law(self, tile: Tile, offset: Offset, extent: Offset) -> CountLaw:
        return tile.at(tile.box(extent, self.window.threshold, self.window.top), offset)

    def _short_of(self, tile: Tile, axis: int) -> CountLaw:
        """The chance that a predecessor's own cells hold at most 0, 1, 2, ..."""
        sides = [(-1, 1) if each == axis else (0, e) for each, e in enumerate(self.window.extent)]
        return [*itertools.accumulate(self._law(tile, *zip(*sides))[: self.window.threshold])]


class DiagramStencil:
    """For any small windows, and the earlier placements at some offsets: one decision diagram.

    A node is an offset and a child for each level. Nodes 0 and 1 are the answers no and yes.
    """

    def __init__(
        self,
        windows: tuple[Window, ...],
        earlier: list[Offset],
        levels: int,
        most_nodes: float,
        budget: Budget,
    ) -> None:
        self.windows = windows
        self.levels = levels
        self.most_nodes = most_nodes
        self.budget = budget
        reach = reach_of(windows)
        budget.spend(costs.CALL * (len(earlier) + 1) * sum(3 * w.size + 4 for w in windows))
        self.radius = tuple(np.abs([(0,) * len(reach), *earlier]).max(axis=0).tolist())
        self.complete = len(earlier) == len(earlier_starts(tuple(r - 1 for r in reach)))
        group = [(w, _cells(w, (0,) * len(reach))) for w in windows]
        own = {cell for _, cells in group for cell in cells}
        others = [(w, _cells(w, start)) for start in earlier for w in windows]
        placements = group + [each for each in others if own.intersection(each[1])]
        # The group's own cells come first, since most paths end as soon as it is ruled out.
        cells = {cell for _, cells in placements for cell in cells}
        self.order = sorted(cells, key=lambda cell: (cell not in own, cell))
        rank = {cell: index for index, cell in enumerate(self.order)}
        self._moves: list[dict[int, list[list[int]]]] = [{} for _ in self.order]
        for index, (window, cells_of_it) in enumerate(placements):
            check_the_clock()
            ranks = [rank[cell] for cell in cells_of_it]
            for at, layer in zip(sorted(ranks), window.diagram(tuple(np.argsort(ranks).tolist()))):
                self._moves[at][index] = layer[np.minimum(range(levels), window.top)].tolist()
        self.nodes: dict[tuple[int, ...], int] = {}
        self._known: dict[tuple[int, bool, tuple[tuple[int, int], ...]], int] = {}
        self.root = self._node(0, False, tuple((index, 1) for index in range(len(placements))))
        self.operations = 2.5 * len(self.nodes) * (levels - 1)
        self.operations += sum(operations(window, levels) for window in windows)

    def _node(self, depth: int, occurred: bool, live: tuple[tuple[int, int], ...]) -> int:
        """`live` has the node of each placement that may yet occur; the group's come first."""
        if not live or not (occurred or live[0][0] < len(self.windows)):
            return int(occurred)
        if (key := (depth, occurred, live)) not in self._known:
            if len(self.nodes) > self.most_nodes or len(self._known) > 30 * self.most_nodes:
                raise OverBudgetError("too many operations at each cell")
            self.budget.spend(costs.STENCIL_NODE * (len(live) + 15) * self.levels)
            children = tuple(self._child(depth, occurred, live, n) for n in range(self.levels))
            self._known[key] = children[0]
            if len(set(children)) > 1:
                self._known[key] = self.nodes.setdefault((depth, *children), len(self.nodes) + 2)
        return self._known[key]

    def _child(
        self, depth: int, occurred: bool, live: tuple[tuple[int, int], ...], level: int
    ) -> int:
        moves, after = self._moves[depth], []
        for index, node in live:
            node = moves[index][level][node] if index in moves else node
            if node > 0:
                after.append((index, node))
            elif node == OCCURS and index >= len(self.windows):
                return 0
            elif node == OCCURS:
                occurred = True
        rest = (each for each in after if each[0] >= len(self.windows)) if occurred else after
        return self._node(depth + 1, occurred, tuple(rest))

    def chance(self, tile: Tile) -> np.ndarray:
        return added(tile.chance(window) for window in self.windows)

    def ahead(self, tile: Tile) -> np.ndarray:
        cells = [tile.at(tile.levels, offset) for offset in self.order]
        values: list[Any] = [0 * cells[0][0], 1 + 0 * cells[0][0]]
        for depth, *children in self.nodes:
            terms = zip(cells[depth], children)
            values.append(added(w if n == 1 else w * values[n] for w, n in terms if n))
        return values[self.root]


def _cells(window: Window, start: Offset) -> list[Offset]:
    return [*map(tuple, (np.argwhere(window.mask) + start).tolist())]


def best_stencil(windows: tuple[Window, ...], levels: int, starts: int, budget: Budget) -> Stencil:
    """The one that looks furthest, of those that can be applied at so many starts in time."""
    first, reach = windows[0], reach_of(windows)
    if (
        len(windows) == 1
        and not (first.solid or first.rotations_are_distinct)
        and first.size > _SMALL_BLOCK
    ):
        return CountStencil(first, levels)
    if math.prod(reach) > _LARGEST_DIAGRAM:
        raise OverBudgetError("too long, for windows so wide", hopeless=True)
    near = earlier_starts(tuple(min(r - 1, 1) for r in reach))
    behind = [offset for offset in near if sum(map(abs, offset)) == 1]
    for earlier in (earlier_starts(tuple(r - 1 for r in reach)), near, behind):
        with suppress(OverBudgetError), budget.limited(budget.seconds / 8):
            return DiagramStencil(
                windows, earlier, levels, _nodes(budget, 8, starts, levels), budget
            )
    return DiagramStencil(windows, [], levels, 1.3 * _nodes(budget, 1, starts, levels), budget)


def _nodes(budget: Budget, times: float, starts: int, levels: int) -> float:
    """How many nodes can be worked out at every start, in half of so many times the budget."""
    each = 2.5 * (levels - 1) * (costs.STENCIL_CALL + 1.3 * costs.STENCIL_NUMBER * starts)
    return min(times * budget.seconds / 2 / each, _MOST_NODES)
