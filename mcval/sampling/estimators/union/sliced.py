"""The estimator for rare failure, after Karp & Luby (1983).

Let U be the sum of the placements' probabilities. Pick a placement in proportion to its own, draw
its cells given that it occurs, and draw the rest freely. If S placements occur, U / S is unbiased
for F. As F shrinks S tends to 1, so the cost of a relative error falls.
"""

import math
from typing import Any

import jax
import numpy as np

from mcval.base import costs
from mcval.problems import reliance
from mcval.problems.methods import CATALOGUE, INDEPENDENT
from mcval.problems.problem import Problem
from mcval.rules.criterion import Event
from mcval.sampling.compiling import held_in_memory, kernel
from mcval.sampling.detectors.searches import Sliced
from mcval.sampling.devices import CPU, Resident, machine
from mcval.sampling.draws import forcing
from mcval.sampling.draws.dense import Dense
from mcval.sampling.draws.dense_table import dense_of
from mcval.sampling.draws.forcing import ForcedCells, Forcing
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.tiles import Tiling, tiles_for
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators import crude
from mcval.sampling.groups import LANES, Numbers, power_of_two
from mcval.sampling.method import Estimator, PriorEstimate, Spread
from mcval.sampling.streams import Stream, key_of

_FORCED_CELLS, _RARE_FAILURE = 2**21, 0.05


def seconds(problem: Problem) -> float:
    size = max(window.size for window in problem.system.windows)
    return 2 * crude.seconds(problem) + costs.PLAIN_CELL * (100 + 27 * size)


def setup_seconds(problem: Problem) -> float:
    """Every placement on a map is weighed."""
    steps = sum(w.size * (1 if w.solid else w.threshold) for w in problem.system.windows)
    return 10 * costs.PLAIN_CELL * steps * problem.components.q.size


def check_size(problem: Problem) -> None:
    crude.check_size(problem)
    forcing.check_size(problem.system, problem.components)


def spread(problem: Problem, guess: PriorEstimate) -> Spread:
    """It averages 1 / S, and has a cautious interval."""
    mean = min(-math.expm1(guess.log) / max(guess.expected, -guess.log), 1)
    scale = min(math.expm1(min(-guess.log, 600)) / -guess.log, 1e100)
    rare = -math.expm1(guess.low) <= _RARE_FAILURE
    return Spread((1 / mean - 1) * scale**2, 2 * scale / mean, usual=3 * rare)


class Forced:
    """An outcome is S."""

    def __init__(self, problem: Problem) -> None:
        system, components = problem.system, problem.components
        self.placements = Forcing(system, components)
        # A group is no larger than can be forced at once, or it would be drawn several times over.
        self.lanes = max(_FORCED_CELLS // max(window.size for window in system.windows), 1)
        self.search, self.dense = Sliced(system, []), Resident(dense_of(problem))
        self.tiling, words = tiles_for(self.search.geometry, CPU)
        self.words = min(words, power_of_two(self.lanes / LANES))
        self.group = LANES * self.words
        self.constants: Constants = {"log_total": self.placements.log_total}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        if self.placements.log_total == -math.inf:
            return np.ones(part.stop - part.start, int)
        size = self.lanes
        firsts = range(part.start, part.stop, size)
        return np.concatenate(
            [self._counts(seed, group, first, min(first + size, part.stop)) for first in firsts]
        )

    def _counts(self, seed: int, group: int, first: int, stop: int) -> np.ndarray:
        forced = list(self.placements.draw(seed, group * self.group + first, stop - first))
        numbers = Numbers(np.int64(group * self.group), 0, 0, LANES, self.words, machine())
        random, tiling = Random.of(key_of(seed, Stream.SLICED_UNION), numbers), self.tiling
        total: Any = 0
        for tile, at in enumerate(np.ndindex(tiling.grid)):
            masks = self._masks(forced, first, np.multiply(at, tiling.core).tolist())
            total += count(tiling, self.search, self.dense.here(), random, tile, masks)
        return np.asarray(total).T.ravel()[first:stop]

    def _masks(self, forced: list[ForcedCells], first: int, corner: list[int]) -> np.ndarray:
        """The lanes of a tile that are forced to work, and to fail."""
        tiling, shape = self.tiling, self.tiling.geometry.shape
        masks = np.zeros((2, *tiling.extent, self.words), np.uint32)
        for sample, cell, failed in forced:
            local = [(at - start) % n if start else at for at, start, n in zip(cell, corner, shape)]
            inside = np.logical_and.reduce([at < e for at, e in zip(local, tiling.extent)])
            lane = sample[inside] + first
            index = (failed[inside], *(at[inside] for at in local), lane >> 5)
            # No lane is set twice, so adding the bits joins them.
            bit = np.uint32(1) << (lane & 31).astype(np.uint32)
            np.add.at(masks.ravel(), np.ravel_multi_index(index, masks.shape), bit)
        for axis, (e, n) in enumerate(zip(tiling.extent, shape), 1):
            if e > n:
                masks.swapaxes(0, axis)[n:] = masks.swapaxes(0, axis)[: e - n]
        return masks.reshape(2, -1, self.words)


@kernel(0)
def count(
    tiling: Tiling, search: Sliced, dense: Dense, random: Random, tile: int, masks: jax.Array
) -> jax.Array:
    (drawn,) = dense.planes(random, tiling.box(tile))
    planes = held_in_memory([drawn & ~masks[0] | masks[1]])
    return search.in_a_tile(Event(search.system.windows), tiling, tile, planes, counting=True)


ESTIMATOR = Estimator(
    name="union",
    summary="failure is rare",
    needs=(CATALOGUE, INDEPENDENT),
    check_size=check_size,
    relies_on=reliance.on(reliance.LATTICES, reliance.BIT_SLICING, reliance.PLACEMENTS),
    sampler=Forced,
    seconds=seconds,
    setup_seconds=setup_seconds,
    spread=spread,
    uses_generator=True,
)
