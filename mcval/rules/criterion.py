"""A system's rule in the form that the methods read: alternatives, each a conjunction of events."""

import functools
import itertools
import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mcval.rules.windows import Window

_MOST_AT_ONCE = 2**22


@dataclass(frozen=True)
class Event:
    """At least `times` placements of the windows occur; if `disjoint`, with no cell shared.

    An event with a `judge` has no windows: that function of whole lattices decides it.
    """

    windows: tuple[Window, ...]
    times: int = 1
    disjoint: bool = False
    judge: "WholeLatticePredicate | None" = None

    @property
    def simple(self) -> bool:
        return self.times == 1 and not self.judge


class WholeLatticePredicate(Protocol):
    @property
    def monotone(self) -> bool: ...

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """Whether each of the lattices [sample, *axes] fails."""

    def asked(self, states: np.ndarray) -> np.ndarray:
        """The same, by the plain function and no translation of it."""


@dataclass(frozen=True)
class Criterion:
    """The system fails if all the events of any one term happen."""

    terms: tuple[tuple[Event, ...], ...]

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return tuple(dict.fromkeys(itertools.chain(*self.terms)))

    @cached_property
    def windows(self) -> tuple[Window, ...]:
        return tuple(dict.fromkeys(window for event in self.events for window in event.windows))

    @cached_property
    def union(self) -> bool:
        """Whether it fails as soon as any one placement occurs."""
        return all(len(term) == 1 and term[0].simple for term in self.terms)

    @cached_property
    def thresholds(self) -> bool:
        """Whether it is a union of windows that only count their failed cells."""
        return self.union and all(window.counts_failures for window in self.windows)

    @cached_property
    def stepped(self) -> bool:
        """Whether some window is placed at only some positions."""
        return any(window.every for window in self.windows)

    @property
    def catalogue(self) -> bool:
        """Whether it is a union of such windows, each placed at every position."""
        return self.thresholds and not self.stepped

    @property
    def local(self) -> bool:
        """Whether windows decide it, and no function of the whole lattice."""
        return not any(event.judge for event in self.events)

    @property
    def monotone(self) -> bool:
        """Whether a further failure is known never to mend the system."""
        judges = (event.judge for event in self.events if event.judge)
        return all(each.monotone for each in self.windows) and all(j.monotone for j in judges)

    @property
    def largest_cut(self) -> int:
        """At least the cells in any minimal cut set, for a monotone rule made of windows."""
        sizes = {e: e.times * max(each.largest_cut for each in e.windows) for e in self.events}
        return max((sum(sizes[event] for event in term) for term in self.terms), default=0)

    @property
    def top(self) -> float:
        """The highest level that it tells from the one below."""
        return max((window.top for window in self.windows), default=1) if self.local else math.inf

    def fails(self, happened: Mapping[Event, np.ndarray], samples: int) -> np.ndarray:
        return np.zeros(samples, bool) | self.joined(happened)

    def joined(self, happened: Mapping[Event, Any]) -> Any:
        """The same for any arrays that have `&` and `|`: of truths, or of words of them."""
        each = (functools.reduce(operator.and_, [happened[e] for e in term]) for term in self.terms)
        return functools.reduce(operator.or_, each, False)


def enough_disjoint(occurs: np.ndarray, length: int, cells: int, times: int) -> np.ndarray:
    """Whether `times` of the placements [start, sample] of a window on a line share no cell.

    Taking the earliest that is free is best. Round a ring, each place to begin is tried.
    """
    starts, samples = occurs.shape
    if samples > 1 and occurs.size > _MOST_AT_ONCE:
        halves = np.array_split(occurs, 2, axis=1)
        return np.hstack([enough_disjoint(half, length, cells, times) for half in halves])
    own = np.where(occurs, np.arange(starts)[:, None], 2 * cells)
    earliest = np.minimum.accumulate(np.vstack([own, np.full(samples, 2 * cells)])[::-1])[::-1]
    firsts = np.arange(starts + length - cells)[:, None]
    # `leap` gives the first free cell after one more placement, then after two, four, and so on.
    free, leap = firsts.repeat(samples, axis=1), earliest + length
    while times:
        if times % 2:
            free = np.take_along_axis(leap, np.minimum(free, starts), 0)
        if times := times // 2:
            leap = np.take_along_axis(leap, np.minimum(leap, starts), 0)
    return np.asarray((free <= firsts + cells).any(axis=0))
