"""Whole lattices for the host: the very ones that `crude` draws with the same seed."""

from collections.abc import Iterator

import numpy as np

from mcval.base import progress
from mcval.problems.problem import Problem
from mcval.sampling.devices import Resident, machine, on_device
from mcval.sampling.draws.dense import whole_lattices
from mcval.sampling.draws.dense_table import dense_of
from mcval.sampling.draws.hashing import Random
from mcval.sampling.driver import groups_from
from mcval.sampling.groups import LANES, Numbers, states_of, words_for
from mcval.sampling.streams import Stream, key_of

_ROOM = 2**18
"""Words. On the host each becomes 32 bytes or more."""


def each_state(problem: Problem, seed: int, count: int) -> Iterator[np.ndarray]:
    """[*axes, sample], a group at a time."""
    shape, key, dense = (
        problem.system.shape,
        key_of(seed, Stream.LATTICES),
        Resident(dense_of(problem)),
    )
    words = words_for(problem.system.cells, machine()._replace(room=_ROOM), slack=1)
    for group in groups_from(Numbers(0, 0, count, LANES, words, machine())):
        progress.report("Sampling", group.first / count)
        with on_device():
            planes = whole_lattices(dense.here(), Random.of(key, group), shape)
        yield states_of(planes, np.arange(min(group.size, count - group.first))).reshape(*shape, -1)
