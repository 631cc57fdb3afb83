"""A window: what decides, from the cells under one mask, whether a placement occurs.

A kind of window gives its `layers`, `transposed` and its spelling. Everything else here follows
from those, and a kind replaces what it can do more quickly. docs/architecture.md has a recipe.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mcval.base import limits
from mcval.base.budget import Budget
from mcval.base.errors import TooLargeError
from mcval.rules.decision_diagrams import Diagram, mending, occurring_last, occurs_in
from mcval.rules.user.evaluators import RuleEvaluator
from mcval.rules.user.symbolic.spaces import reordered

DIAGRAM_SECONDS = 10.0
"""For any one piece of work on a window's diagram."""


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

    def asked(self, windows: np.ndarray) -> np.ndarray:
        """What the plain function says of some windows [sample, *extent]. Each is asked once."""
        flat = np.ascontiguousarray(windows.reshape(len(windows), -1))
        records = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
        _, firsts, which = np.unique(records, return_index=True, return_inverse=True)
        return self.evaluator.asked(self.turned(windows[firsts]))[which]


@dataclass(frozen=True)
class Window:
    """`extent` is the mask's bounding box, and `holes` the box's cells that are not in the mask.

    `threshold` is the fewest failed cells with which it can occur, or for a sum its least value.
    """

    extent: tuple[int, ...]
    threshold: int
    holes: tuple[int, ...] = ()
    source: Source | None = field(default=None, compare=False, repr=False, kw_only=True)
    """None unless it rests on a translation of a user's function."""

    every: tuple[int, ...] = field(default=(), repr=False, kw_only=True)
    offset: tuple[int, ...] = field(default=(), repr=False, kw_only=True)
    """Along each axis it begins at `offset`, and at whole steps of `every` from there. Both are
    empty if it begins at every position.
    """

    is_a_sum: ClassVar[bool] = False
    """Whether it occurs just where its cells' levels, up to `top`, add up to `threshold`."""
    counts_failures: ClassVar[bool] = False
    """Whether that sum is the number of failed cells, as it is in the catalogue's patterns."""

    @property
    def layers(self) -> Diagram:
        """Its decision diagram, with the mask's cells read row by row."""
        raise NotImplementedError

    def transposed(self, order: Sequence[int]) -> "Window":
        raise NotImplementedError

    def turned(self, order: Sequence[int]) -> "Window":
        """Transposed, with its steps."""
        every, offset = (
            own and tuple(own[at] for at in order) for own in (self.every, self.offset)
        )
        return replace(self.transposed(order), every=every, offset=offset)

    @property
    def steps(self) -> list[tuple[int, int]]:
        """Along each axis, its first position and its step."""
        return [*zip(self.offset, self.every)] or [(0, 1)] * len(self.extent)

    def diagram(self, order: tuple[int, ...] | None = None, early: bool = True) -> Diagram:
        """With the mask's cells read in that order. Unless `early`, it occurs only at the last."""
        plain = order is None or order == tuple(range(self.size))
        layers = self.layers if plain else _reordered(self, order)
        return layers if early else occurring_last(layers)

    @cached_property
    def mask(self) -> np.ndarray:
        if math.prod(self.extent) > limits.MAP_CELLS:
            raise TooLargeError(
                f"a cap on more than {limits.MAP_CELLS:,} cells is taken only by `solve`, `bound` "
                "and the estimator sparse"
            )
        mask = np.ones(self.extent, bool)
        mask.flat[list(self.holes)] = False
        mask.flags.writeable = False
        return mask

    @property
    def size(self) -> int:
        return math.prod(self.extent) - len(self.holes)

    @property
    def solid(self) -> bool:
        """Whether every cell of the mask must fail."""
        return self.counts_failures and self.threshold == self.size

    def fills(self, shape: tuple[int, ...]) -> bool:
        """Whether it is a sum over every cell of a lattice, and so caps the failed cells."""
        return self.is_a_sum and self.extent == shape and not self.holes

    @cached_property
    def monotone(self) -> bool:
        """Whether a further failure is known never to undo an occurrence."""
        with suppress(TooLargeError):
            return mending(self.layers, Budget(DIAGRAM_SECONDS, 1)) is None
        return False

    @property
    def levels_are_ordered(self) -> bool:
        """Whether, of any two levels, one counts as the worse. Some causes do not."""
        return True

    @property
    def largest_cut(self) -> int:
        """At least the cells in a minimal cut set, for a monotone window on two levels."""
        return self.size

    @property
    def can_occur(self) -> bool:
        return self.threshold <= self.size

    @property
    def top(self) -> int:
        """The highest level that it tells from the one below."""
        return len(self.layers[0]) - 1

    @property
    def rotations_are_distinct(self) -> bool:
        """Whether, round a ring as long as itself, each start is a placement of its own."""
        return not self.is_a_sum or bool(self.holes)

    def condition(self, order: Sequence[int] | None = None) -> object:
        """What it tests of its cells, taken in that order. Equal tests give equal values."""
        return repr([layer.tolist() for layer in self.diagram(tuple(order) if order else None)])

    @property
    def has_few_states(self) -> bool:
        return self.size * math.log2(self.top + 1) <= math.log2(limits.TABLE_STATES) + 1e-9

    @cached_property
    def truths(self) -> np.ndarray:
        """Whether it occurs, with an axis for the level of each of its cells."""
        if not self.has_few_states:
            raise TooLargeError(f"the window of {self} has too many states for a table")
        levels = np.indices((self.top + 1,) * self.size, np.uint16, sparse=True)
        return occurs_in(self.layers, levels)

    @property
    def kernel(self) -> np.ndarray:
        """A placement's *sum* is that of its levels, so weighed: here, its index in `truths`."""
        kernel = np.zeros(self.extent, int)
        kernel[self.mask] = len(self.truths) ** np.arange(self.size)[::-1]
        return kernel

    @property
    def largest_sum(self) -> int:
        return self.truths.size - 1

    def occurs(self, sums: Any) -> Any:
        return self.truths.ravel().take(sums)

    @property
    def outline(self) -> str:
        """Its mask, as a pattern spells it."""
        return (
            drawing(np.where(self.mask, "X", "."))
            if self.holes
            else "x".join(map(str, self.extent))
        )


@functools.lru_cache(maxsize=256)
def _reordered(window: Window, order: tuple[int, ...]) -> Diagram:
    return reordered(window.layers, order, Budget(DIAGRAM_SECONDS, 1))


def truths_of(window: Window, levels: int) -> np.ndarray:
    """Whether any small window occurs, with an axis for the level of each of its cells."""
    axes = np.indices((levels,) * window.size, sparse=True)
    weights = window.kernel[window.mask].tolist()
    return window.occurs(sum(w * np.minimum(axis, window.top) for w, axis in zip(weights, axes)))


def drawing(marks: np.ndarray) -> str:
    """An array of letters as text: `/` ends a row, and `//` a layer."""
    if marks.ndim == 1:
        return "".join(marks)
    return ("/" * (marks.ndim - 1)).join(map(drawing, marks))


def reach_of(windows: Iterable[Window]) -> tuple[int, ...]:
    """The longest extent of any of the windows, along each axis."""
    return tuple(map(max, zip(*(window.extent for window in windows))))
