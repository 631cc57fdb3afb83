"""The summing detector within a kernel: where each window occurs in some patches of levels.

It shares no logic with the bit-sliced detector, nor with `convolution`.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.rules.decision_diagrams import closed
from mcval.rules.windows import Window
from mcval.sampling.compiling import held_in_memory

_MOST_UNROLLED, _SMALL_MASK, _FEW_WINDOWS = 32, 16, 8
_TABLE_BITS = 16


def occurring(windows: Sequence[Window], starts: Sequence[int], levels: jax.Array) -> jax.Array:
    """[window, *starts, ...], from the levels [*extent, ...]."""
    shape = (*starts, *levels.shape[len(starts) :])
    if len(windows) <= _FEW_WINDOWS or not all(
        w.counts_failures and w.size <= _SMALL_MASK for w in windows
    ):
        return jnp.stack([_occurs(window, shape, levels) for window in windows])
    # One loop compiles as quickly for a thousand masks as for ten.
    most, failed = max(window.size for window in windows), (levels > 0).astype(jnp.uint8)
    offsets = np.array([np.resize(_offsets(w, shape), (most, len(shape))) for w in windows])
    sizes, needed = np.array([(w.size, w.threshold) for w in windows], np.uint8).T

    def one_mask(mask: tuple[jax.Array, ...]) -> jax.Array:
        cells = (
            lax.dynamic_slice(failed, [*mask[0][at]], shape) * (at < mask[1]) for at in range(most)
        )
        return functools.reduce(jnp.add, cells) >= mask[2]

    return lax.map(one_mask, (offsets, sizes, needed))


def _offsets(window: Window, shape: Sequence[int]) -> np.ndarray:
    """[cell, axis]"""
    margins = (0, 0), (0, len(shape) - len(window.extent))
    return np.pad(np.argwhere(window.mask), margins).astype(np.int32)


def _occurs(window: Window, shape: tuple[int, ...], levels: jax.Array) -> jax.Array:
    levels = jnp.minimum(levels, min(window.top, jnp.iinfo(levels.dtype).max))
    if has_a_small_table(window):
        return _by_its_table(window, shape, levels)
    if not window.is_a_sum:
        return _by_its_diagram(window, shape, levels)
    total = levels.astype(np.min_scalar_type(max(window.largest_sum, window.threshold)))
    if window.holes:
        total = _added(total, _offsets(window, shape), shape)
    for axis, length in enumerate(() if window.holes else window.extent):
        own = (*shape[: axis + 1], *total.shape[axis + 1 :])
        if length <= _MOST_UNROLLED:
            total = _added(total, np.outer(range(length), np.arange(len(shape)) == axis), own)
        else:  # A running sum may wrap; its differences do not.
            margins = [(int(each == axis), 0) for each in range(len(shape))]
            sums = jnp.pad(total, margins).cumsum(axis, total.dtype)
            before, after = (
                lax.slice_in_dim(sums, at, at + own[axis], 1, axis) for at in (0, length)
            )
            total = after - before
        (total,) = held_in_memory([total])
    return total >= np.array(window.threshold, total.dtype)


def _added(levels: jax.Array, offsets: np.ndarray, shape: tuple[int, ...]) -> jax.Array:
    if len(offsets) <= _MOST_UNROLLED:
        return functools.reduce(jnp.add, (lax.slice(levels, at, at + shape) for at in offsets))

    def add(total: jax.Array, at: Any) -> tuple[jax.Array, None]:
        return total + lax.dynamic_slice(levels, [*at], shape), None

    return lax.scan(add, jnp.zeros(shape, levels.dtype), offsets)[0]


def has_a_small_table(window: Window) -> bool:
    return not window.is_a_sum and window.size * math.log2(window.top + 1) <= _TABLE_BITS


def _by_its_table(window: Window, shape: tuple[int, ...], levels: jax.Array) -> jax.Array:
    """One look-up for each placement, by a number with a digit for each cell."""
    levels, base = levels.astype(jnp.uint16), np.uint16(window.top + 1)
    digits = (lax.slice(levels, at, at + shape) for at in _offsets(window, shape))
    (number,) = held_in_memory([functools.reduce(lambda high, low: high * base + low, digits)])
    if len(states := np.flatnonzero(window.truths)) == 1:
        return number == np.uint16(states[0])
    return jnp.asarray(window.truths.ravel()).at[number].get(mode="promise_in_bounds")


def _by_its_diagram(window: Window, shape: tuple[int, ...], levels: jax.Array) -> jax.Array:
    """Every placement goes through it, by a look-up for each cell. The last node is `OCCURS`."""
    layers = [closed(layer, window.top + 1) for layer in window.diagram()]
    width = max(layer.shape[1] for layer in layers)
    wide = [np.pad(layer, ((0, 0), (0, width - layer.shape[1])), "edge") for layer in layers]
    tables = (np.array(wide) % width).swapaxes(1, 2).reshape(len(layers), -1).astype(np.int32)

    def cell(nodes: jax.Array, own: Any) -> tuple[jax.Array, None]:
        level = lax.dynamic_slice(levels, [*own[1]], shape).astype(jnp.int32)
        return own[0].at[nodes * (window.top + 1) + level].get(mode="promise_in_bounds"), None

    first = jnp.ones(shape, jnp.int32)
    return lax.scan(cell, first, (tables, _offsets(window, shape)))[0] == width - 1
