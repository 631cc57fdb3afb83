"""How often each cell's state alone decides a sampled lattice, for Birnbaum's importance."""

import functools
import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.base import progress
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.windows import Window
from mcval.sampling import driver
from mcval.sampling.compiling import held_in_memory, pytree
from mcval.sampling.detectors.convolution import convolved
from mcval.sampling.detectors.searches import Sliced
from mcval.sampling.devices import CPU, Machine, machine, on_device
from mcval.sampling.draws.dense import whole_lattices
from mcval.sampling.draws.hashing import Random
from mcval.sampling.estimators import crude
from mcval.sampling.groups import LANES, Numbers, wanted_lanes
from mcval.sampling.streams import Stream, key_of
from mcval.sampling.windows import beginnings

_CELLS_IN_A_RANGE = 2**24
"""On a processor, between two reports of progress."""


def decisive_cells(problem: Problem, count: int, seed: int) -> np.ndarray:
    """In how many samples each cell's failure fails the system, and in how many it mends it."""
    system, plain = problem.system, crude.prepare(problem)
    key, totals = key_of(seed, Stream.LATTICES), np.zeros((2, system.cells), np.int64)
    with on_device():
        arrays = jax.device_put(Held(plain.shape, plain.search, plain.dense))
        group = LANES * arrays.words(machine())
        work = system.cells ** (1 if system.rule.thresholds else 2) * group
        size = group * max(_CELLS_IN_A_RANGE * machine().room // CPU.room // work, 1)
        for start in range(0, count, size):
            progress.report("Sampling", start / count)
            numbers = driver.numbers_for(arrays, machine(), start, min(start + size, count))
            totals = driver.accumulated(_add, totals, key, numbers, arrays)
            if arrays.plainly():  # This sets a translation against its function.
                driver.tallied(key, numbers, arrays)
    return totals.reshape(2, *system.shape)


@pytree
class Held(crude.Failures):
    """Lattices that are never cut into tiles."""

    def tiles(self, machine: Machine) -> None:
        return None


def _add(totals: Any, key: Any, numbers: Numbers, arrays: Held) -> Any:
    (state,) = whole_lattices(arrays.dense, Random.of(key, numbers), arrays.shape)
    wanted, search = wanted_lanes(numbers), arrays.search

    def count(words: jax.Array) -> jax.Array:
        return lax.population_count(words & wanted).sum(axis=-1, dtype=jnp.int64)

    if isinstance(search, Sliced) and search.system.rule.thresholds:
        return totals.at[0].add(count(_by_counting(search.system, state)))
    before = search.failing([state], numbers, wanted)

    def flipping(cell: Any) -> jax.Array:
        changed = before ^ search.failing([state.at[cell].set(~state[cell])], numbers, wanted)
        falling = before ^ state[cell]
        return count(jnp.stack([changed & ~falling, changed & falling]))

    cells = jnp.arange(len(state))
    each = jnp.stack([*map(flipping, cells)]) if search.on_the_host else lax.map(flipping, cells)
    return totals + each.T


def _by_counting(system: System, state: jax.Array) -> jax.Array:
    """A failed cell decides if every placement that occurs needs it; a working one, if none
    occurs and one lacks only that cell.
    """

    def one_lane(lane: jax.Array, found: jax.Array) -> jax.Array:
        failed = (state >> lane & 1).astype(jnp.int32).reshape(*system.shape, -1)
        occurring, needing, lacking = (jnp.zeros((), jnp.int32),) * 3
        for window in system.windows:
            counts = jnp.where(_exists(system, window), _summed(window, failed, -1), -1)
            axes = tuple(range(len(system.shape)))
            occurring += (counts >= window.threshold).sum(axes, jnp.int32)
            needing += _summed(window, (counts == window.threshold).astype(jnp.int32), 1)
            lacking += _summed(window, (counts == window.threshold - 1).astype(jnp.int32), 1)
        decides = jnp.where(occurring > 0, failed & (needing == occurring), ~failed & (lacking > 0))
        return found | decides.astype(jnp.uint32).reshape(state.shape) << lane

    return lax.fori_loop(np.uint32(0), np.uint32(LANES), one_lane, jnp.zeros_like(state))


def _exists(system: System, window: Window) -> jax.Array:
    """[*axes, 1]: the cells at which the window starts."""
    positions = jnp.indices((*system.shape, 1), sparse=True)
    spans = zip(positions, beginnings(system, window))
    each = ((at >= r.start) & (at < r.stop) & ((at - r.start) % r.step == 0) for at, r in spans)
    return functools.reduce(operator.and_, each)


def _summed(window: Window, values: jax.Array, sign: int) -> jax.Array:
    """For each start, the sum under the window; with a `sign` of 1, over each cell's starts."""
    shape, reach = values.shape[:-1], np.array(window.extent) - 1
    if window.fills(shape):
        total = values.sum(tuple(range(len(shape))), values.dtype, keepdims=True)
        return jnp.broadcast_to(total, values.shape)
    margins = [(far, 0) if sign > 0 else (0, far) for far in reach.tolist()]
    (padded,) = held_in_memory([jnp.pad(values, [*margins, (0, 0)], "wrap")])
    return held_in_memory([convolved(padded, np.flip(window.mask) if sign > 0 else window.mask)])[0]
