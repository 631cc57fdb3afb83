"""Windows that add up their cells: thresholds, of which blocks and masks are cases, and totals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcval.base.budget import OverBudgetError
from mcval.rules.decision_diagrams import OCCURS, Diagram
from mcval.rules.windows import Window

_LARGEST_DIAGRAM = 3 * 10**7  # Numbers, of eight bytes each.


@dataclass(frozen=True)
class Sum(Window):
    """The order of its cells does not matter, and a further failure never undoes it."""

    is_a_sum = monotone = can_occur = True

    @property
    def largest_cut(self) -> int:
        return self.threshold

    @property
    def kernel(self) -> np.ndarray:
        return self.mask

    @property
    def largest_sum(self) -> int:
        return self.size * self.top

    def condition(self, order: Sequence[int] | None = None) -> object:
        return self.threshold, self.top

    def occurs(self, sums: Any) -> Any:
        return sums >= self.threshold

    def diagram(self, order: tuple[int, ...] | None = None, early: bool = True) -> Diagram:
        """A node is 1 more than the sum so far."""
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

    def transposed(self, order: Sequence[int]) -> Window:
        holes = np.flatnonzero(~self.mask.transpose(order)).tolist() if self.holes else ()
        return replace(self, extent=tuple(self.extent[axis] for axis in order), holes=tuple(holes))


@dataclass(frozen=True)
class Threshold(Sum):
    """Occurs wherever at least `threshold` of the cells under `mask` have failed."""

    counts_failures, top = True, 1

    @classmethod
    def of(cls, mask: np.ndarray, threshold: int | None = None) -> "Threshold":
        """The window of a boolean mask, less its empty margins. All cells must fail by default."""
        mask = mask[tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(mask))]
        holes = tuple(np.flatnonzero(~mask).tolist())
        return cls(mask.shape, int(mask.sum()) if threshold is None else threshold, holes)

    def __str__(self) -> str:
        return self.outline if self.solid else f"{self.threshold}-within-{self.outline}"


@dataclass(frozen=True)
class Total(Sum):
    """Occurs wherever the levels of the cells under `mask` add up to at least `threshold`."""

    @property
    def top(self) -> int:
        return self.threshold

    def __str__(self) -> str:
        return f"{self.threshold}-total-in-{self.outline}"
