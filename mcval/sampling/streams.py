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
    """Each keys NumPy's `Generator`, or the hash of the JAX kernels, or both."""

    LATTICES = 0
    SLICED_UNION = 1
    LOCAL = 2
    """For `local` on independent cells, by the kernel or on the host. No problem gets both."""
    GAPS = 3
    PARTICLES = 4
    RANKS = 5
    RELEASED_SPARSE = 11
    RELEASED_UNION = 12
    RELEASED_LOCAL = 13
    LISTS_OF_A_LAW = 14
    BOUNDARY = 15
    GENERAL_SPARSE = 20
    GENERAL_UNION = 21
    GENERAL_LOCAL = 22
    CLUMPS = 23
    DEFECTS = 24
    GAPS_OF_A_LAW = 64
    """The first of a block in the hash, with one for each list that a law asks for."""
    FAILURE_POINTS = 41


def key_of(seed: int, stream: Stream) -> np.ndarray:
    """The two words that key the hash."""
    return seeded(seed, stream).generate_state(2)
