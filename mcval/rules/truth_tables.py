"""A window that is given by its truth table: a user's `Rule`, or a mask with cells that must
work.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mcval.rules.decision_diagrams import OCCURS, Diagram
from mcval.rules.user.evaluators import RuleEvaluator
from mcval.rules.windows import Window


class Source(NamedTuple):
    """The user's function behind a window that was made by a translation of it."""

    evaluator: RuleEvaluator
    axes: tuple[int, ...]
    """The function's axis for each of the window's, which differ once it has been transposed."""

    def transposed(self, order: Sequence[int]) -> "Source":
        return self._replace(axes=tuple(self.axes[axis] for axis in order))

    def turned(self, windows: np.ndarray) -> np.ndarray:
        """Some windows [sample, *extent], as the function takes them."""
        return windows.transpose(0, *np.argsort(self.axes) + 1)


@dataclass(frozen=True, kw_only=True)
class Tabulated(Window):
    """`table` has a byte for each state of the mask's cells, of which the first varies slowest.

    `threshold` is the fewest failed cells in a state that occurs.
    """

    table: bytes = field(repr=False)
    levels: int
    name: str = field(compare=False)
    source: Source | None = field(default=None, compare=False, repr=False)
    """None unless the table rests on a translation."""

    counts_failures = False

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

    @property
    def rotations_are_distinct(self) -> bool:
        return True

    @property
    def kernel(self) -> np.ndarray:
        """Powers of the number of levels, so that a placement's sum is its index in the table."""
        kernel = np.zeros(self.extent, int)
        kernel[self.mask] = self.levels ** np.arange(self.size)[::-1]
        return kernel

    @property
    def largest_sum(self) -> int:
        return len(self.table) - 1

    def condition(self, order: Sequence[int] | None = None) -> object:
        return self.table if order is None else self.truths.transpose(order).tobytes()

    def occurs(self, sums: Any) -> Any:
        return self.truths.ravel().take(sums)

    def fills(self, shape: tuple[int, ...]) -> bool:
        return False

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

    def asked(self, windows: np.ndarray) -> np.ndarray:
        """What the plain function behind it says of some windows [sample, *extent]."""
        assert self.source
        flat = np.ascontiguousarray(windows.reshape(len(windows), -1).clip(max=self.top))
        records = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
        _, firsts, which = np.unique(records, return_index=True, return_inverse=True)
        distinct = self.source.turned(flat[firsts].reshape(-1, *self.extent))
        return self.source.evaluator.asked(distinct)[which]

    def __str__(self) -> str:
        return self.name


def is_translated(window: Window) -> bool:
    """Whether it is a user's rule that the plain function has not been asked about in full."""
    return isinstance(window, Tabulated) and window.source is not None


def truths_of(window: Window, levels: int) -> np.ndarray:
    """Whether any small window occurs, with an axis for the level of each of its cells."""
    axes = np.indices((levels,) * window.size, sparse=True)
    weights = window.kernel[window.mask].tolist()
    return window.occurs(sum(w * np.minimum(axis, window.top) for w, axis in zip(weights, axes)))
