"""Finds the pattern by a real convolution of whole lattices with each mask, in whole numbers.

It shares no logic with the other detectors. A user's rule is put to her plain function, so this
route rests on no translation. Arrays of states are [*axes, sample].
"""

import functools
import math
import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.lib.stride_tricks import sliding_window_view

from mcval.base import limits
from mcval.base.errors import TooLargeError
from mcval.problems.system import System
from mcval.rules.windows import Window
from mcval.sampling.compiling import held_in_memory, kernel, pytree, static
from mcval.sampling.detectors import events
from mcval.sampling.detectors.disjoint import enough_disjoint
from mcval.sampling.detectors.searches import OnTheHost, Search
from mcval.sampling.groups import Numbers, Planes, by_lanes, packed, power_of_two
from mcval.sampling.windows import starts

_BATCH_CELLS, _MOST_IN_A_BATCH = 2**20, 4096
_MOST_UNROLLED = 16
"""Shifted copies. More are added in a loop, which compiles sooner and runs more slowly."""
_MOST_CELLS = 2**25
_MOST_PRODUCTS = 1e11


def _asks_a_function(system: System) -> bool:
    return not system.rule.local or any(window.source for window in system.windows)


def search_by_convolution(system: System) -> Search:
    return OnTheHost(system, failing) if _asks_a_function(system) else Convolved(system)


@pytree
class Convolved(Search):
    system: System = static()

    def failing(self, planes: Planes, numbers: Numbers, asked: Any) -> jax.Array:
        lattices = [plane.reshape(*self.system.shape, -1) for plane in planes]
        kind = np.min_scalar_type(2 ** len(planes) - 1)
        judge = functools.partial(detect, self.system)
        return packed(by_lanes(judge, lattices, numbers.machine, kind))


def failing(system: System, states: np.ndarray) -> np.ndarray:
    """Whether each of some lattices on the host fails. Batches of one size compile once."""
    check_size(system)
    size = min(power_of_two(_BATCH_CELLS / system.cells), _MOST_IN_A_BATCH)
    failed = np.zeros(states.shape[-1], bool)
    for first in range(0, len(failed), size):
        batch = states[..., first : first + size]
        padded, count = np.zeros((*system.shape, size), states.dtype), batch.shape[-1]
        padded[..., :count] = batch
        if _asks_a_function(system):
            plain = any(not window.source for window in system.windows)
            hits = iter(_hits(system, padded) if plain else ())
            each = (
                _asked(system, w, batch) if w.source else np.asarray(next(hits))[..., :count]
                for w in system.windows
            )
            failed[first : first + size] = events.failing(system, each, batch, plainly=True)
        else:
            failed[first : first + size] = np.asarray(detect(system, padded))[:count]
    return failed


@kernel(0)
def detect(system: System, states: jax.Array) -> jax.Array:
    """Whether each lattice fails, for a rule with no function of the user's."""
    hits, happened = dict(zip(system.windows, _hits(system, states))), {}
    cells = tuple(range(len(system.shape)))
    for event in system.rule.events:
        if event.disjoint:
            (window,) = event.windows
            happened[event] = enough_disjoint(hits[window], window.size, system.cells, event.times)
        elif event.times == 1:
            happened[event] = functools.reduce(
                operator.or_, (hits[window].any(axis=cells) for window in event.windows)
            )
        else:
            counted = events.counted_starts(system, event).items()
            count = sum((hits[window] & own[..., None]).sum(axis=cells) for window, own in counted)
            happened[event] = jnp.asarray(count >= event.times)
    return jnp.zeros(states.shape[-1], bool) | system.rule.joined(happened)


@kernel(0)
def _hits(system: System, states: jax.Array) -> list[jax.Array]:
    """For each window that is not put to a function, [*starts, sample]: whether it occurs there."""
    found = []
    highest = 1 if states.dtype == bool else min(jnp.iinfo(states.dtype).max, limits.LEVELS - 1)
    for window in (window for window in system.windows if not window.source):
        top = min(window.top, highest)
        largest = max(int(window.kernel.sum()) * top, window.threshold, highest)
        levels = jnp.minimum(states.astype(np.min_scalar_type(largest)), top)
        sums = convolved(jnp.pad(levels, _margins(system, window), mode="wrap"), window.kernel)
        if window.is_a_sum:
            occurs = sums >= np.array(window.threshold, sums.dtype)
        else:
            occurs = jnp.asarray(window.truths.ravel()).at[sums].get(mode="clip")
        found.append(occurs & _stepped(system, window, jnp))
    return found


def convolved(levels: jax.Array, weights: np.ndarray) -> jax.Array:
    """The sum of shifted copies. A box of ones is the convolution of one line along each axis."""
    if weights.size > _MOST_UNROLLED and (weights == 1).all():
        for axis, length in enumerate(weights.shape):
            line = np.ones([length if each == axis else 1 for each in range(weights.ndim)], int)
            if length == levels.shape[axis]:
                levels = levels.sum(axis, levels.dtype, keepdims=True)
            else:
                (levels,) = held_in_memory([_summed_copies(levels, line)])
        return levels
    return _summed_copies(levels, weights)


def _summed_copies(levels: jax.Array, weights: np.ndarray) -> jax.Array:
    shape = [n - e + 1 for n, e in zip(levels.shape, (*weights.shape, 1))]
    offsets = np.pad(np.argwhere(weights), ((0, 0), (0, 1))).astype(np.int32)
    terms = offsets, weights[weights > 0].astype(levels.dtype)

    def add(total: jax.Array, term: tuple[Any, Any]) -> tuple[jax.Array, None]:
        return total + term[1] * lax.dynamic_slice(levels, [*term[0]], shape), None

    nothing = jnp.zeros(shape, levels.dtype)
    if len(offsets) <= _MOST_UNROLLED:
        return functools.reduce(lambda total, term: add(total, term)[0], zip(*terms), nothing)
    return lax.scan(add, nothing, terms, unroll=4)[0]


def _stepped(system: System, window: Window, library: Any) -> Any:
    """[*starts, 1]: where it begins, in NumPy or in JAX."""
    positions = library.indices((*starts(system, window), 1), sparse=True)
    spans = zip(positions, window.offset, window.every)
    each = ((at >= first) & ((at - first) % step == 0) for at, first, step in spans)
    return functools.reduce(operator.and_, each, True)


def _margins(system: System, window: Window) -> list[tuple[int, int]]:
    spans = zip(starts(system, window), window.extent, system.shape)
    return [*((0, count + extent - 1 - n) for count, extent, n in spans), (0, 0)]


def _asked(system: System, window: Window, states: np.ndarray) -> np.ndarray:
    """The plain function judges each placement, where it has not been asked about every state."""
    assert window.source
    padded = np.pad(states.astype(np.uint16), _margins(system, window), "wrap")
    views = sliding_window_view(padded, (*window.extent, 1))
    found = window.source.asked(views.reshape(-1, *window.extent).clip(max=window.top))
    return np.asarray(found.reshape(*starts(system, window), -1) & _stepped(system, window, np))


def check_size(system: System) -> None:
    products = system.cells * sum(math.prod(window.extent) for window in system.windows)
    if system.cells > _MOST_CELLS or products > _MOST_PRODUCTS:
        raise TooLargeError(
            f"this holds whole lattices in memory, of up to {_MOST_CELLS:,} cells and "
            f"{_MOST_PRODUCTS:.0e} products each, and {system} is larger; `simulate` with its "
            "default method keeps none, nor does `bound`"
        )
