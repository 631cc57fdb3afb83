"""Where windows lie on a lattice, as the samplers see it. The engines have their own view."""

from collections.abc import Iterator

import numpy as np

from mcval.model.patterns import Window
from mcval.model.system import System


def starts(system: System, window: Window) -> tuple[int, ...]:
    """How many placements a window has along each axis."""
    return tuple(
        n if wrap and (e < n or window.holes) else n - e + 1
        for n, e, wrap in zip(system.shape, window.extent, system.wraps)
    )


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


def occurring(system: System, state: np.ndarray) -> Iterator[np.ndarray]:
    """For each window, the starts at which it occurs in a state."""
    for window in system.windows:
        yield placed(system, window) & (window_sums(window, state) >= window.threshold)
