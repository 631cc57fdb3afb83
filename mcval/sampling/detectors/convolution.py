"""Finds the pattern by a real convolution of whole lattices with each mask.

A user's rule is put to her plain function, so this route rests on no translation.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.lib.stride_tricks import sliding_window_view

from mcval.base.errors import TooLargeError
from mcval.problems.system import System
from mcval.rules.windows import Window
from mcval.sampling.compiling import kernel
from mcval.sampling.detectors import events
from mcval.sampling.windows import starts

_BATCH_CELLS = 2**20
_MOST_AXES, _HALF_INDEX = 3, 2**10
_MOST_CELLS = 2**25
_MOST_PRODUCTS = 1e11


def failing(system: System, states: np.ndarray) -> np.ndarray:
    """Whether each of the lattices [sample, *axes] fails."""
    check_size(system)
    size = min(max(_BATCH_CELLS // system.cells, 1), 4096)
    failed = np.zeros(len(states), bool)
    asked = any(window.source for window in system.windows)
    for first in range(0, len(states), size):
        batch = states[first : first + size]
        padded = np.zeros((size, *system.shape), states.dtype)
        padded[: len(batch)] = batch
        if system.rule.union and not asked:
            failed[first : first + size] = np.asarray(detect(system, padded))[: len(batch)]
        else:
            hits = iter(_hits(system, padded))
            each = (
                _asked(system, w, batch) if w.source else np.asarray(next(hits))
                for w in system.windows
            )
            found = (np.moveaxis(occurs[: len(batch)], 0, -1) for occurs in each)
            lattices = np.moveaxis(batch, 0, -1)
            failed[first : first + size] = events.failing(system, found, lattices, plainly=True)
    return failed


@kernel(0)
def detect(system: System, states: jax.Array) -> jax.Array:
    failed = jnp.zeros(len(states), bool)
    for occurs in _hits(system, states):
        failed |= occurs.reshape(len(states), -1).any(axis=1)
    return failed


@kernel(0)
def _hits(system: System, states: jax.Array) -> list[jax.Array]:
    """For each window that is not put to a function, [sample, *starts]: whether it occurs there."""
    found = []
    for window in (window for window in system.windows if not window.source):
        levels = jnp.minimum(states.astype(jnp.float32), window.top)
        padded = jnp.pad(levels, _margins(system, window), mode="wrap")
        if not window.is_a_sum:
            found.append(jnp.asarray(window.truths.ravel())[_table_indices(padded, window)])
        else:
            # A device may convolve by FFT, and return whole numbers only nearly.
            found.append(_convolved(padded, window.kernel) + 0.5 > window.threshold)
        found[-1] &= _stepped(system, window)
    return found


def _stepped(system: System, window: Window) -> np.ndarray:
    """Where it begins, by other code than the other detectors use, so that this can check them."""
    kept = np.zeros(starts(system, window) if window.every else (1,), bool)
    kept[tuple(map(slice, window.offset, kept.shape, window.every))] = True
    return kept


def _table_indices(levels: jax.Array, window: Window) -> jax.Array:
    """An index runs to 2^20, too near the rounding of a float32, so it is found in two halves."""
    kernel = np.asarray(window.kernel, np.int64)
    cut = int(kernel[kernel * window.top >= _HALF_INDEX].min(initial=kernel.max() + 1))
    halves = [(kernel * (kernel < cut), 1), (kernel // cut, cut)]
    parts = (
        (_convolved(levels, half) + 0.5).astype(jnp.int32) * weight
        for half, weight in halves
        if half.any()
    )
    return functools.reduce(jnp.add, parts)


def _margins(system: System, window: Window) -> list[tuple[int, int]]:
    spans = zip(starts(system, window), window.extent, system.shape)
    return [(0, 0), *((0, count + extent - 1 - n) for count, extent, n in spans)]


def _asked(system: System, window: Window, states: np.ndarray) -> np.ndarray:
    """The plain function judges each placement, where it has not been asked about every state."""
    assert window.source
    padded = np.pad(states.astype(np.uint16), _margins(system, window), "wrap")
    views = sliding_window_view(padded, (1, *window.extent))
    found = window.source.asked(views.reshape(-1, *window.extent).clip(max=window.top))
    return found.reshape(len(states), *starts(system, window)) & _stepped(system, window)


def _convolved(states: jax.Array, mask: np.ndarray) -> jax.Array:
    """[sample, *axes] with a mask. A GPU convolves three axes at most, so any more are summed."""
    if mask.ndim <= _MOST_AXES:
        kernel = jnp.asarray(mask, jnp.float32)[None, None]
        return lax.conv(states[:, None], kernel, (1,) * mask.ndim, "VALID", lax.Precision.HIGHEST)[
            :, 0
        ]
    starts = states.shape[1] - len(mask) + 1
    layers = (
        states[:, first : first + starts].reshape(-1, *states.shape[2:])
        for first in range(len(mask))
    )
    sums = functools.reduce(jnp.add, map(_convolved, layers, mask))
    return sums.reshape(len(states), starts, *sums.shape[1:])


def check_size(system: System) -> None:
    products = system.cells * sum(math.prod(window.extent) for window in system.windows)
    if system.cells > _MOST_CELLS or products > _MOST_PRODUCTS:
        raise TooLargeError(
            f"this holds whole lattices in memory, of up to {_MOST_CELLS:,} cells and "
            f"{_MOST_PRODUCTS:.0e} products each, and {system} is larger; `simulate` with its "
            "default method keeps none, nor does `bound`"
        )
