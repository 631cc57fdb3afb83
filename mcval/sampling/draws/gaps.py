"""For `sparse`: the failed cells of many lattices, drawn as the gaps between them.

The lattices of a group are laid end to end, and their cells numbered from 0. The number of working
cells before the next failure is floor(log u / log p), for a uniform u. Gaps are drawn a block at a
time until they pass the last lattice, so no list is ever cut short. The logarithm and the 52 bits
of u move q by about a rounding. A map is drawn at its largest q, and then thinned.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.laws.components import Components
from mcval.sampling.compiling import held_in_memory, kernel
from mcval.sampling.devices import Resident
from mcval.sampling.draws.threefry import address, apart, uniform
from mcval.sampling.streams import Stream

MOST_CELLS = 2**52
"""In a group. Up to here, a float holds every cell's number exactly."""

BLOCK = 2**16
_RUNS = 128
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)


class Failures:
    def __init__(
        self, shape: tuple[int, ...], components: Components, stream: int = Stream.GAPS
    ) -> None:
        self.shape, self.stream, self.rate = shape, stream, float(components.q.max())
        self._log_p = float(components.extreme("lower").logs[0].item())
        self._kept = (
            None if components.iid else Resident(np.ascontiguousarray(components.q / self.rate))
        )

    def draw(self, seed: int, group: int, lattices: int) -> np.ndarray:
        """The numbers of the failed cells in the first few lattices of a group, in order."""
        end, last, blocks = lattices * math.prod(self.shape), -1.0, [np.zeros(0)]
        with jax.enable_x64(True):
            while last < end - 1 and self.rate:
                origin = apart(
                    address(seed, (group << 32) + (len(blocks) - 1) * BLOCK), self.stream
                )
                cells = positions(origin, last, max(1 / self._log_p, -1e300))
                kept = self._kept and thinned(origin, cells, self.shape, self._kept.here())
                drawn = np.asarray(cells)
                last = float(drawn[-1])
                blocks.append(drawn if kept is None else drawn.compress(np.asarray(kept)))
        failed = np.concatenate(blocks)
        return failed[: np.searchsorted(failed, end)]


@kernel()
def positions(origin: jax.Array, last: jax.Array, inverse_log_p: jax.Array) -> jax.Array:
    """The next block of failed cells. A running sum is quick only as many short runs abreast."""

    def step(total: jax.Array, u: jax.Array) -> tuple[jax.Array, jax.Array]:
        total += jnp.minimum(jnp.floor(_log(u) * inverse_log_p), 2.0 * MOST_CELLS) + 1
        return total, total

    index = jnp.arange(BLOCK, dtype=jnp.uint32).reshape(_RUNS, -1)
    totals, runs = lax.scan(step, jnp.zeros(BLOCK // _RUNS), uniform(origin, index, 0))
    before = jnp.concatenate([last[None], totals[:-1]]).cumsum()
    return (runs + before).T.ravel()


@kernel(2)
def thinned(
    origin: jax.Array, cells: jax.Array, shape: tuple[int, ...], kept: jax.Array
) -> jax.Array:
    """Which cells of a block really fail, given each cell's share of the largest q."""
    index, rest, stride = jnp.zeros(BLOCK), jnp.minimum(cells, MOST_CELLS), 1
    for n, length in zip(shape[::-1], kept.shape[::-1]):
        rest, at = _divided(rest, n)
        index, stride = index + at * stride * (length > 1), stride * length
    random = uniform(origin, jnp.arange(BLOCK, dtype=jnp.uint32), 1)
    where, random = held_in_memory([index.astype(jnp.int32), random])
    return random < kept.ravel().take(where, mode="clip")


def _divided(whole: jax.Array, by: int | jax.Array) -> tuple[jax.Array, jax.Array]:
    """divmod for whole floats up to 2^52. It is exact even if XLA multiplies by a reciprocal."""
    quotient = jnp.floor(whole * (1 / by) + 0.5)
    rest = whole - quotient * by
    return quotient - (rest < 0), jnp.where(rest < 0, rest + by, rest)


def _log(u: jax.Array) -> jax.Array:
    """log u, to a few roundings. On the CPU, `jnp.log` of doubles takes three times as long.

    With u = m 2^e and m within a factor of √2 of 1, log m = 2 atanh((m - 1) / (m + 1)).
    """
    exponent = u.view(jnp.int64) - _ROOT_HALF_BITS >> 52
    mantissa = (u.view(jnp.int64) - (exponent << 52)).view(jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = functools.reduce(
        lambda total, k: total * ratio**2 + 2 / k, range(21, 0, -2), jnp.zeros(())
    )
    return exponent.astype(jnp.int32) * math.log(2) + ratio * series
