"""Where windows lie on a lattice, as the samplers see it. The engines have their own view."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mcval.problems.system import System
from mcval.rules.windows import Window, reach_of


@dataclass(frozen=True)
class Geometry:
    """A system with its axes in another order, or with only some of its windows."""

    shape: tuple[int, ...]
    wraps: tuple[bool, ...]
    windows: tuple[Window, ...]

    @classmethod
    def with_windows(cls, system: System, windows: Iterable[Window]) -> "Geometry":
        return cls(system.shape, system.wraps, tuple(windows))

    @property
    def cells(self) -> int:
        return math.prod(self.shape)


def starts(system: System | Geometry, window: Window) -> tuple[int, ...]:
    """How many positions a window has along each axis. With a step, it begins at only some."""
    return tuple(
        n if wrap and (e < n or window.rotations_are_distinct) else n - e + 1
        for n, e, wrap in zip(system.shape, window.extent, system.wraps)
    )


def beginnings(system: System | Geometry, window: Window) -> list[range]:
    """The positions at which it does begin."""
    return [
        range(first, count, step)
        for count, (first, step) in zip(starts(system, window), window.steps)
    ]


def begins(system: System | Geometry, window: Window, at: Sequence[np.ndarray]) -> np.ndarray:
    """Whether it begins at some cells, which are given by their coordinates on each axis."""
    each = (
        (own.start <= x) & (x < own.stop) & ((x - own.start) % own.step == 0)
        for x, own in zip(at, beginnings(system, window))
    )
    return np.asarray(functools.reduce(np.logical_and, each))


def where_it_begins(system: System | Geometry, window: Window) -> np.ndarray:
    """[*starts]"""
    return begins(system, window, np.indices(starts(system, window), sparse=True))


def unevenness(system: System | Geometry, map_shape: tuple[int, ...]) -> float:
    """Along the axes on which q is constant, how many more starts one window has than another."""
    each = (zip(beginnings(system, window), map_shape) for window in system.windows)
    counts = [math.prod(len(own) for own, n in axes if n == 1) for axes in each]
    return max(counts) / min(counts)


@functools.lru_cache(maxsize=64)
def start_kinds(system: System | Geometry) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values of `starts` among the windows, and which of them each window has."""
    counts = [starts(system, window) for window in system.windows]
    kinds = list(dict.fromkeys(counts))
    return np.array(kinds), np.array([kinds.index(each) for each in counts], np.int32)


def window_sums(window: Window, values: np.ndarray, sign: int = -1) -> np.ndarray:
    """Over the last axes: for each start, the sum of the values under the window.

    With a `sign` of 1 it is the reverse: for each cell, the sum over the starts that cover it.
    """
    total = np.zeros(values.shape, np.result_type(values, np.min_scalar_type(window.size)))
    axes = tuple(range(-len(window.extent), 0))
    for offset in np.argwhere(window.mask):
        total += np.roll(values, sign * offset, axes)
    return total


def placed(system: System, window: Window) -> np.ndarray:
    """The cells at which the window can start."""
    mask = np.zeros(system.shape, bool)
    mask[np.ix_(*beginnings(system, window))] = True
    return mask


def axis_order(system: System) -> tuple[int, ...]:
    """First the axis along which the rows that a placement spans hold the fewest cells."""
    windows = [window for window in system.windows if not window.fills(system.shape)]
    first = int(np.argmin(np.divide(reach_of(windows) or 1, system.shape)))
    return (first, *(axis for axis in range(len(system.shape)) if axis != first))
