"""Plain sampling: draw lattices, and count those that fail. It is bit-sliced where it can be."""

import operator
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from mcval.base import costs, limits
from mcval.base.errors import TooLargeError
from mcval.laws.capabilities import HasBitPlanes
from mcval.problems import reliance
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.criterion import Event
from mcval.rules.whole_lattice import asking_seconds
from mcval.sampling.compiling import held_in_memory, kernel
from mcval.sampling.detectors import sliced, summing
from mcval.sampling.detectors.events import counted_starts
from mcval.sampling.devices import Resident
from mcval.sampling.draws import lattices
from mcval.sampling.draws.bits import unpacked
from mcval.sampling.draws.lattices import BitPlanes, drawing_seconds, has_bit_planes, lattices_of
from mcval.sampling.draws.tiles import Corner, States, Tiling
from mcval.sampling.estimate import Constants
from mcval.sampling.method import Estimator, plain_spread
from mcval.sampling.windows import Geometry

_MOST_SLICED_EVENTS = 8  # Each event has a detector of its own to compile.


def _is_sliced(problem: Problem) -> bool:
    rule = problem.rule
    if not (has_bit_planes(problem) and rule.local and all(map(sliced.suits, rule.windows))):
        return False
    return rule.union or (
        len(rule.events) <= _MOST_SLICED_EVENTS
        and all(event.simple or _counts_every_start(problem.system, event) for event in rule.events)
    )


def _counts_every_start(system: System, event: Event) -> bool:
    return not event.disjoint and all(each.all() for each in counted_starts(system, event).values())


def _is_tiled(problem: Problem) -> bool:
    """Independent bits can be drawn a tile at a time, so that no whole lattice is ever held."""
    plain = problem.rule.union and problem.law.independent and problem.law.levels == 2
    return plain and _is_sliced(problem)


def seconds(problem: Problem) -> float:
    system = problem.system
    if _is_sliced(problem):
        work = sum(map(sliced.work, system.windows))
        work += sum(len(event.windows) for event in system.rule.events if not event.simple)
        detecting = costs.SLICED_CELL * system.cells * work
        return 5e-9 + drawing_seconds(problem) + detecting
    detecting = summing.seconds_per_cell(Geometry(system.shape, system.wraps, system.windows))
    leaps = sum(2 + event.times.bit_length() for event in system.rule.events if event.disjoint)
    detecting += costs.PLAIN_CELL * leaps
    return (
        drawing_seconds(problem)
        + system.cells * (detecting + has_bit_planes(problem) * 1e-9)
        + asking_seconds(system.rule)
    )


def _setup_seconds(problem: Problem) -> float:
    """For a whole lattice, the binary digits of a map are all worked out and held at once."""
    whole = has_bit_planes(problem) and not _is_tiled(problem)
    return whole * 70 * costs.PLAIN_CELL * problem.components.q.size


def check_size(problem: Problem) -> None:
    """This limit holds for every estimator that draws each cell of a lattice."""
    most = limits.SAMPLED_CELLS if _is_tiled(problem) else lattices.MOST_CELLS
    if problem.system.cells > most:
        raise TooLargeError(
            f"{problem.system} has more than the {most:,} cells that can be drawn one by one; use "
            "the method local or sparse, or `bound`"
        )


class Tiled:
    """An outcome is 1 for a lattice that fails."""

    def __init__(self, problem: Problem) -> None:
        self.tiling = Tiling.of(problem.system)
        self.states = States(self.tiling, problem.components)
        self.group = 32 * self.tiling.words
        self.constants: Constants = {}

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        def failing(corner: Corner, drawn: jax.Array) -> jax.Array:
            return detect(self.tiling, drawn, self.tiling.owned(corner))

        failed = self.states.over_tiles(
            seed, group, failing, operator.or_, lambda lanes: lanes.min() == 0xFFFFFFFF
        )
        return unpacked(failed)[part]


@kernel(0, tuned=True)
def detect(tiling: Tiling, drawn: jax.Array, owned: jax.Array) -> jax.Array:
    return sliced.failing(tiling, drawn, owned)


class Whole:
    """Plain sampling, for a law or a rule that needs the lattice whole."""

    def __init__(self, problem: Problem) -> None:
        self.system, self.lattices = problem.system, lattices_of(problem)
        self.group, self.sliced = self.lattices.group, _is_sliced(problem)
        self.constants: Constants = {}
        if self.sliced:
            self.tiling = replace(Tiling.of(self.system, whole=True), words=self.group // 32)
            self.owned = Resident(self.tiling.owned((0,) * len(self.system.shape)))

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        if not (self.sliced and isinstance(self.lattices, BitPlanes)):
            return summing.failing(self.system, self.lattices.states(seed, group, part))
        bit_planes, rule = self.lattices.bit_planes(seed, group), self.system.rule
        found = _detect_whole(self.tiling, self.lattices.law, bit_planes, self.owned.here())
        if rule.union:
            return unpacked(found[0])[part]
        happened = {
            event: unpacked(each) if event.simple else np.asarray(each) >= event.times
            for event, each in zip(rule.events, found)
        }
        return rule.fails(happened, self.group)[part]


@kernel(0, 1, tuned=True)
def _detect_whole(
    tiling: Tiling, law: HasBitPlanes, bit_planes: list[jax.Array], owned: jax.Array
) -> list[jax.Array]:
    """For each event, the lanes in which it happens, or their counts. A union is one event."""
    margins = [(0, e - n) for e, n in zip(tiling.extent, tiling.system.shape)] + [(0, 0)]
    digits = [jnp.pad(digit, margins, "wrap").ravel() for digit in law.assembled(bit_planes)]
    digits, rule = held_in_memory(digits), tiling.system.rule
    if rule.union:
        return [sliced.failing(tiling, digits, owned)]
    return [
        (sliced.failing if event.simple else sliced.counted)(tiling, digits, owned, event.windows)
        for event in rule.events
    ]


ESTIMATOR = Estimator(
    name="crude",
    summary="it draws whole lattices",
    check_size=check_size,
    relies_on=reliance.on(reliance.LATTICES),
    relies_also_on=lambda problem: {reliance.BIT_SLICING if _is_sliced(problem) else reliance.SUMS},
    sampler=lambda problem: Tiled(problem) if _is_tiled(problem) else Whole(problem),
    seconds=seconds,
    setup_seconds=_setup_seconds,
    spread=lambda problem, guess: plain_spread(problem, guess)._replace(
        usual=not problem.law.has_latent_factor or not problem.rule.catalogue
    ),
)
