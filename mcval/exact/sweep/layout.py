"""What the sweep is asked to solve: a lattice, and where each window may start on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mcval.laws.law import Law, Memory
from mcval.problems.repeats import distinct_starts
from mcval.problems.system import System
from mcval.rules.criterion import Event
from mcval.rules.windows import Window, reach_of

_FAR_TOO_MANY_STATES = 10**12


@dataclass(frozen=True)
class Family:
    """The placements of one window. One that runs past the end of an axis wraps around."""

    window: Window
    starts: tuple[range, ...]
    event: int = 0
    """In a layout with a `Logic`, the event that its placements count toward."""
    repeats: frozenset[tuple[int, ...]] = frozenset()
    """The starts, each modulo `period`, that only repeat another placement and are not counted."""
    period: tuple[int, ...] = ()

    def transposed(self, order: tuple[int, ...]) -> "Family":
        def turned(values: tuple[Any, ...]) -> tuple[Any, ...]:
            return values and tuple(values[axis] for axis in order)

        repeats = frozenset(map(turned, self.repeats))
        window = self.window.turned(order)
        return Family(window, turned(self.starts), self.event, repeats, turned(self.period))

    def stepped(self, corner: Sequence[int]) -> "Family":
        """With only the starts of its window's step, in a piece that begins at that corner."""
        kept = []
        for starts, top, (offset, step) in zip(self.starts, corner, self.window.steps):
            first = starts.start + (offset - top - starts.start) % step
            kept.append(
                range(max(first, offset - top) if offset >= step else first, starts.stop, step)
            )
        return replace(self, starts=(*kept, *self.starts[len(kept) :]))


class Logic(NamedTuple):
    """For a rule that is no plain union: its events, and those in each term, by number."""

    events: tuple[Event, ...]
    terms: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Layout:
    """The sweep runs along axis 0; a "row" is all the cells at one index of that axis."""

    shape: tuple[int, ...]
    families: tuple[Family, ...]
    levels: int = 2
    memory: Memory | None = None
    logic: Logic | None = None

    @classmethod
    def of(cls, system: System, law: Law | None = None) -> "Layout":
        rule, layout = system.rule, cls.placing(system.windows, system.shape, system.wraps)
        if law:
            layout = replace(layout, levels=law.levels, memory=law.memory)
        if rule.union:
            return layout
        starts, families = {family.window: family.starts for family in layout.families}, []
        for index, event in enumerate(rule.events):
            for window, own in zip(event.windows, distinct_starts(system, event.windows)):
                repeats = frozenset(map(tuple, np.argwhere(~own).tolist()))
                families.append(Family(window, starts[window], index, repeats, own.shape))
        terms = tuple(tuple(map(rule.events.index, term)) for term in rule.terms)
        return replace(layout, families=tuple(families), logic=Logic(rule.events, terms))

    @property
    def plain(self) -> bool:
        """Whether it is a union of the catalogue's windows, on independent cells of two levels."""
        counting = all(family.window.counts_failures for family in self.families)
        return counting and self.levels == 2 and not (self.memory or self.logic)

    def slices(self) -> tuple[int, range, "Layout"] | None:
        """If slices along an axis never interact: the axis, where they begin, and one of them."""
        if self.logic or (self.memory and self.memory.axis is None):
            return None
        for axis, n in enumerate(self.shape):
            own = [(f.starts[axis], f.window.extent[axis]) for f in self.families]
            first = min((starts for starts, _ in own), key=lambda starts: starts.start)
            length = max(starts.start + extent for starts, extent in own) - first.start
            alike = all((s.step, len(s)) == (first.step, len(first)) for s, _ in own)
            apart = length <= first.step and first[-1] + length <= n and length < n
            if alike and apart and not (self.memory and self.memory.axis == axis):
                families = []
                for family, (starts, _) in zip(self.families, own):
                    only = range(starts.start - first.start, starts.start - first.start + 1)
                    families.append(
                        replace(
                            family, starts=(*family.starts[:axis], only, *family.starts[axis + 1 :])
                        )
                    )
                shape = (*self.shape[:axis], length, *self.shape[axis + 1 :])
                return axis, first, replace(self, shape=shape, families=tuple(families))
        return None

    @classmethod
    def placing(
        cls,
        windows: tuple[Window, ...],
        shape: tuple[int, ...],
        wraps: tuple[bool, ...],
        corner: Sequence[int] = (),
    ) -> "Layout":
        """Every placement of the windows: on a lattice, or in the piece of one at a `corner`."""
        families = []
        for window in windows:
            # A block that fills a ring covers the same cells wherever it starts.
            starts = tuple(
                range(n if wrap and (e < n or window.rotations_are_distinct) else n - e + 1)
                for e, n, wrap in zip(window.extent, shape, wraps)
            )
            family = Family(window, starts)
            families.append(family.stepped(corner or [0] * len(shape)) if window.every else family)
        return cls(shape, tuple(family for family in families if all(family.starts)))

    @property
    def stepped(self) -> bool:
        return any(family.window.every for family in self.families)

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
        memory = self.memory
        if memory and memory.axis is not None:
            memory = memory._replace(axis=order.index(memory.axis))
        families = tuple(family.transposed(order) for family in self.families)
        shape = tuple(self.shape[axis] for axis in order)
        return Layout(shape, families, self.levels, memory, self.logic)

    def narrowed(self, axis: int, length: int) -> "Layout":
        """The same layout with one axis shortened."""
        cut = self.shape[axis] - length
        families = []
        for family in self.families:
            starts = list(family.starts)
            starts[axis] = range(starts[axis].start, starts[axis].stop - cut, starts[axis].step)
            if starts[axis]:
                families.append(replace(family, starts=tuple(starts)))
        shape = (*self.shape[:axis], length, *self.shape[axis + 1 :])
        return replace(self, shape=shape, families=tuple(families))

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
        if self.logic or self.stepped or not all(each.is_a_sum for each in windows):
            return False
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
        if self.memory and self.memory.axis == axis:  # Every line is then under way at once.
            bits += math.prod(self.shape) / self.shape[axis]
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
    if not window.counts_failures:  # A cell may then take any share of the total.
        r += k - 2
    return math.lgamma(r + 1) - math.lgamma(k) - math.lgamma(r - k + 2)
