"""A *group* is the samples that one call of a kernel works out.

Its samples lie along the last two axes of every array, as [lane, word]. With 32 lanes, one cell of
32 lattices fits in a word: sample 32 w + i is bit i of word w. Such an array of words is a *plane*.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.sampling.compiling import held_in_memory, kernel, pytree, static
from mcval.sampling.devices import Machine

T = TypeVar("T")
Planes = list[jax.Array]
"""[*cells, word] for each binary digit of the cells' levels, the lowest first."""

LANES = 32
ALL_LANES = np.uint32(2**LANES - 1)
_VECTOR = 16
"""Words. A processor's vectors are filled by so many; fewer are slower than one, for each."""


@pytree
class Numbers:
    """The numbers of a group's samples, of which those from `start` up to `stop` are wanted.

    The group's size is a power of two, and `first` is a multiple of it.
    """

    first: Any
    start: Any
    stop: Any
    lanes: int = static()
    words: int = static()
    machine: Machine = static()
    only: Any = ALL_LANES
    """[word]: on the host, a slow function need be asked about these lanes alone."""
    chosen: Any = None
    """[lane, word]: the places of its samples, if they have been picked from a larger group."""

    @property
    def size(self) -> int:
        return self.lanes * self.words

    @property
    def within(self) -> jax.Array:
        """[lane, word]: each sample's place in the group."""
        if self.chosen is not None:
            return self.chosen
        lanes, words = (jnp.arange(n, dtype=jnp.uint32) for n in (self.lanes, self.words))
        return lanes[:, None] + self.lanes * words

    @property
    def wanted(self) -> jax.Array:
        """[lane, word]"""
        ends = jnp.stack([self.start, self.stop]) - self.first
        (ends,) = held_in_memory([jnp.clip(ends, 0, self.size).astype(jnp.uint32)])
        return (self.within >= ends[0]) & (self.within < ends[1])

    def repeated(
        self, most: int, step: Callable[[Any, T], T], state: T, open_: Callable[[T], jax.Array]
    ) -> T:
        """`step(turn, state)`, so many times. A step must change nothing once none is `open_`.

        A processor then stops early. A GPU does not, since it would wait for the host at each turn.
        """
        if not self.machine.is_a_cpu or most < 2:
            return lax.fori_loop(0, most, step, state)
        return lax.while_loop(
            lambda each: (each[0] < most) & open_(each[1]).any(),
            lambda each: (each[0] + 1, step(*each)),
            (0, state),
        )[1]


def power_of_two(most: float) -> int:
    """The largest that is no larger, or else 1."""
    return 1 << max(int(most).bit_length() - 1, 0)


def words_for(cells: float, machine: Machine, slack: int = 8) -> int:
    """How many words of so many cells fill the room; or `slack` times it, to fill a vector."""
    words = power_of_two(machine.room / cells)
    if words >= _VECTOR or not machine.is_a_cpu:
        return words
    return _VECTOR if _VECTOR * cells <= slack * machine.room else 1


def packed(lanes: jax.Array) -> jax.Array:
    """[..., lane, word] of truths, as [..., word]."""
    bits = (lanes[..., lane, :].astype(jnp.uint32) << lane for lane in range(LANES))
    return functools.reduce(operator.or_, bits)


@kernel()
def wanted_lanes(numbers: Numbers) -> jax.Array:
    """[word]"""
    firsts = numbers.first + LANES * jnp.arange(numbers.words)
    before, within = (
        (1 << jnp.clip(end - firsts, 0, LANES)) - 1 for end in (numbers.start, numbers.stop)
    )
    return (within & ~before).astype(jnp.uint32) & numbers.only


@kernel()
def unpacked(words: jax.Array) -> jax.Array:
    """[..., word] as [..., lane, word] of 0 and 1."""
    return words[..., None, :] >> jnp.arange(LANES, dtype=jnp.uint32)[:, None] & 1


def anywhere(rows: jax.Array) -> jax.Array:
    """The lanes that are set in any of the words [position, word]."""
    return jnp.bitwise_or.reduce(rows, axis=0)


def lane_counts(rows: jax.Array) -> jax.Array:
    """[lane, word]: how many of the words [position, word] have that bit set."""
    # Four bits count one lane over 15 rows, so a word counts eight lanes at a time.
    depth, words = min(len(rows), 15), rows.shape[1]
    (rows,) = held_in_memory([jnp.pad(rows, ((0, -len(rows) % depth), (0, 0)))])
    shifts = jnp.arange(8, dtype=jnp.uint32)[:, None, None]
    slabs = (slab >> shifts[:4, 0] & 0x11111111 for slab in rows.reshape(depth, -1))
    (nibbles,) = held_in_memory([functools.reduce(operator.add, slabs)])
    counts = (nibbles >> 4 * shifts & 15).reshape(LANES, -1, words)
    return counts.sum(axis=1, dtype=jnp.uint32)


def by_lanes(
    function: Callable[[jax.Array], T], planes: Planes, machine: Machine, kind: Any = jnp.int32
) -> T:
    """For work that cannot be done on words: `function` takes the levels [*cells, sample].

    It gives arrays [sample], which come back as [lane, word]. As many lanes are taken at a time as
    fit in the machine's room.
    """
    words = planes[0].shape[-1]
    at_a_time = min(power_of_two(machine.room / planes[0].size), LANES)

    def some(lanes: jax.Array) -> T:
        digits = ((plane[..., None, :] >> lanes[:, None] & 1) for plane in planes)
        levels = functools.reduce(operator.or_, (d << at for at, d in enumerate(digits)))
        return function(levels.astype(kind).reshape(*planes[0].shape[:-1], -1))

    found = lax.map(some, jnp.arange(LANES, dtype=jnp.uint32).reshape(-1, at_a_time))
    return jax.tree.map(lambda each: each.reshape(LANES, words), found)


def truths_of(words: Any) -> np.ndarray:
    """On the host, the last axis of words as 32 times as many truths, in the samples' order."""
    raw = np.ascontiguousarray(words, "<u4").view(np.uint8)
    return np.unpackbits(raw, axis=-1, bitorder="little").view(bool)


def words_of(truths: np.ndarray) -> np.ndarray:
    """The reverse of `truths_of`."""
    return np.packbits(truths, axis=-1, bitorder="little").view("<u4")


def states_of(planes: Sequence[Any], samples: np.ndarray) -> np.ndarray:
    """On the host, the levels [*cells, sample] of some of a group's samples, given in order."""
    first, stop = samples[0] // LANES, samples[-1] // LANES + 1
    chosen: Any = samples - LANES * first
    if samples[-1] - samples[0] < len(samples):
        chosen = slice(chosen[0], chosen[-1] + 1)
    digits = [truths_of(np.asarray(plane)[..., first:stop])[..., chosen] for plane in planes]
    if len(digits) == 1:
        return digits[0]
    kind = np.min_scalar_type(2 ** len(digits) - 1)
    return functools.reduce(operator.or_, (d.astype(kind) << at for at, d in enumerate(digits)))
