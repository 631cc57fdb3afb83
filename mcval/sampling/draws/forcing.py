"""For `union`: draws the cells of a picked placement, given that it occurs.

This is a few numbers for each sample, in double precision and in logarithms, so NumPy does it.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mcval.base.errors import TooLargeError
from mcval.laws.components import Components
from mcval.problems.system import System
from mcval.rules.windows import Window
from mcval.sampling.draws.picking import Picker, uniforms
from mcval.sampling.streams import Stream

_TABLE_NUMBERS = 2**24
_MOST_STEPS = 3e9


class ForcedCells(NamedTuple):
    """Cells of the chosen placements: their sample, their coordinates by axis, and their state."""

    sample: np.ndarray
    cell: tuple[np.ndarray, ...]
    failed: np.ndarray


def check_size(system: System, components: Components) -> None:
    for window in system.windows:
        table = window.size * (1 if window.solid else window.threshold)
        if table > _TABLE_NUMBERS or table * components.q.size > _MOST_STEPS:
            raise TooLargeError(
                f"the window {window} is too large to draw given that it occurs; "
                "use the method crude"
            )


class Forcing:
    def __init__(self, system: System, components: Components) -> None:
        check_size(system, components)
        self.system, self.logs = system, components.logs
        self.drawn = max((w.size for w in system.windows if not w.solid), default=0)
        self.picker = Picker(system, components.q.shape, self._log_probabilities)
        self.log_total = self.picker.log_total

    def draw(self, seed: int, first: int, count: int) -> Iterator[ForcedCells]:
        """For samples `first` to `first + count`, which are numbered from 0 in the result."""
        axes = len(self.system.shape)
        uniform = uniforms(seed, Stream.SLICED_UNION, first, count, 1 + axes + self.drawn)
        owner, places, corners = self.picker.pick(uniform)
        for index, window in enumerate(self.system.windows):
            samples, grid = np.flatnonzero(owner == index), tuple(self.picker.grids[index])
            place, corner = places[samples], corners[:, samples]
            offsets = zip(corner, np.nonzero(window.mask), self.system.shape)
            cells = tuple((at + offset[:, None]) % n for at, offset, n in offsets)
            failed = np.ones((window.size, len(samples)), bool)
            if not window.solid and len(samples):
                failed = self._given_occurrence(window, grid, place, uniform[samples, 1 + axes :])
            yield ForcedCells(np.broadcast_to(samples, failed.shape), cells, failed)

    def _cells(self, window: Window, corners: tuple[np.ndarray, ...]) -> Iterator[list[np.ndarray]]:
        """log p and log q of each cell of some placements, the last cell first."""
        for offset in np.argwhere(window.mask)[::-1]:
            at = tuple((c + o) % n for c, o, n in zip(corners, offset, self.logs[0].shape))
            yield [log[at] for log in self.logs]

    def _log_probabilities(self, window: Window, grid: tuple[int, ...]) -> np.ndarray:
        if window.solid and self.logs[1].size == 1:
            return window.size * self.logs[1].ravel()
        parts, size = [], max(2**16 // (1 if window.solid else window.threshold), 1)
        for first in range(0, math.prod(grid), size):
            places = np.arange(first, min(first + size, math.prod(grid)))
            cells = self._cells(window, np.unravel_index(places, grid))
            if window.solid:
                parts.append(sum(log_q for _, log_q in cells))
            else:
                parts.append(deque(_tails(cells, window.threshold, len(places)), 1)[0][-1])
        return np.hstack(parts)

    def _given_occurrence(
        self, window: Window, grid: tuple[int, ...], place: np.ndarray, uniform: np.ndarray
    ) -> np.ndarray:
        failed = np.empty((window.size, len(place)), bool)
        distinct, kind = np.unique(place, return_inverse=True)
        size = max(_TABLE_NUMBERS // (window.size * window.threshold), 1)
        for first in range(0, len(distinct), size):
            some = distinct[first : first + size]
            cells = list(self._cells(window, np.unravel_index(some, grid)))
            tails = list(_tails(cells, window.threshold, len(some)))
            samples = np.flatnonzero(kind // size == first // size)
            column, needed = kind[samples] - first, np.full(len(samples), window.threshold)
            for index, left in enumerate(reversed(range(window.size))):
                fewer = np.maximum(needed - 1, 0)
                log = cells[left][1][column] + tails[left][fewer, column]
                fails = uniform[samples, index] < np.exp(log - tails[left + 1][needed, column])
                failed[index, samples], needed = fails, np.where(fails, fewer, needed)
        return failed


def _tails(cells: Iterable[list[np.ndarray]], most: int, count: int) -> Iterator[np.ndarray]:
    """For the first 0, 1, 2, ... cells: log P(at least k of them fail), as [k, placement]."""
    tail = np.full((most + 1, count), -np.inf)
    tail[0] = 0
    yield tail
    for log_p, log_q in cells:
        tail = np.vstack([tail[:1], np.logaddexp(log_p + tail[1:], log_q + tail[:-1])])
        yield tail
