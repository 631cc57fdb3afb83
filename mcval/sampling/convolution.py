"""Plain sampling with a real convolution, which shares no logic with the bit-sliced detector.

It sees the very states that `crude` does, so for one seed the two must give the same count.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.system import System
from mcval.sampling.bits import unpacked
from mcval.sampling.crude import UNIT, summarise
from mcval.sampling.estimate import Constants
from mcval.sampling.tiles import States, Tiling

__all__ = ["UNIT", "Sampler", "seconds", "summarise"]

_BATCH_CELLS = 2**20
_MOST_CELLS = 2**25
_MOST_PRODUCTS = 1e11


def seconds(system: System) -> float:
    return system.cells * (2e-9 + sum(2e-8 + 5e-10 * window.mask.size for window in system.windows))


class Sampler:
    def __init__(self, system: System, components: Components) -> None:
        _check_size(system)
        self.system, self.states = system, States(Tiling.bare(system), components)
        self.group = 32 * self.states.tiling.words
        self.constants: Constants = {}

    def lattices(self, seed: int, group: int, part: slice) -> np.ndarray:
        tiling = self.states.tiling
        drawn = self.states.draw(seed, group, (0,) * len(tiling.extent))
        packed = drawn[: tiling.cells * tiling.words].reshape(tiling.cells, -1)
        skipped = part.start // 32
        lanes = unpacked(packed[:, skipped : -(-part.stop // 32)])
        return lanes[:, part.start - 32 * skipped : part.stop - 32 * skipped].T.reshape(
            -1, *tiling.extent
        )

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        return failing(self.system, self.lattices(seed, group, part))


def failing(system: System, states: np.ndarray) -> np.ndarray:
    """Whether each of the boolean lattices [sample, *axes] fails."""
    _check_size(system)
    size = min(max(_BATCH_CELLS // system.cells, 1), 4096)
    failed = np.zeros(len(states), bool)
    for first in range(0, len(states), size):
        batch = states[first : first + size]
        padded = np.zeros((size, *system.shape), bool)
        padded[: len(batch)] = batch
        failed[first : first + size] = np.asarray(detect(system, padded))[: len(batch)]
    return failed


@functools.partial(jax.jit, static_argnums=0)
def detect(system: System, states: jax.Array) -> jax.Array:
    failed = jnp.zeros(len(states), bool)
    for window in system.windows:
        margins = [(0, (e - 1) * wrap) for e, wrap in zip(window.extent, system.wraps)]
        padded = jnp.pad(states.astype(jnp.float32), [(0, 0), *margins], mode="wrap")
        kernel = jnp.asarray(window.mask, jnp.float32)[None, None]
        strides = (1,) * len(system.shape)
        sums = lax.conv(padded[:, None], kernel, strides, "VALID", lax.Precision.HIGHEST)
        # A device may convolve by FFT, and return whole numbers only nearly.
        failed |= (sums > window.threshold - 0.5).reshape(len(states), -1).any(axis=1)
    return failed


def _check_size(system: System) -> None:
    products = system.cells * sum(window.mask.size for window in system.windows)
    if system.cells > _MOST_CELLS or products > _MOST_PRODUCTS:
        raise TooLargeError(
            f"convolution holds whole lattices, of up to {_MOST_CELLS:,} cells and "
            f"{_MOST_PRODUCTS:.0e} products each, and {system} is larger; use the method crude"
        )
