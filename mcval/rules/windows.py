"""Windows: what decides, from the cells under one mask, whether a placement occurs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mcval.base import limits
from mcval.base.budget import OverBudgetError
from mcval.base.errors import TooLargeError
from mcval.base.pickling import PicklesFields
from mcval.rules.decision_diagrams import OCCURS, Diagram

_LARGEST_DIAGRAM = 3 * 10**7  # Numbers, of eight bytes each.


@dataclass(frozen=True)
class Window(PicklesFields):
    """Occurs wherever at least `threshold` of the cells under `mask` have failed.

    `extent` is the mask's bounding box, and `holes` are the flat indices of the box's cells that
    are not in the mask.
    """

    extent: tuple[int, ...]
    threshold: int
    holes: tuple[int, ...] = ()

    counts_failures: ClassVar[bool] = True
    """Whether only the number of failed cells matters, as it does to the catalogue's patterns."""

    @classmethod
    def of(cls, mask: np.ndarray, threshold: int | None = None) -> "Window":
        """The window of a boolean mask, less its empty margins. All cells must fail by default."""
        mask = mask[tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(mask))]
        holes = tuple(np.flatnonzero(~mask).tolist())
        return cls(mask.shape, int(mask.sum()) if threshold is None else threshold, holes)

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
        """Whether it covers every cell of a lattice, and so caps the number of failed cells."""
        return self.extent == shape and not self.holes

    @property
    def monotone(self) -> bool:
        """Whether a further failure can never undo an occurrence."""
        return True

    @property
    def largest_cut(self) -> int:
        """The most cells in a minimal cut set, for a monotone window on cells of two levels."""
        return self.threshold

    @property
    def can_occur(self) -> bool:
        return True

    @property
    def top(self) -> int:
        """The highest level that it tells from the one below."""
        return 1

    @property
    def rotations_are_distinct(self) -> bool:
        """Whether, round a ring as long as itself, each start is a placement of its own."""
        return bool(self.holes)

    @property
    def kernel(self) -> np.ndarray:
        """The weight of each cell. A placement's *sum* is that of its levels, up to `top`, so
        weighed.
        """
        return self.mask

    @property
    def largest_sum(self) -> int:
        return self.size * self.top

    def condition(self, order: Sequence[int] | None = None) -> object:
        """What it tests of its cells, taken in that order. Equal tests give equal values."""
        return self.threshold, self.top

    def occurs(self, sums: Any) -> Any:
        return sums >= self.threshold

    def diagram(self, order: tuple[int, ...] | None = None, early: bool = True) -> Diagram:
        """With the mask's cells read in that order. Unless `early`, it occurs only at the last.

        A node is 1 more than the sum so far.
        """
        distinct_layers = min(self.size, self.threshold // self.top + 1)
        if (self.top + 1) * self.threshold * distinct_layers > _LARGEST_DIAGRAM:
            raise OverBudgetError(f"too much memory for the sums of {self}", hopeless=True)
        sums = np.arange(self.threshold + 1) + np.arange(self.top + 1)[:, None]
        layers: Diagram = []
        for left in reversed(range(self.size)):
            if layers and left * self.top >= self.threshold:  # Nothing is ruled out yet.
                layers.append(layers[0])
                continue
            nodes = np.minimum(sums, self.threshold) + 1
            nodes[sums + left * self.top < self.threshold] = 0
            if early or not left:
                nodes[sums >= self.threshold] = OCCURS
            layers.append(np.pad(nodes[:, : self.threshold + (not early)], [(0, 0), (1, 0)]))
        return layers

    def transposed(self, order: Sequence[int]) -> "Window":
        holes = np.flatnonzero(~self.mask.transpose(order)).tolist() if self.holes else ()
        return replace(self, extent=tuple(self.extent[axis] for axis in order), holes=tuple(holes))

    @property
    def outline(self) -> str:
        """Its mask, as a pattern spells it."""
        return (
            drawing(np.where(self.mask, "X", "."))
            if self.holes
            else "x".join(map(str, self.extent))
        )

    def __str__(self) -> str:
        return self.outline if self.solid else f"{self.threshold}-within-{self.outline}"


@dataclass(frozen=True)
class Total(Window):
    """Occurs wherever the levels of the cells under `mask` add up to at least `threshold`."""

    counts_failures = False

    @property
    def top(self) -> int:
        return self.threshold

    def __str__(self) -> str:
        return f"{self.threshold}-total-in-{self.outline}"


def drawing(marks: np.ndarray) -> str:
    """An array of letters as text: `/` ends a row, and `//` a layer."""
    if marks.ndim == 1:
        return "".join(marks)
    return ("/" * (marks.ndim - 1)).join(map(drawing, marks))


def reach_of(windows: Iterable[Window]) -> tuple[int, ...]:
    """The longest extent of any of the windows, along each axis."""
    return tuple(map(max, zip(*(window.extent for window in windows))))
