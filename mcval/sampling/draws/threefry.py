"""Threefry-2x32 (Salmon, Moraes, Dror & Shaw, 2011): the hash behind every random bit.

It is JAX's default generator, with the 20 rounds written out. JAX's own is a loop on the CPU,
which cannot fuse with the code that uses the bits. The functions take NumPy arrays too.
"""

from typing import Any

import numpy as np

from mcval.sampling.streams import seeded

Words = Any
"""An array of uint32, of JAX or of NumPy."""

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: tuple[Words, Words], counter: tuple[Words, Words]) -> tuple[Words, Words]:
    """Two random words for each counter."""
    keys = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    left, right = counter[0] + keys[0], counter[1] + keys[1]
    for group in range(5):
        for distance in _ROTATIONS[group % 2]:
            left = left + right
            right = ((right << distance) | (right >> (32 - distance))) ^ left
        left = left + keys[(group + 1) % 3]
        right = right + (keys[(group + 2) % 3] + np.uint32(group + 1))
    return left, right


def address(seed: int, position: int) -> np.ndarray:
    """Where a run of random words begins: a key and a 64-bit counter, as four words.

    The seed goes through NumPy's `SeedSequence`, so that none of it is cut off.
    """
    return np.array([*_key(seed), position >> 32 & 0xFFFFFFFF, position & 0xFFFFFFFF], np.uint32)


def _key(seed: int) -> list[int]:
    return seeded(seed).generate_state(2).tolist()


def words(origin: Words, offset: Words, layer: Words) -> tuple[Words, Words]:
    """The random words at `offset` from an `address`. Each `layer` is independent of the rest."""
    low = origin[3:] + offset
    high = origin[2:3] + (low < offset).astype(np.uint32)
    return threefry((origin[:1], origin[1:2] + layer), (high, low))


def uniform(origin: Words, offset: Words, layer: int) -> Any:
    """The midpoint of one of 2^52 equal parts of (0, 1), for each offset. JAX needs x64 for it."""
    high, low = words(origin, offset, np.uint32(layer))
    fraction = high.astype(np.uint64) << 20 | low.astype(np.uint64) >> 12
    one_to_two = (fraction | np.uint64(0x3FF << 52)).view(np.float64)
    return one_to_two - (1 - 2.0**-53)


def apart(origin: np.ndarray, purpose: int) -> np.ndarray:
    """The same address under another key, so that estimators with one seed are independent."""
    return origin ^ np.array([0x9E3779B9 * purpose & 0xFFFFFFFF, 0, 0, 0], np.uint32)
