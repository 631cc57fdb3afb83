"""For `local`: whether a placement is a leader, from the patch of cells round it."""

import math
from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np

from mcval.problems.system import System
from mcval.rules.windows import reach_of
from mcval.sampling.compiling import held_in_memory, kernel
from mcval.sampling.detectors import sliced
from mcval.sampling.draws.patches import Patch, packed
from mcval.sampling.windows import start_kinds


def leading(
    patch: Patch, state: jax.Array | list[jax.Array], window: jax.Array, corner: jax.Array
) -> jax.Array:
    """For each lane of some patches, whether no earlier placement occurs in it."""
    windows, kind_of = patch.system.windows, jnp.asarray(start_kinds(patch.system)[1])
    digits = state if isinstance(state, list) else [state]
    *state, earlier, level = held_in_memory([*digits, *patch.earlier(corner)])

    def visit(beaten: jax.Array, index: int | jax.Array, hits: jax.Array) -> jax.Array:
        beaten |= jnp.bitwise_or.reduce(hits & earlier[kind_of[index], : len(hits)], axis=0)
        if len(windows) == 1:
            return beaten
        # Of the placements that start at one cell, the window listed first is the earlier.
        return beaten | hits[patch.centre] & level[kind_of[index]] & packed(index < window)

    beaten = sliced.fold(windows, patch.extent, state, visit, jnp.zeros(patch.words, jnp.uint32))
    return (beaten >> np.arange(32, dtype=np.uint32)[:, None] & 1).ravel() == 0


def rivals(system: System) -> int:
    """The most earlier starts at which a placement can touch the patch of another."""
    counts, reach = start_kinds(system)[0].max(axis=0).tolist(), reach_of(system.windows)
    near = [min(4 * r - 3, count) for r, count in zip(reach, counts)]
    # An earlier start is level along the first few axes, and then sooner along the next.
    sooner = [
        span - 1 if wraps else min(2 * (r - 1), span - 1)
        for span, r, wraps in zip(near, reach, system.wraps)
    ]
    level = len(system.windows) > 1
    return level + sum(count * math.prod(near[axis + 1 :]) for axis, count in enumerate(sooner))


def leads(
    patch: Patch,
    free: np.ndarray,
    forced: Iterable[tuple[np.ndarray, ...]],
    window: np.ndarray,
    corner: np.ndarray,
) -> np.ndarray:
    """Whether each placement leads, in patches [*distinct, lane] that were drawn on the host.

    Each of `forced` has some lanes, the offsets [axis, cell, lane] of their placements' cells, and
    the levels of those.
    """
    for lanes, offsets, levels in forced:
        places = zip(offsets, patch.before, patch.distinct)
        free[(*((at + back) % n for at, back, n in places), lanes)] = levels
    digits = 1 if free.dtype == bool else max(w.top for w in patch.system.windows).bit_length()
    with jax.enable_x64(True):
        return np.asarray(_leads(patch, digits, free, window.astype(np.int32), corner))


@kernel(0, 1)
def _leads(
    patch: Patch, digits: int, state: jax.Array, window: jax.Array, corner: jax.Array
) -> jax.Array:
    planes = [state if state.dtype == bool else state >> at & 1 for at in range(digits)]
    return leading(patch, [patch.unrolled(packed(plane)) for plane in planes], window, corner)
