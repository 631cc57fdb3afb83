"""Plain sampling: draw lattices, and count those that fail."""

import functools
import math
from dataclasses import replace

import jax

from mcval.base import costs, limits
from mcval.base.errors import TooLargeError
from mcval.problems import reliance
from mcval.problems.methods import NO_LATENT_FACTOR
from mcval.problems.problem import Problem
from mcval.rules.whole_lattice import asking_seconds
from mcval.sampling.compiling import pytree, static
from mcval.sampling.detectors import sliced, summing
from mcval.sampling.detectors.searches import Search, Sliced, search_of
from mcval.sampling.devices import CPU, Machine
from mcval.sampling.draws.dense import MOST_CELLS, Dense, whole_lattices
from mcval.sampling.draws.dense_table import dense_of
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.tiles import Tiling, tiles_for
from mcval.sampling.driver import Plainly, Sampler
from mcval.sampling.groups import unpacked, wanted_lanes, words_for
from mcval.sampling.method import Estimator, plain_spread
from mcval.sampling.streams import Stream
from mcval.sampling.windows import Geometry


@pytree
class WholeLattices(Sampler):
    """A sampler that searches whole lattices."""

    shape: tuple[int, ...] = static()
    search: Search

    @property
    def on_the_host(self) -> bool:
        return self.search.on_the_host

    def plainly(self) -> Plainly | None:
        plain = self.search.plainly()
        return Plainly(replace(self, search=plain), math.prod(self.shape)) if plain else None

    def words(self, machine: Machine) -> int:
        if self.on_the_host:  # There a word takes 32 bytes or more.
            return words_for(8 * math.prod(self.shape), CPU, slack=1)
        # A GPU then reads the planes many times over, and so they should fit its cache.
        fewer = 16 if self.search.unpacks and not machine.is_a_cpu else 1
        return words_for(fewer * math.prod(self.shape), machine)


@pytree
class Failures(WholeLattices):
    """An outcome is 1 for a lattice that fails."""

    dense: Dense

    def tiles(self, machine: Machine) -> tuple[Tiling, int] | None:
        if isinstance(self.search, Sliced) and self.search.takes_tiles and self.dense.in_boxes:
            return tiles_for(self.search.geometry, machine)
        return None

    def words(self, machine: Machine) -> int:
        return tiles[1] if (tiles := self.tiles(machine)) else WholeLattices.words(self, machine)

    def outcomes(self, random: Random) -> jax.Array:
        numbers, tiles = random.numbers, self.tiles(random.numbers.machine)
        if tiles and tiles[0].count > 1:
            assert isinstance(self.search, Sliced)
            draw = functools.partial(self.dense.planes, random)
            return unpacked(self.search.over_tiles(tiles[0], draw, numbers))
        planes = whole_lattices(self.dense, random, self.shape)
        return unpacked(self.search.failing(planes, numbers, wanted_lanes(numbers)))


def _search(problem: Problem) -> Search:
    return search_of(problem.system)


def search_for(problem: Problem) -> Search:
    return problem.shared(_search)


def prepare(problem: Problem) -> Failures:
    return Failures(problem.system.shape, search_for(problem), dense_of(problem))


def searching_seconds(problem: Problem) -> float:
    system, rule = problem.system, problem.rule
    if search_for(problem).on_the_host:
        summed = summing.seconds_per_cell(Geometry(system.shape, system.wraps, system.windows))
        return system.cells * (1e-9 + summed) + asking_seconds(rule)
    work = sum(map(sliced.work, system.windows))
    work += sum(len(event.windows) for event in rule.events if not event.simple)
    leaps = sum(2 + event.times.bit_length() for event in rule.events if event.disjoint)
    each_cell = costs.SLICED_CELL * work + costs.PLAIN_CELL * leaps
    return system.cells * each_cell + asking_seconds(rule) / 10


def seconds(problem: Problem) -> float:
    return 5e-9 + dense_of(problem).seconds(problem.system.cells) + searching_seconds(problem)


def check_size(problem: Problem) -> None:
    """This limit holds for every estimator that draws each cell of a lattice."""
    in_tiles = problem.rule.local and not any(event.disjoint for event in problem.rule.events)
    most = limits.SAMPLED_CELLS if in_tiles and dense_of(problem).in_boxes else MOST_CELLS
    if problem.system.cells > most:
        raise TooLargeError(
            f"{problem.system} has more than the {most:,} cells that can be drawn one by one; use "
            "the method local or sparse, or `bound`"
        )


def detectors(problem: Problem) -> set[str]:
    return {reliance.SUMS if search_for(problem).on_the_host else reliance.BIT_SLICING}


def shared_draws(problem: Problem) -> set[str]:
    """Lattices and lists get their latent factors from one place."""
    return {reliance.PLAIN_FACTOR} if not NO_LATENT_FACTOR.holds(problem) else set()


ESTIMATOR = Estimator(
    name="crude",
    summary="it draws whole lattices",
    check_size=check_size,
    relies_on=reliance.on(reliance.LATTICES),
    relies_also_on=lambda problem: detectors(problem) | shared_draws(problem),
    prepare=prepare,
    stream=Stream.LATTICES,
    seconds=seconds,
    spread=lambda problem, guess: plain_spread(problem, guess)._replace(
        usual=not problem.law.has_latent_factor or not problem.rule.catalogue
    ),
).directly()
