"""The whole curve R(p) from one run, for identical components (Elperin, Gertsbakh & Lomonosov).

Give each cell a uniform number, and let the cells fail in that order. The *rank* of the failure
that fails the system serves every p, and its distribution is the signature.

The critical number is found by bisection, a binary digit at a time, so the bit-sliced detector
does all the work. With 32 digits more than it takes to number the cells, the chance that another
cell ties with the critical one is under 2^-32.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.problems import reliance
from mcval.problems.methods import (
    EVERY_POSITION,
    IDENTICAL,
    INDEPENDENT,
    MONOTONE,
    TWO_LEVELS,
    UNION,
)
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.sampling.compiling import kernel
from mcval.sampling.detectors import sliced
from mcval.sampling.draws.threefry import words
from mcval.sampling.draws.tiles import Tiling
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators import crude
from mcval.sampling.method import Estimator

_MOST_CELLS = 2**25


def check_size(problem: Problem) -> None:
    system = problem.system
    if not all(window.threshold and sliced.suits(window) for window in system.windows):
        raise NotApplicableError("it needs small windows that only failed cells can make occur")
    check_cells(system)


def check_cells(system: System) -> None:
    if system.cells > _MOST_CELLS:
        raise TooLargeError(
            f"ordering failures takes whole lattices, of up to {_MOST_CELLS:,} cells; for "
            f"{system}, simulate one p at a time with the method auto, or use `bound`"
        )


class Ranked:
    """An outcome is a rank."""

    def __init__(self, problem: Problem) -> None:
        system, components = problem.system, problem.components
        whole = Tiling.of(system, whole=True)
        # Many passes over the words are quickest when they fit the nearest caches.
        self.tiling = Tiling(system, whole.core, whole.extent, max(whole.words // 8, 1))
        self.group = 32 * self.tiling.words
        self.constants: Constants = {"cells": system.cells, **components.scalars()}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        tiling, corner = self.tiling, (0,) * len(self.tiling.extent)
        found = ranks(
            tiling, tiling.origin(seed, group), tiling.offsets(corner), tiling.owned(corner)
        )
        return np.asarray(found)[part]


@kernel(0)
def ranks(tiling: Tiling, origin: jax.Array, offsets: jax.Array, owned: jax.Array) -> jax.Array:
    cells = tiling.system.cells
    blocks = jnp.arange(tiling.words, dtype=jnp.uint32) * np.uint32(cells)
    offset = (offsets[:, None] + blocks).ravel()

    def two_digits(
        layer: jax.Array, state: tuple[jax.Array, jax.Array]
    ) -> tuple[jax.Array, jax.Array]:
        below, level = state  # The cells under the critical number so far, and level with it.
        for digit in words(origin, offset, layer.astype(jnp.uint32)):
            zeros = level & ~digit
            enough = jnp.tile(sliced.failing(tiling, below | zeros, owned), tiling.cells)
            below, level = below | zeros & ~enough, level & (digit ^ enough)
        return below, level

    nothing = jnp.zeros_like(offset)
    below, _ = lax.fori_loop(0, (cells.bit_length() + 33) // 2, two_digits, (nothing, ~nothing))
    inside = below.reshape(*tiling.extent, -1)[tuple(slice(n) for n in tiling.system.shape)]
    return sliced.lane_counts(inside.reshape(cells, -1)) + 1


ESTIMATOR = Estimator(
    name="permutation",
    summary="it gives the whole curve R(p)",
    needs=(EVERY_POSITION, UNION, MONOTONE, INDEPENDENT, TWO_LEVELS, IDENTICAL),
    check_size=check_size,
    relies_on=reliance.on(reliance.LATTICES, reliance.BIT_SLICING),
    sampler=Ranked,
    seconds=lambda problem: 20 * crude.seconds(problem),
    serves_every_q=True,
)
