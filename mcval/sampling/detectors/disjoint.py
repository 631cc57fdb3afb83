"""Whether so many placements of a window on a line share no cell, in JAX."""

import jax
import jax.numpy as jnp
from jax import lax


def enough_disjoint(occurs: jax.Array, length: int, cells: int, times: int) -> jax.Array:
    """For each sample of [start, sample].

    Taking the earliest that is free is best. Round a ring, each place to begin is tried.
    """
    starts, never = len(occurs), 2 * cells
    own = jnp.where(occurs, jnp.arange(starts, dtype=jnp.int32)[:, None], never)
    earliest = lax.cummin(jnp.pad(own, ((0, 1), (0, 0)), constant_values=never), reverse=True)
    firsts = jnp.arange(starts + length - cells, dtype=jnp.int32)[:, None]
    # `leap` gives the first free cell after one more placement, then after two, four, and so on.
    free, leap = jnp.broadcast_to(firsts, (len(firsts), occurs.shape[1])), earliest + length
    while times:
        if times % 2:
            free = jnp.take_along_axis(leap, free, 0, mode="clip")
        if times := times // 2:
            leap = jnp.take_along_axis(leap, leap, 0, mode="clip")
    return (free <= firsts + cells).any(axis=0)
