"""What the sweep is asked to solve: a lattice, and where each window may start on it."""

import math
from dataclasses import dataclass, replace

from mcval.model.patterns import Window, reach_of
from mcval.model.system import System

_FAR_TOO_MANY_STATES = 10**12


@dataclass(frozen=True)
class Family:
    """The placements of one window. One that runs past the end of an axis wraps around."""

    window: Window
    starts: tuple[range, ...]


@dataclass(frozen=True)
class Layout:
    """The sweep runs along axis 0; a "row" is all the cells at one index of that axis."""

    shape: tuple[int, ...]
    families: tuple[Family, ...]

    @classmethod
    def of(cls, system: System) -> "Layout":
        return cls.placing(system.windows, system.shape, system.wraps)

    @classmethod
    def placing(
        cls, windows: tuple[Window, ...], shape: tuple[int, ...], wraps: tuple[bool, ...]
    ) -> "Layout":
        """Every placement of the windows."""
        families = []
        for window in windows:
            # A block that fills a ring covers the same cells wherever it starts.
            starts = tuple(
                range(n if wrap and (e < n or window.holes) else n - e + 1)
                for e, n, wrap in zip(window.extent, shape, wraps)
            )
            if all(starts):
                families.append(Family(window, starts))
        return cls(shape, tuple(families))

    @property
    def width(self) -> int:
        """The number of cells in a row."""
        return math.prod(self.shape[1:])

    @property
    def height(self) -> int:
        """The most rows that a placement covers."""
        return max((family.window.extent[0] for family in self.families), default=1)

    def overhang(self, family: Family, axis: int = 0) -> int:
        """How far the family's last placement wraps past the end of an axis."""
        return max(family.starts[axis][-1] + family.window.extent[axis] - self.shape[axis], 0)

    def transposed(self, order: tuple[int, ...]) -> "Layout":
        families = tuple(
            Family(family.window.transposed(order), tuple(family.starts[axis] for axis in order))
            for family in self.families
        )
        return Layout(tuple(self.shape[axis] for axis in order), families)

    def narrowed(self, axis: int, length: int) -> "Layout":
        """The same layout with one axis shortened."""
        cut = self.shape[axis] - length
        families = []
        for family in self.families:
            starts = list(family.starts)
            starts[axis] = range(starts[axis].start, starts[axis].stop - cut)
            if starts[axis]:
                families.append(replace(family, starts=tuple(starts)))
        return Layout((*self.shape[:axis], length, *self.shape[axis + 1 :]), tuple(families))

    def best_order(self) -> tuple[int, ...]:
        """The order of axes under which the sweep is likely to be quickest."""
        longest_first = sorted(range(len(self.shape)), key=lambda axis: -self.shape[axis])
        choices = [axis for axis in longest_first if self.shape[axis] > 1] or [0]
        first = min(choices, key=self._log_work)
        return (first, *(axis for axis in longest_first if axis != first))

    def far_too_wide(self) -> bool:
        """Whether the sweep would have more states than any machine could list.

        A row has room for several windows side by side. Each may be empty, or hold a placement
        that began any number of rows ago, and the sweep must remember which.
        """
        windows = [family.window for family in self.families]
        local = [window for window in windows if not window.fills(self.shape)]
        easiest = min(local, key=lambda window: window.threshold, default=None)
        if easiest is None or easiest.threshold < 2 or easiest.extent[0] < 2:
            return False
        places = math.prod(n // r for n, r in zip(self.shape[1:], reach_of(local)[1:]))
        caps = [window.threshold for window in windows if window not in local]
        begun = min([places, 50, *((cap - 1) // (easiest.threshold - 1) for cap in caps)])
        ages = easiest.extent[0] - 1
        return sum(math.comb(places, n) * ages**n for n in range(begun + 1)) > _FAR_TOO_MANY_STATES

    def state_bits(self) -> float:
        """Roughly log2 of the number of states, in the best order."""
        axis = self.best_order()[0]
        return self._log_work(axis) + math.log2(self.shape[axis])

    def _log_work(self, axis: int) -> float:
        """Roughly log2 of the states times the cells of a row, if this axis is swept along."""
        bits = -math.log2(self.shape[axis])
        for family in self.families:
            window, height = family.window, family.window.extent[axis]
            lanes = math.prod(len(s) for other, s in enumerate(family.starts) if other != axis)
            open_rows = min(height - 1, len(family.starts[axis]))
            # The live placements of a solid block in one lane are nested, so a count tells them.
            nested = window.solid and not window.holes
            lane_bits = math.log2(open_rows + 1) if nested else open_rows
            bits += lanes * lane_bits * (2 if self.overhang(family, axis) else 1)
        return bits


def log_states_on_a_line(window: Window) -> float:
    """The log of C(r, k - 1): the sweep's states for k failures within r cells of a long line."""
    r, k = window.size, window.threshold
    return math.lgamma(r + 1) - math.lgamma(k) - math.lgamma(r - k + 2)
