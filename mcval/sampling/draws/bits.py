"""Bernoulli bits, 32 to a word, at a fixed cost: there is no loop, and no help from the host.

The first eight binary digits of q take a random word each. What is left of q is under 2^-8. It is
thrown in as a Poisson number of *points* at random lanes, which leaves the lanes independent.

A cell's chance is within 2^-63 of q, beside a few roundings of the part under 2^-8. docs/proofs.md
has the sum.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from mcval.laws.components import Components
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.draws.hashing import Random, joined
from mcval.sampling.groups import LANES, packed

LAYERS = 3
"""Of the hash, for one draw."""
_DIGITS, _POINTS = 8, 12
_FEW_POINTS, _FEW_POINTS_UP_TO = 6, 2.5e-4
"""Up to this q, a further point is too unlikely to be worth its time."""
_OWN_DIGITS = 56


@pytree
class Rates:
    """`signed` is q, or -p where p is the smaller: the rarer outcome keeps its precision.

    The other fields only spare work that would change no bit.
    """

    signed: Any
    has_digits: bool = static()
    points: int = static()

    @classmethod
    def of_any(cls, p: jax.Array, q: jax.Array) -> "Rates":
        """For chances that are known only within a kernel."""
        return cls(jnp.where(q <= p, q, -p), True, _POINTS)

    @classmethod
    def of(cls, components: Components) -> "Rates":
        p, q = components.p, components.q
        signed = np.where(q <= p, q, -p)
        most = max(signed.max(), -signed.min())
        points = _FEW_POINTS if most <= _FEW_POINTS_UP_TO else _POINTS
        return cls(signed, bool(most >= 2.0**-_DIGITS), points)


def bernoulli(
    random: Random, layer: Any, place: jax.Array, rates: Rates, by_word: bool = False
) -> jax.Array:
    """[place, word], with a set bit for a failed cell. There is one rate, or one for each place.

    With `by_word`, there is one for each word.
    """
    (flip, *digits), tails = (each if by_word else each[..., None] for each in _split(rates))
    bits = _by_digits(random, layer + 1, place, digits)
    high, low, *lanes = random.for_words(layer, place)
    for index, tail in enumerate(tails):
        lane = lanes[index // 6] >> 5 * (index % 6) & 31
        bits |= jnp.where(joined(high, low) < tail, np.uint32(1) << lane, 0)
    return bits ^ flip


def _split(rates: Rates) -> list[jax.Array]:
    """The sign and the first digits, as words; and 2^64 times the chance of each further point."""
    signed = jnp.ravel(rates.signed)
    scaled = jnp.abs(signed) * 2**_DIGITS
    head = jnp.floor(scaled)
    rest = (scaled - head) / (2**_DIGITS - head)
    # The series for -log(1 - rest) and for the tails are quicker than XLA's functions.
    (mean,) = held_in_memory([LANES * _series([1 / k for k in range(1, 10)], rest)])
    tails = _series([*_tail_series(rates.points)], mean).astype(jnp.int64).view(jnp.uint64)
    whole = head.astype(jnp.int32) << 1 | jnp.signbit(signed)
    shifts = 31 - jnp.arange(1 + _DIGITS * rates.has_digits, dtype=jnp.int32)[:, None]
    return held_in_memory([(whole << shifts >> 31).astype(jnp.uint32), tails])


def _series(coefficients: list[Any], x: jax.Array) -> jax.Array:
    """They are those of x, x^2, and so on."""
    return functools.reduce(lambda total, each: (total + each) * x, coefficients[::-1], 0 * x)


def _tail_series(points: int) -> np.ndarray:
    """[power, count, 1]: 2^64 times the chance that a Poisson variable is over each count."""
    powers, counts = np.ogrid[1 : points + points // 3 + 1, :points]
    terms = scipy.special.comb(powers - 1, counts) / scipy.special.factorial(powers)
    return np.asarray(2.0**64 * (-1.0) ** (powers - 1 - counts) * terms)[..., None]


def _by_digits(random: Random, layer: Any, place: jax.Array, digits: Sequence[Any]) -> jax.Array:
    """Each bit is set with the chance that has those binary digits, of which the last comes first.

    A digit is a word, so it may differ from lane to lane. This compares a uniform number with the
    chance, so with the same random words a higher chance sets the same bits, and more.
    """
    bits = jnp.zeros((), jnp.uint32)
    for first in range(0, len(digits), 4):
        for coins, digit in zip(random.for_words(layer + first // 4, place), digits[first:]):
            bits = bits & coins | digit & (bits | coins)
    return bits


def bernoulli_by_sample(random: Random, layer: Any, place: jax.Array, q: jax.Array) -> jax.Array:
    """[place, word], where each sample [lane, word] has a q of its own, cut at 56 digits."""
    (whole,) = held_in_memory([(q * 2.0**_OWN_DIGITS).astype(jnp.uint64)])
    shifts = jnp.arange(_OWN_DIGITS + 1, dtype=jnp.uint64)[:, None, None]
    *digits, sure = held_in_memory([packed(whole >> shifts & 1)])[0]
    return _by_digits(random, layer, place, digits) | sure


def bernoulli_by_state(
    random: Random, layer: Any, place: jax.Array, chances: jax.Array, states: jax.Array
) -> jax.Array:
    """[word], where each lane is in one of the `states` [state, word], and takes its chance.

    `chances` is [state, word], or has one for all words. They are cut at 56 digits.
    """
    whole = (chances * 2.0**_OWN_DIGITS).astype(jnp.uint64)
    halves = held_in_memory([whole.astype(jnp.uint32), (whole >> 32).astype(jnp.uint32)])
    words = []
    for half, count in zip(halves, (32, _OWN_DIGITS - 31)):
        shifts = 31 - jnp.arange(count, dtype=jnp.int32)[:, None]
        each = ((own.view(jnp.int32) << shifts >> 31).view(jnp.uint32) for own in half)
        words.append(functools.reduce(jnp.bitwise_or, map(jnp.bitwise_and, each, states)))
    # A GPU works the digits out more quickly than it could read them.
    words = held_in_memory(words) if random.numbers.machine.is_a_cpu else words
    *digits, sure = (digit for some in words for digit in some)
    return _by_digits(random, layer, place, digits) | sure
