"""A window that is given by its truth table: a user's `Rule`, or a mask with O."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mcval.rules.decision_diagrams import OCCURS, Diagram
from mcval.rules.windows import Window


@dataclass(frozen=True, kw_only=True)
class Tabulated(Window):
    """`table` has a byte for each state of the mask's cells, of which the first varies slowest.

    `threshold` is the fewest failed cells in a state that occurs.
    """

    table: bytes = field(repr=False)
    levels: int
    name: str = field(compare=False)

    @classmethod
    def of_truths(cls, mask: np.ndarray, truths: np.ndarray, name: str) -> "Tabulated":
        """`truths` has an axis for each cell of the mask."""
        failed = functools.reduce(
            np.add.outer, [np.arange(len(truths), dtype=np.uint16).clip(max=1)] * truths.ndim
        )
        fewest = int(np.min(failed, where=truths, initial=truths.ndim))
        holes = tuple(np.flatnonzero(~mask).tolist())
        return cls(mask.shape, fewest, holes, table=truths.tobytes(), levels=len(truths), name=name)

    @property
    def truths(self) -> np.ndarray:
        return np.frombuffer(self.table, bool).reshape((self.levels,) * self.size)

    @cached_property
    def monotone(self) -> bool:
        steps = (np.diff(self.truths.view(np.int8), axis=axis) for axis in range(self.size))
        return all(step.min() >= 0 for step in steps)

    @cached_property
    def largest_cut(self) -> int:
        minimal = self.truths.copy()
        for axis in range(self.size):
            minimal.swapaxes(0, axis)[1:] &= ~self.truths.swapaxes(0, axis)[:-1]
        return int(np.count_nonzero(np.argwhere(minimal), axis=1).max(initial=0))

    @property
    def can_occur(self) -> bool:
        return bool(self.truths.any())

    @property
    def top(self) -> int:
        return self.levels - 1

    def condition(self, order: Sequence[int] | None = None) -> object:
        return self.table if order is None else self.truths.transpose(order).tobytes()

    def diagram(self, order: tuple[int, ...] | None = None, early: bool = True) -> Diagram:
        """A node is what is left of the table, and equal remainders are one node."""
        rests, layers = self.truths.transpose(order or range(self.size)).reshape(1, -1), []
        for left in reversed(range(self.size)):
            parts = rests.reshape(len(rests) * self.levels, self.levels**left)
            sure = parts.all(axis=1) & (early or not left)
            doubtful, nodes = parts.any(axis=1) & ~sure, np.where(sure, OCCURS, 0)
            records = np.ascontiguousarray(parts[doubtful]).view(f"V{parts.shape[1]}").ravel()
            _, firsts, index = np.unique(records, return_index=True, return_inverse=True)
            rests, nodes[doubtful] = parts[doubtful][firsts], index + 1
            layers.append(np.pad(nodes.reshape(-1, self.levels).T, [(0, 0), (1, 0)]))
        return layers

    def transposed(self, order: Sequence[int]) -> "Tabulated":
        numbers = self.mask.cumsum().reshape(self.extent) - 1
        mask = self.mask.transpose(order)
        truths = self.truths.transpose(numbers.transpose(order)[mask])
        source = self.source and self.source.transposed(order)
        return replace(Tabulated.of_truths(mask, truths, self.name), source=source)

    def __str__(self) -> str:
        return self.name
