"""The streams of random numbers. Variants with one seed are independent because theirs differ.

A new variant takes a new one, and `enum.unique` makes a clash an error.
"""

import enum

import numpy as np

DRAWS = 1
"""The version of the draws. It goes up with any release that changes what a seed draws.

It enters every key. So the samples of two versions are independent, and may be pooled.
"""


def seeded(seed: int, *purpose: int) -> np.random.SeedSequence:
    """The source of every key. None of a long seed is cut off."""
    return np.random.SeedSequence(seed, spawn_key=(_PAST_ALL_STREAMS + DRAWS, *purpose))


_PAST_ALL_STREAMS = 1000  # Before the draws had a version, a key began with its stream.


@enum.unique
class Stream(enum.IntEnum):
    """Each keys the hash of the kernels, or NumPy's `Generator` for work on the host."""

    LATTICES = 0
    UNION = 1
    LOCAL = 2
    LISTS = 3
    PARTICLES = 4
    RANKS = 5
    UNION_OF_LISTS = 6
    BOUNDARY = 15
    FAILURE_POINTS = 41


def key_of(seed: int, stream: Stream) -> np.ndarray:
    """The two words that key the hash."""
    return seeded(seed, stream).generate_state(2)


def source(seed: int, stream: Stream, group: int) -> np.random.Generator:
    """On the host, the random numbers for one group of samples."""
    return np.random.Generator(np.random.PCG64DXSM(seeded(seed, stream, group)))
