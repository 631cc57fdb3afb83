"""Exact Bernoulli bits, 32 to a word: one word holds the same cell of 32 lattices.

Toss a coin until it shows 1, and take the binary digit of q at that toss: it is 1 with probability
q (Knuth & Yao, 1976). All 32 lanes make their first five tosses together, a random word for each.
That leaves one lane on average, and the lanes left take turns at the bits of a sixth word.

The kernel gives up on one word in eight million, which `reference` then finishes in Python's
integers, so no q is ever rounded. A word depends on its address and its q alone, and the kernel
knows nothing of the lattice: one compilation serves all systems.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.laws.components import Components
from mcval.sampling.compiling import TUNING
from mcval.sampling.draws.threefry import words

_TOGETHER, _TURNS, _MOST_MENDED = 5, 9, 256
_UNFINISHED = np.uint32(0x5A3C96E1)  # A finished word with this value is merely worked out twice.
_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")

Use = Callable[[jax.Array], jax.Array]


class Cells(NamedTuple):
    """For each word to draw: its offset from the address, and the `digits` of its q."""

    offset: jax.Array
    head: jax.Array
    tail: jax.Array


def rarer_outcome(components: Components) -> np.ndarray:
    """q, or -p where p is the smaller: the rarer outcome is drawn, and keeps its precision."""
    return np.where(components.q <= components.p, components.q, -components.p)


def digits(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each rate: the sign with the first five digits, and the next 32 digits in reverse."""
    leading = np.ldexp(np.abs(rates), _TOGETHER + 32).astype(np.uint64)
    head = (leading >> 32).astype(np.uint32) | np.signbit(rates).astype(np.uint32) << _TOGETHER
    return head, _REVERSED[leading.astype(">u4", order="C").view(np.uint8)].view("<u4")


def _lanes_of(cells: Cells, place: int) -> jax.Array:
    """One bit of `head`, in every lane."""
    return ((cells.head << (31 - place)).astype(jnp.int32) >> 31).astype(jnp.uint32)


def _tossed_together(origin: jax.Array, cells: Cells) -> tuple[jax.Array, jax.Array, jax.Array]:
    """After five tosses: the lanes that came out 1, those still waiting, and the sixth word."""
    *tosses, stream = (word for layer in range(3) for word in words(origin, cells.offset, layer))
    hit = jnp.zeros_like(stream)
    waiting = ~hit
    for index, toss in enumerate(tosses):
        hit |= waiting & toss & _lanes_of(cells, _TOGETHER - 1 - index)
        waiting &= ~toss
    return hit, waiting, stream


def _marked(origin: jax.Array, cells: Cells) -> jax.Array:
    """The words, with a mark in place of any that `_TURNS` turns do not finish."""
    hit, waiting, stream = _tossed_together(origin, cells)
    turn_start = jnp.ones_like(hit)
    for _ in range(_TURNS):
        lane, one = jnp.where(stream != 0, waiting & -waiting, 0), stream & -stream
        # Multiplying by a single bit lines the digits up with this lane's tosses.
        hit |= jnp.where(one & (cells.tail * turn_start) != 0, lane, 0)
        waiting, stream, turn_start = waiting ^ lane, stream ^ one, one + one
    return jnp.where(waiting != 0, _UNFINISHED, hit ^ _lanes_of(cells, _TOGETHER))


@functools.partial(jax.jit, compiler_options=TUNING)
def draw(origin: jax.Array, cells: Cells) -> tuple[jax.Array, jax.Array]:
    """The words, a set bit for a failed component; and whether any of them is unfinished."""
    drawn = _marked(origin, cells)
    return drawn, (drawn.reshape(-1, 256) == _UNFINISHED).any(axis=0)


@jax.jit
def draw_without_host(origin: jax.Array, cells: Cells) -> tuple[jax.Array, jax.Array]:
    """The words of `draw`, with the unfinished ones finished on the device; and whether it failed.

    A tile for a GPU nearly always has an unfinished word, and it should not wait for the host.
    """
    drawn = _marked(origin, cells)
    doubtful = drawn == _UNFINISHED
    (at,) = jnp.nonzero(doubtful, size=_MOST_MENDED, fill_value=len(drawn))
    few = Cells(*(part.take(at, mode="clip") for part in cells))
    hit, waiting, _ = _tossed_together(origin, few)
    random = jnp.stack(
        [word for layer in (2, 3, 4) for word in words(origin, few.offset, layer)][1:]
    )

    def toss(index: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        hit, waiting, zeros = state
        shows_one = random[index >> 5] >> (index & 31).astype(jnp.uint32) & 1 == 1
        # Past 32 zeros the digits run out, and the lane is left waiting.
        lane = jnp.where(shows_one & (zeros < 32), waiting & -waiting, 0)
        hit |= jnp.where(few.tail >> zeros & 1 == 1, lane, 0)
        return hit, waiting ^ lane, jnp.where(lane != 0, 0, zeros + 1)

    hit, waiting, _ = lax.fori_loop(0, 32 * len(random), toss, (hit, waiting, jnp.zeros_like(hit)))
    lost = ((waiting != 0) & (at < len(drawn))).any() | (doubtful.sum() > _MOST_MENDED)
    return drawn.at[at].set(hit ^ _lanes_of(few, _TOGETHER), mode="drop"), lost


def reference(origin: np.ndarray, offset: int, rate: float) -> int:
    """One word of `draw`, with no limit on the tosses."""
    top, bottom = abs(rate).as_integer_ratio()
    at = np.array([offset], np.uint32)
    random = (word.item() for layer in itertools.count() for word in words(origin, at, layer))
    together = list(itertools.islice(random, _TOGETHER))
    in_turn = (word >> place & 1 for word in random for place in range(32))
    drawn = 0
    for lane in range(32):
        tosses = itertools.chain((word >> lane & 1 for word in together), in_turn)
        count = next(count for count, toss in enumerate(tosses, 1) if toss)
        drawn |= ((top << count) // bottom & 1) << lane
    return drawn ^ 0xFFFFFFFF if np.signbit(rate) else drawn


def draw_exactly(
    origin: np.ndarray, cells: Cells, rates: np.ndarray, repeats: int, use: Use = jnp.asarray
) -> np.ndarray:
    """What `use` makes of the words of `draw`, once they are whole.

    Each of the `rates` belongs to `repeats` words; the rest are padding.
    """
    drawn, unfinished = draw(origin, cells)
    # Going ahead, and seldom doing it over, costs less than a wait between the two kernels.
    result = np.asarray(use(drawn))
    if not np.asarray(unfinished).any():
        return result
    mended, offsets = np.array(drawn), np.asarray(cells.offset)
    for index in np.flatnonzero(mended[: rates.size * repeats] == _UNFINISHED):
        mended[index] = reference(origin, offsets[index], rates.flat[index // repeats])
    return np.asarray(use(jax.device_put(mended)))


def unpacked(packed: jax.Array | np.ndarray) -> np.ndarray:
    """The last axis of words as 32 times as many booleans: sample 32 w + i is bit i of word w."""
    raw = np.ascontiguousarray(packed, "<u4").view(np.uint8)
    return np.unpackbits(raw, axis=-1, bitorder="little").view(bool)
