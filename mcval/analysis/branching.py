"""Branch and bound for the best arrangement, after Nakamura's thesis (sections 4.2 and 4.3).

The components are placed from the best down. The pruning is read from the placements themselves,
so it holds for every pattern and topology; for plane blocks it gives the thesis's Lemmas 4.1 to
4.3 and Proposition 4.1.

- Cells in the same placements are interchangeable, and form one *class*.
- If one cell's placements include another's, some optimum gives it the better component.
- Of the orders of classes that differ by a symmetry, or among equal components, only the first in
  dictionary order is tried.
- R with the best component that each empty cell could still get bounds every completion.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mcval.base import clock, progress
from mcval.problems.system import System
from mcval.sampling.windows import placed

MOST_CELLS = 144
_TIE = 1e-13

Evaluate = Callable[[np.ndarray], np.ndarray]
"""From [arrangement, cell] ranks, 0 for the best component, to log R."""


class _Nodes(NamedTuple):
    ranks: np.ndarray
    """[node, cell]; -1 where the cell is empty."""
    filled: np.ndarray
    """[node, class]"""
    unbroken: np.ndarray
    """[node, symmetry]: whether it leaves the choices so far as they are."""
    last: np.ndarray

    def taking(self, index: np.ndarray | slice) -> "_Nodes":
        return _Nodes(*(part[index] for part in self))


class Search:
    def __init__(self, system: System, values: np.ndarray, evaluate: Evaluate, batch: int) -> None:
        self.values, self.evaluate, self.batch = values, evaluate, batch
        thresholds, holds = _placements(system)
        kinds, kind_of = np.unique(holds.T, axis=0, return_inverse=True)
        order = np.argsort(-kinds.sum(axis=1), kind="stable")
        kinds, self.class_of = kinds[order], np.argsort(order)[kind_of]
        self.sizes = np.bincount(self.class_of)
        self.above = (kinds[:, None] >= kinds).all(axis=2) & ~np.eye(len(kinds), dtype=bool)
        self.members = np.argsort(self.class_of, kind="stable")
        self.firsts = self.sizes.cumsum() - self.sizes
        self.place = np.argsort(self.members) - self.firsts[self.class_of]
        leaders = self.members[self.firsts]
        moved = [self.class_of[move[leaders]] for move in _symmetries(system, thresholds, holds)]
        self.symmetries = np.unique(moved, axis=0)

    def improve(self, ranks: np.ndarray, log: float, deadline: float) -> tuple[np.ndarray, bool]:
        """The best arrangement, starting from a known one; and whether the search was finished."""
        cells = len(ranks)
        empty = np.full((1, cells), -1, np.int16), np.zeros((1, len(self.sizes)), np.int16)
        root = _Nodes(*empty, np.ones((1, len(self.symmetries)), bool), np.zeros(1, int))
        stack, done = [(0, root, 1.0)], 0.0
        while stack and clock.now() < deadline:
            rank, nodes, share = stack.pop()
            children = self._children(nodes, rank)
            if len(children.last):
                logs = self.evaluate(self._hopeful(children, rank + 1))
                better = np.flatnonzero(logs > log * (1 - _TIE))
                better = better[np.argsort(logs[better])]
                children = children.taking(better)
            if len(children.last) and rank + 1 == cells:
                ranks, log = children.ranks[-1], logs[better[-1]]
            firsts = range(0, len(children.last) if rank + 1 < cells else 0, self.batch)
            for first in firsts:
                stack.append(
                    (
                        rank + 1,
                        children.taking(slice(first, first + self.batch)),
                        share / len(firsts),
                    )
                )
            done += 0 if firsts else share
            progress.report("Branching", done)
        return ranks, not stack

    def _children(self, nodes: _Nodes, rank: int) -> _Nodes:
        classes, left = np.arange(len(self.sizes)), self.sizes - nodes.filled
        allowed = (left > 0) & (self._waiting(left) == 0)
        allowed &= nodes.unbroken.astype(np.float32) @ (self.symmetries < classes) == 0
        if rank and self.values[rank] == self.values[rank - 1]:
            allowed &= classes >= nodes.last[:, None]
        parent, chosen = np.nonzero(allowed)
        ranks, filled, unbroken, _ = nodes.taking(parent)
        each = np.arange(len(parent))
        ranks[each, self.members[self.firsts[chosen] + filled[each, chosen]]] = rank
        filled[each, chosen] += 1
        return _Nodes(ranks, filled, unbroken & (self.symmetries == classes).T[chosen], chosen)

    def _waiting(self, left: np.ndarray) -> np.ndarray:
        """For each class, the empty cells that must be filled before it."""
        return (left.astype(np.float32) @ self.above.astype(np.float32)).astype(np.int16)

    def _hopeful(self, nodes: _Nodes, rank: int) -> np.ndarray:
        soonest = rank + self._waiting(self.sizes - nodes.filled) - nodes.filled
        return np.where(nodes.ranks < 0, soonest[:, self.class_of] + self.place, nodes.ranks)


def _placements(system: System) -> tuple[np.ndarray, np.ndarray]:
    """Each placement's threshold, and its cells as [placement, cell]."""
    thresholds, holds = [], []
    for window in system.windows:
        for start in np.argwhere(placed(system, window)):
            cells = np.ravel_multi_index((np.argwhere(window.mask) + start).T, system.shape, "wrap")
            holds.append(np.isin(np.arange(system.cells), cells))
            thresholds.append(window.threshold)
    return np.array(thresholds), np.array(holds)


def _symmetries(system: System, thresholds: np.ndarray, holds: np.ndarray) -> Iterator[np.ndarray]:
    """The flips, turns and shifts of the lattice that take the placements to themselves."""

    def family(cells: np.ndarray) -> set[tuple[int, bytes]]:
        return set(zip(thresholds.tolist(), map(bytes, np.packbits(holds[:, cells], axis=1))))

    grid = np.arange(system.cells).reshape(system.shape)
    own, axes = family(grid.ravel()), tuple(range(grid.ndim))
    orders = [o for o in itertools.permutations(axes) if grid.transpose(o).shape == grid.shape]
    flips = itertools.product((1, -1), repeat=grid.ndim)
    shifts = np.ndindex(*np.where(system.wraps, system.shape, 1))
    # Any set of symmetries prunes safely, so a huge group is simply cut short.
    for shift, order, steps in itertools.islice(
        itertools.product(shifts, orders[:24], flips), 2000
    ):
        turned = grid.transpose(order)[tuple(slice(None, None, step) for step in steps)]
        if family(move := np.roll(turned, shift, axes).ravel()) == own:
            yield move
