"""Where windows lie on a lattice, as the samplers see it. The engines have their own view."""

import functools
import math
from collections.abc import Sequence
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
    def of(cls, system: System, order: Sequence[int]) -> "Geometry":
        return cls(
            tuple(system.shape[axis] for axis in order),
            tuple(system.wraps[axis] for axis in order),
            tuple(window.transposed(order) for window in system.windows),
        )

    @property
    def cells(self) -> int:
        return math.prod(self.shape)


def starts(system: System | Geometry, window: Window) -> tuple[int, ...]:
    """How many placements a window has along each axis."""
    return tuple(
        n if wrap and (e < n or window.rotations_are_distinct) else n - e + 1
        for n, e, wrap in zip(system.shape, window.extent, system.wraps)
    )


@functools.lru_cache(maxsize=64)
def start_kinds(system: System) -> tuple[np.ndarray, np.ndarray]:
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
    mask[tuple(map(slice, starts(system, window)))] = True
    return mask


def axis_order(system: System) -> tuple[int, ...]:
    """First the axis along which the rows that a placement spans hold the fewest cells."""
    windows = [window for window in system.windows if not window.fills(system.shape)]
    first = int(np.argmin(np.divide(reach_of(windows) or 1, system.shape)))
    return (first, *(axis for axis in range(len(system.shape)) if axis != first))
