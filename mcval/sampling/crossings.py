"""Failure points of small lattices, on the device: the node of a family at which each first fails.

A cell has one uniform number, and has failed wherever its q is above that. So a lattice only gets
worse along the family, and a bisection over the nodes finds where it fails. Large lattices, in
which few cells fail, are followed as lists by `failure_points.py`.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.base import progress
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.laws.mixture import Mixture
from mcval.problems.problem import Problem
from mcval.sampling import driver
from mcval.sampling.compiling import held_in_memory, kernel, pytree, static
from mcval.sampling.devices import Machine, machine, on_device
from mcval.sampling.draws.dense import Dense, Raised, whole_lattices
from mcval.sampling.draws.factors import (
    JAX,
    bare,
    bits_by_sample,
    latent_factors,
    seconds_by_sample,
)
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.tiles import Box
from mcval.sampling.estimators import crude
from mcval.sampling.groups import LANES, Planes, unpacked, wanted_lanes
from mcval.sampling.streams import Stream, key_of

_FEWEST_NODES = 4096
"""A table is filled up to a power of two, from this, so that one kernel serves most."""
_USUAL_RUNGS, _MOST_NODES = 48, 8191
_USUAL_STEPS, _RANGE_SECONDS = 20, 0.2


@pytree
class AtNodes(Dense):
    """`table` has q, or a mixture's scores, as [cell, node]; or as [node] for identical cells."""

    table: Any
    mixture: Mixture | None = static()
    node: Any = None
    """[lane, word]: where each sample is."""
    factors: Any = None

    in_boxes = False

    def planes(self, random: Random, box: Box) -> Planes:
        def q_of(lanes: Any) -> jax.Array:
            (own,) = held_in_memory([jnp.take(self.table, self.node[lanes], -1, mode="clip")])
            if self.mixture:
                return self.mixture.given_scores(own, self.factors[lanes], JAX)[1]
            return own

        return [bits_by_sample(random, box, q_of, alike=self.table.ndim == 1)]


@pytree
class Crossings(crude.WholeLattices):
    """An outcome is the first node at which a lattice has failed, or the table's length less 1."""

    cells: AtNodes
    levels: Raised | None
    """Its draw of the failed cells is replaced."""
    mirrored: bool = static()

    @property
    def bins(self) -> float:
        return int(self.cells.table.shape[-1])

    def words(self, machine: Machine) -> int:
        """A sample is drawn at every step, and a curve needs few."""
        return crude.WholeLattices.words(self, machine._replace(room=machine.room // 16))

    def outcomes(self, random: Random) -> jax.Array:
        numbers, steps = random.numbers, int(self.bins).bit_length() - 1
        cells = replace(self.cells, factors=self.cells.mixture and _factors(self.cells, random))

        def halve(step: Any, first: jax.Array) -> jax.Array:
            """`first` is the earliest node at which each may have failed."""
            reach = jnp.int32(1) << jnp.int32(steps - 1 - step)
            at = replace(cells, node=first + reach - 1)
            planes = whole_lattices(
                replace(self.levels, failed=at) if self.levels else at, random, self.shape
            )
            planes = [~planes[0]] if self.mirrored else planes
            failed = unpacked(self.search.failing(planes, numbers, wanted_lanes(numbers)))
            return jnp.where(failed == self.mirrored, first + reach, first)

        first = jnp.zeros((LANES, numbers.words), jnp.int32)
        if not self.on_the_host:
            return lax.fori_loop(0, steps, halve, first)
        for step in range(steps):
            first = halve(step, first)
        return first


@kernel()
def _factors(cells: AtNodes, random: Random) -> jax.Array:
    assert cells.mixture
    return latent_factors(random, cells.mixture)


def seconds_of(problem: Problem, law: Law | None, alike: bool) -> float:
    """Roughly what one lattice costs, over both passes of `first_failures`."""
    drawing = problem.system.cells * seconds_by_sample(alike) / (1 if law or alike else 4)
    return _USUAL_STEPS * (drawing + crude.searching_seconds(problem.reduced))


def first_failures(
    problem: Problem,
    components: Callable[[float], Components],
    law: Law | None,
    rungs: Iterator[np.ndarray],
    seed: int,
    samples: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and how many lattices first fail at each. `problem` has the rule and the levels.

    A first pass takes the end of each rung. A second takes the same lattices, and the nodes within
    the rungs in which some failed.
    """

    def counts_at(nodes: Sequence[float]) -> np.ndarray:
        arrays = _prepared(problem, [*map(components, nodes)], law)
        seconds = seconds_of(problem, law, arrays.cells.table.ndim == 1)
        return _counts(arrays, seed, samples, seconds)[: len(nodes)]

    taken = [*itertools.islice(rungs, _USUAL_RUNGS)]
    coarse = counts_at([rung[-1] for rung in taken])
    while coarse.sum() < samples and (further := [*itertools.islice(rungs, 2 * len(taken))]):
        taken += further
        coarse = counts_at([rung[-1] for rung in taken])
    if coarse.sum() == samples:
        taken = taken[: np.flatnonzero(coarse)[-1] + 1]
    within = sum(len(rung) for rung, hit in zip(taken, coarse) if hit)
    stride = within // (_MOST_NODES - len(taken)) + 1
    nodes = np.concatenate([r[::-stride][::-1] if hit else r[-1:] for r, hit in zip(taken, coarse)])
    return nodes, counts_at(nodes.tolist())


def _prepared(problem: Problem, at_nodes: list[Components], law: Law | None) -> Crossings:
    system, search = problem.system, crude.search_for(problem.reduced)
    mixture = bare(law) if isinstance(law, Mixture) else None
    rows = [mixture.scores(each.p, each.q) if mixture else each.q for each in at_nodes]
    length = 1 << len(rows).bit_length()
    if alike := all(row.size == 1 for row in rows):
        length = length if search.on_the_host else max(length, _FEWEST_NODES)
    rows += rows[-1:] * (length - len(rows))
    table = (
        np.ravel(rows)
        if alike
        else np.stack([np.broadcast_to(r, system.shape).ravel() for r in rows], 1)
    )
    raised = Raised.of(AtNodes(None, None), problem.components) if problem.law.levels > 2 else None
    levels = raised if isinstance(raised, Raised) else None
    return Crossings(system.shape, search, AtNodes(table, mixture), levels, problem.mirrored)


def _counts(arrays: Crossings, seed: int, samples: int, seconds: float) -> np.ndarray:
    """Of the outcomes, where a sample takes so many seconds."""
    counts, size = np.zeros(int(arrays.bins), int), max(int(_RANGE_SECONDS / seconds), 1)
    key = key_of(seed, Stream.FAILURE_POINTS)
    if not arrays.on_the_host:
        size += -size % (LANES * arrays.words(machine()))
    with on_device():
        arrays = jax.device_put(arrays)
        for start in range(0, samples, size):
            progress.report("Sampling", start / samples)
            numbers = driver.numbers_for(arrays, machine(), start, min(start + size, samples))
            for node, times in driver.tallied(key, numbers, arrays).items():
                counts[node] += times
    return counts
