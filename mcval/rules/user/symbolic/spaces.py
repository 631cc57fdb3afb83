"""Sets of a lattice's states as binary decision diagrams, built by OxiDD within a budget."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget, OverBudgetError, backstop
from mcval.base.errors import TooLargeError
from mcval.rules.decision_diagrams import OCCURS, Diagram

StateSet = Any
"""A function of OxiDD's. `&`, `|` and `~` give the intersection, the union and the complement."""

MOST_VARIABLES = 10_000
"""OxiDD recurses once for each, and past some tens of thousands it overflows the stack."""
_NODE_BYTES, _NODES_TO_A_CACHE_ENTRY = 64, 8


def check_size(cells: int, levels: int) -> None:
    if cells * (levels - 1).bit_length() > MOST_VARIABLES:
        raise TooLargeError(
            f"a decision diagram takes up to {MOST_VARIABLES:,} cells, or fewer with levels"
        )


class Space:
    """The states of some cells, which are numbered in the order in which a diagram reads them.

    A cell's level is written in binary, and the codes past the highest level stand for it too.
    """

    def __init__(self, cells: int, levels: int, budget: Budget) -> None:
        from oxidd.bcdd import BCDDManager

        check_size(cells, levels)
        # Each manager starts a thread, which would otherwise reserve a gigabyte of stack.
        os.environ.setdefault("OXIDD_STACK_SIZE", str(2**24))
        self.cells, self.levels, self.budget = cells, levels, budget
        self.bits = (levels - 1).bit_length()
        # One operation cannot be interrupted, so only the room for nodes can bound its time.
        self.room = budget.gigabytes * 1e9 / _NODE_BYTES
        self.capacity = int(max(min(self.room, budget.seconds / costs.DIAGRAM_NODE, 2**31), 2**18))
        cache = min(self.capacity // _NODES_TO_A_CACHE_ENTRY, 2 ** min(12 + cells // 5, 23))
        self.manager = BCDDManager(self.capacity, cache, 1)
        self.manager.add_vars(cells * self.bits)
        self.everything, self.nothing = self.manager.true(), self.manager.false()
        self._nodes = 0

    @contextmanager
    def working(self) -> Iterator[None]:
        """Turns OxiDD's running out of nodes into a refusal."""
        from oxidd.util import DDMemoryError

        try:
            with backstop(self.budget.seconds):
                yield
        except DDMemoryError:
            self.budget.seconds = max(self.budget.seconds - costs.DIAGRAM_NODE * self.capacity, 0)
            raise OverBudgetError(
                f"more than the {self.capacity:,} nodes that its budget allows",
                short_of_memory=self.capacity >= int(self.room),
            ) from None

    def charge(self, operations: float) -> None:
        """Charges for some operations, and for the nodes that have been made since the last."""
        before, self._nodes = self._nodes, self.manager.approx_num_inner_nodes()
        seconds = costs.DIAGRAM_OPERATION * operations
        seconds += costs.DIAGRAM_NODE * max(self._nodes - before, 0)
        try:
            self.budget.allow(seconds, at_least=True)
        finally:
            self.budget.seconds = max(self.budget.seconds - seconds, 0)

    def choice(self, cell: int, outcomes: Sequence[StateSet]) -> StateSet:
        """The states that lie in the set which the cell's level picks from `outcomes`."""
        sets = [outcomes[min(code, len(outcomes) - 1)] for code in range(2**self.bits)]
        for bit in reversed(range(self.bits)):
            variable = self.manager.var(cell * self.bits + bit)
            sets = [variable.ite(high, low) for low, high in zip(sets[::2], sets[1::2])]
        return sets[0]

    def levels_of(self, cell: int) -> list[StateSet]:
        """For each level, the states in which the cell has it."""
        self.charge(self.levels**2)
        return [
            self.choice(
                cell,
                [self.nothing] * level + [self.everything, self.nothing][: self.levels - level],
            )
            for level in range(self.levels)
        ]

    def set_of(self, diagram: Diagram, cells: Sequence[int]) -> StateSet:
        """The states in which a diagram occurs, if it reads those cells in turn."""
        sets = [self.nothing]
        for layer, cell in zip(diagram[::-1], cells[::-1]):
            self.charge(2 * layer.size)
            children = [*sets, self.everything]
            sets = [self.choice(cell, [children[n] for n in nodes]) for nodes in layer.T.tolist()]
        return sets[1]

    def diagram_of(self, states: StateSet) -> Diagram:
        """The set as layers. A node that skips a cell is repeated in that cell's layer."""
        functions, layers, held = [states], [], 0
        for cell in range(self.cells):
            held += len(functions) * self.levels
            self.budget.allow(0, 16 * held + 200 * len(functions) * 2**self.bits, at_least=True)
            self.charge(2**self.bits * len(functions))
            children = functions
            for variable in range(cell * self.bits, (cell + 1) * self.bits):
                children = [
                    child
                    for each in children
                    for child in (
                        each.cofactors()[::-1] if each.node_var() == variable else (each, each)
                    )
                ]
            numbers = {self.everything: OCCURS, self.nothing: 0}
            nodes = [numbers.setdefault(child, len(numbers) - 1) for child in children]
            layer = np.array(nodes, np.int32).reshape(-1, 2**self.bits)[:, : self.levels].T
            layers.append(np.pad(layer, [(0, 0), (1, 0)]))
            functions = list(numbers)[2:]
        return layers

    def example(self, states: StateSet) -> np.ndarray:
        """One state of a set that is not empty."""
        bits = np.array([bool(bit) for bit in states.pick_cube()]).reshape(self.cells, self.bits)
        return np.minimum(bits @ 2 ** np.arange(self.bits)[::-1], self.levels - 1)


def reordered(diagram: Diagram, order: Sequence[int], budget: Budget) -> Diagram:
    """A diagram of the same function that reads its cells in another order."""
    space = Space(len(diagram), len(diagram[0]), budget)
    with space.working():
        return space.diagram_of(space.set_of(diagram, np.argsort(order).tolist()))
