"""Clears nearly every cell of a sorted list of failed cells, in JAX, and keeps the *suspects*.

The first failed cell of a placement that occurs has enough others soon after it in the list, and
within reach along every axis. So each cell is compared with the next few. A cell that cannot be
cleared that way is a suspect too: one with more neighbours in the list than were looked at, or one
whose placement may run past the last row. Every doubt adds a suspect, and none removes one.

A cell's place along an axis is an *angle* on a circle of 2^32 steps, where differences wrap by
themselves. A turn of the circle is one run of that axis; for the first axis it is far longer.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.sampling.compiling import held_in_memory, kernel
from mcval.sampling.windows import Geometry

BLOCK, MOST_LAGS = 2**16, 1024
_LAGS_AT_A_TIME = 4
_STEPS = 2.0**32


class Screen(NamedTuple):
    """What to look for. Only the number of axes is compiled in, so a kernel serves many systems."""

    turns_per_cell: np.ndarray
    near: np.ndarray
    """For each axis, the difference in angle that is within reach."""
    rounds: np.int32
    others: np.int32
    """How many more failed cells the least demanding window needs."""
    seam: np.ndarray | None
    """If the rows form a ring: turns of it for each cell, and the share from which one can wrap."""

    @classmethod
    def of(cls, geometry: Geometry, reach: tuple[int, ...], lags: int, others: int) -> "Screen":
        shape = geometry.shape
        strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], float)
        apart = strides * reach - 1
        turn = np.array([2**20 * (apart[0] + 1), *strides[:-1]])
        # An angle is off by a rounding of the cell's number, and a group has 2^18 lattices at most.
        rounding = min(geometry.cells * 2.0**-33, 2)
        near = np.minimum((apart + 2 * rounding) / turn * _STEPS + 3, _STEPS / 2).astype(np.uint32)
        wrapping = 1 - (reach[0] - 1) / shape[0] - 1e-9
        seam = np.array([1 / geometry.cells, wrapping]) if geometry.wraps[0] else None
        return cls(1 / turn, near, np.int32(-(-lags // _LAGS_AT_A_TIME)), np.int32(others), seam)


def suspects(cells: np.ndarray, screen: Screen) -> np.ndarray:
    """The suspects among the cells."""
    flags, size = [], BLOCK + MOST_LAGS
    with jax.enable_x64(True):
        for first in range(0, len(cells), BLOCK):
            block = cells[first : first + size]
            flags.append(
                suspected(
                    np.pad(block, (0, size - len(block)), "edge") if len(block) < size else block,
                    screen,
                )
            )
    return cells[np.flatnonzero(np.concatenate(flags)[: len(cells)])]


@kernel()
def suspected(cells: jax.Array, screen: Screen) -> jax.Array:
    """Which of a block of cells are suspects. `MOST_LAGS` further cells follow the block."""
    angles = held_in_memory(
        [
            ((_fraction(cells * turns) - 0.5) * _STEPS).astype(jnp.int32).view(jnp.uint32)
            for turns in screen.turns_per_cell
        ]
    )
    spans = screen.near + jnp.minimum(screen.near, np.uint32(2**31 - 1))

    def within_reach(axis: int, lag: jax.Array) -> jax.Array:
        later = lax.dynamic_slice_in_dim(angles[axis], lag, BLOCK)
        return later - angles[axis][:BLOCK] + screen.near[axis] <= spans[axis]

    def look(done: jax.Array, count: jax.Array) -> jax.Array:
        for lag in range(1, _LAGS_AT_A_TIME + 1):
            axes = (within_reach(axis, done * _LAGS_AT_A_TIME + lag) for axis in range(len(angles)))
            count += functools.reduce(jnp.logical_and, axes)
        return count

    count = lax.fori_loop(np.int32(0), screen.rounds, look, jnp.zeros(BLOCK, jnp.int32))
    suspect = (count >= screen.others) | within_reach(
        0, jnp.asarray(screen.rounds * _LAGS_AT_A_TIME)
    )
    if screen.seam is not None:
        share = _fraction(cells[:BLOCK] * screen.seam[0])
        suspect |= (share >= screen.seam[1]) | (share < 1e-9)
    return suspect


def _fraction(turns: jax.Array) -> jax.Array:
    return turns - jnp.floor(turns)
