"""Philox-4x32-10 (Salmon, Moraes, Dror & Shaw, 2011): the hash behind every random bit.

The key holds the seed, the stream and the version of the draws. The counter holds a *layer*, a
*place* such as a cell, and the number of a sample or of a word of samples. So nothing that is drawn
depends on the size of a group, on a tiling, or on what else is drawn.
"""

import enum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.sampling.compiling import held_in_memory, pytree
from mcval.sampling.groups import LANES, Numbers

Words = tuple[jax.Array, ...]

_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = np.outer(range(10), [0x9E3779B9, 0xBB67AE85]).astype(np.uint32)
"""What is added to the key in each round."""
_LOW = np.uint64(2**32 - 1)


@enum.unique
class Layer(enum.IntEnum):
    """The first of 2^24 layers for each thing that is drawn for one sample."""

    BITS = 0 << 24
    CHAINS = 1 << 24
    FACTOR = 2 << 24
    GIVEN_FACTOR = 3 << 24
    FIXED_NUMBER = 4 << 24
    ORDER = 5 << 24
    PARTICLES = 6 << 24
    RESAMPLING = 7 << 24
    PICK = 8 << 24
    FORCED = 9 << 24
    AROUND = 10 << 24
    GAPS = 11 << 24
    PROPOSAL = 12 << 24
    ROUNDING = 13 << 24


def round_keys(key: Any, wide: bool) -> Any:
    """[round, 2]

    If `wide`, the hash carries each word in the low half of 64 bits, with anything above it. That
    gives the same words, and is twice as quick on a processor, whose vectors multiply in 64 bits.
    """
    keys = (key + _KEY_STEPS).astype(np.uint64 if wide else np.uint32)
    return keys if isinstance(keys, np.ndarray) else held_in_memory([keys])[0]


def philox(keys: jax.Array, counter: tuple[Any, ...]) -> Words:
    """Four random words for a counter of four words, which broadcast together."""
    kind = keys.dtype
    a, b, c, d = (jnp.asarray(each).astype(kind) for each in counter)
    for k0, k1 in ((keys[turn, 0], keys[turn, 1]) for turn in range(len(keys))):
        first, second = (
            (word.astype(jnp.uint64) & _LOW) * np.uint64(by)
            for word, by in zip((a, c), _MULTIPLIERS)
        )
        a, c = (second >> 32).astype(kind) ^ b ^ k0, (first >> 32).astype(kind) ^ d ^ k1
        b, d = second.astype(kind), first.astype(kind)
    return tuple(word.astype(jnp.uint32) for word in (a, b, c, d))


@pytree
class Random:
    """The random words of a group."""

    keys: Any
    numbers: Numbers

    @classmethod
    def of(cls, key: Any, numbers: Numbers) -> "Random":
        return cls(round_keys(key, numbers.machine.is_a_cpu), numbers)

    def for_words(self, layer: Any, place: Any) -> Words:
        """Four arrays [*place, word], whose lanes serve 32 samples."""
        within = jnp.arange(self.numbers.words, dtype=jnp.uint32)
        return self._hashed(
            layer, jnp.asarray(place)[..., None], self.numbers.first // LANES, within
        )

    def for_samples(self, layer: Any, place: Any = 0) -> Words:
        """Four arrays [*place, lane, word]."""
        place = jnp.asarray(place)[..., None, None]
        return self._hashed(layer, place, self.numbers.first, self.numbers.within)

    def for_particles(self, place: Any, count: int) -> jax.Array:
        """[word, particle], for a group of one lane, in which a sample has so many particles."""
        layers = Layer.PARTICLES + jnp.arange(count, dtype=jnp.uint32)
        return self._hashed(layers, place, self.numbers.first, self.numbers.within.T)[0]

    def uniforms(self, layer: Any, place: Any = 0) -> tuple[jax.Array, jax.Array]:
        """Two arrays [*place, lane, word] of doubles."""
        a, b, c, d = self.for_samples(layer, place)
        return uniform(a, b), uniform(c, d)

    def _hashed(self, layer: Any, place: jax.Array, first: Any, within: jax.Array) -> Words:
        # The first round multiplies the two words that a whole call shares, so it costs nothing.
        low, high = (jnp.asarray(each).astype(jnp.uint32) for each in (first, first >> 32))
        return philox(self.keys, (layer, place, high, low + within))


def joined(high: jax.Array, low: jax.Array) -> jax.Array:
    return high.astype(jnp.uint64) << 32 | low


def uniform(high: jax.Array, low: jax.Array) -> jax.Array:
    """The midpoint of one of 2^52 equal parts of (0, 1)."""
    one_to_two = (joined(high, low) >> 12 | np.uint64(0x3FF << 52)).view(jnp.float64)
    return one_to_two - (1 - 2.0**-53)


def below(count: Any, high: jax.Array, low: jax.Array) -> jax.Array:
    """A whole number from 0 up to a `count` under 2^32. Each has its chance to within 2^-64."""
    count = jnp.asarray(count).astype(jnp.uint32).astype(jnp.uint64)
    return (high * count + (low * count >> 32) >> 32).astype(jnp.uint32)
