"""The estimator for rare survival: sequential Monte Carlo over the cells.

Each particle is a lattice drawn a cell at a time. Where a failure would complete a pattern, the
cell is made to work and the particle's weight is multiplied by p. Every few cells the particles
are resampled, and the product of their mean weights is unbiased for R (Del Moral, 2004). An
outcome is that product for one independent *replicate* of 1,000 particles.

A particle is a counter of failed cells for each placement under way. Rows of placements take turns
in a ring of slots; those that wrap past the last row keep slots of their own.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.problems.methods import CATALOGUE, INDEPENDENT
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.devices import Machine
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.driver import Sampler
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators import crude
from mcval.sampling.groups import power_of_two
from mcval.sampling.method import Estimator, PriorEstimate, Spread
from mcval.sampling.readings.replicates import EXTINCT, SCALE, UNIT
from mcval.sampling.streams import Stream

_FEWEST_PARTICLES = 30
_LEAST_P = 0.005
_MOST_PROPOSED = 0.9  # Working cells must still be drawn when q is nearly 1.
_MOST_COUNTERS = 500_000
_MOST_MEMBERS = 10_000
_WHOLE_WEIGHT = 2.0**52
_WORDS_OF_A_PARTICLE, _STEPS = 16, 64
"""Beside its counters; and how many cells a group may draw, for each word of the machine's room."""
_RARE_SURVIVAL, _LIKELY_RARE_SURVIVAL, _LONGEST_REPLICATE = 1e-3, 1e-5, 5.0


@dataclass(frozen=True)
class Slots:
    """The lattice with its longest axis first. Particles are resampled every `segment` cells."""

    system: System
    order: tuple[int, ...]
    segment: int

    @classmethod
    def of(cls, system: System) -> "Slots":
        order = sorted(range(len(system.shape)), key=lambda axis: -system.shape[axis])
        width = system.cells // system.shape[order[0]]
        return cls(system, tuple(order), max(8, width // 8))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.system.shape[axis] for axis in self.order)

    @property
    def width(self) -> int:
        return math.prod(self.shape[1:])

    @property
    def height(self) -> int:
        return max(window.extent[self.order[0]] for window in self.system.windows)

    @property
    def ring(self) -> int:
        return self.height + self.segment // self.width + 1

    @property
    def rows(self) -> int:
        return self.ring + (self.height - 1) * self.system.wraps[self.order[0]]

    @property
    def counters(self) -> int:
        return self.rows * len(self.system.windows) * self.width

    def slots(self, cell: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The counters of the placements that hold a cell, and the counts at which it kills."""
        windows = [window.transposed(self.order) for window in self.system.windows]
        owner = np.repeat(np.arange(len(windows)), [window.size for window in windows])
        extent = np.array([window.extent for window in windows])[owner]
        offset = np.concatenate([np.argwhere(window.mask) for window in windows])
        shape, wraps = np.array(self.shape), np.array(self.system.wraps)[list(self.order)]
        start = jnp.stack(jnp.unravel_index(cell, self.shape)) - offset
        exists = (wraps | (start >= 0) & (start + extent <= shape)).all(axis=1)
        row, *others = (start % shape).T
        beyond = row + extent[:, 0] - shape[0]
        slot = jnp.where(beyond > 0, self.ring + beyond - 1, row % self.ring) * len(windows) + owner
        for at, n in zip(others, shape[1:]):
            slot = slot * n + at
        fatal = np.array([window.threshold - 1 for window in windows])[owner]
        return jnp.where(exists, slot, self.counters), jnp.where(exists, fatal, -1)


def seconds(problem: Problem) -> float:
    system = problem.system
    plan, members = Slots.of(system), sum(window.size for window in system.windows)
    return (
        system.cells
        * costs.PARTICLE_CELL
        * (1 + 0.15 * members + plan.counters / plan.segment / 20)
    )


def check_size(problem: Problem) -> None:
    crude.check_size(problem)
    system = problem.system
    members = sum(window.size for window in system.windows)
    if Slots.of(system).counters > _MOST_COUNTERS or members > _MOST_MEMBERS:
        raise TooLargeError(
            f"sequential keeps up to {_MOST_COUNTERS:,} counters for a particle, for patterns of "
            f"up to {_MOST_MEMBERS:,} cells, and {system} needs more; use `bound` instead"
        )


@pytree
class Replicates(Sampler):
    """`table` has, for each cell, the cut for a failure, and the log of each of its weights."""

    plan: Slots = static()
    table: Any

    lanes = 1

    @property
    def bins(self) -> float:
        return math.inf

    def words(self, machine: Machine) -> int:
        """As many replicates as fill the room, but for a large lattice few, to end soon."""
        fitting = machine.room / (_WORDS_OF_A_PARTICLE + self.plan.counters / 4)
        return power_of_two(min(fitting, _STEPS * machine.room / self.plan.system.cells) / UNIT)

    def outcomes(self, random: Random) -> jax.Array:
        log, fewest = _replicates(self.plan, random, jnp.asarray(self.table))
        whole = 4 * jnp.round(log * SCALE).astype(jnp.int64) + (fewest < _FEWEST_PARTICLES)
        return jnp.where(log > -jnp.inf, whole, EXTINCT)[None]


def prepare(problem: Problem) -> Replicates:
    plan, components = Slots.of(problem.system), problem.components
    p, q = (side.transpose(plan.order) for side in (components.p, components.q))
    # The weights make up exactly for proposing with a 32-bit number in place of q.
    cut = np.where(p == 0, 2**32, np.ceil(np.minimum(q, _MOST_PROPOSED) * 2**32))
    proposed = cut / 2**32
    works = np.divide(p, 1 - proposed, np.zeros_like(p), where=p > 0)
    fails = np.divide(q, proposed, np.zeros_like(q), where=q > 0)
    with np.errstate(divide="ignore"):
        return Replicates(plan, np.stack([cut, np.log(works), np.log(fails), np.log(p)], axis=-1))


def _constants(problem: Problem) -> Constants:
    # Below the least p, a particle that spends a working cell now to save two later never
    # outlives a resampling. All replicates then agree on a value that is far too low.
    p = problem.components.p
    starved = np.count_nonzero((p > 0) & (p < _LEAST_P)) * (problem.system.cells // p.size) > 1
    return {"starved": bool(starved), "doomed": certain_outcome(problem) == -math.inf}


class Particles(NamedTuple):
    """`counters` is [slot, replicate, particle]. Its last slot takes writes to no placement."""

    counters: jax.Array
    log_weights: jax.Array


def _replicates(plan: Slots, random: Random, table: jax.Array) -> tuple[jax.Array, jax.Array]:
    """log R by each set of particles, and the fewest effective particles along the way.

    Both loops have a fixed length, so a device need not ask the host whether to go on.
    """
    cells, count = plan.system.cells, random.numbers.words

    def segment(index: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        counters, log, fewest = state
        first = index * plan.segment
        particles = lax.fori_loop(
            0,
            plan.segment,
            lambda step, particles: _draw_cell(plan, random, table, first + step, particles),
            Particles(counters, jnp.zeros((count, UNIT))),
        )
        log_mean, effective, parents = _resample(random, first, particles.log_weights)
        kept = _slots_kept(plan, jnp.minimum(first + plan.segment, cells))
        parents += UNIT * jnp.arange(count, dtype=jnp.int32)[:, None]
        firsts = count * UNIT * jnp.arange(len(kept), dtype=jnp.uint32)[:, None, None]
        places = firsts + held_in_memory([parents.astype(jnp.uint32)])[0]
        counters = particles.counters.ravel().at[places].get(mode="promise_in_bounds")
        counters *= kept[:, None, None]
        return counters, log + log_mean, jnp.minimum(fewest, effective)

    most = max(window.threshold for window in plan.system.windows)
    counters = jnp.zeros((plan.counters + 1, count, UNIT), jnp.int8 if most < 128 else jnp.int16)
    start = (counters, jnp.zeros(count), jnp.full(count, float(UNIT)))
    _, log, fewest = lax.fori_loop(0, -(-cells // plan.segment), segment, start)
    return log, fewest


def _draw_cell(
    plan: Slots, random: Random, table: jax.Array, cell: jax.Array, particles: Particles
) -> Particles:
    """Draw one cell of every particle. A cell past the end of the lattice changes no weight."""
    at = tuple(i % n for i, n in zip(jnp.unravel_index(cell, plan.shape), table.shape))
    cut, log_if_working, log_if_failed, log_if_forced = jnp.where(
        cell < plan.system.cells, table[at], 0
    )
    slots, fatal = plan.slots(cell)
    counts = particles.counters[slots]
    must_work = (counts == fatal[:, None, None]).any(axis=0)
    failed = ~must_work & (random.for_particles(cell, UNIT) < cut)
    log = jnp.where(must_work, log_if_forced, jnp.where(failed, log_if_failed, log_if_working))
    counters = particles.counters.at[slots].set((counts + failed) * (fatal >= 0)[:, None, None])
    return Particles(counters, particles.log_weights + log)


def _resample(
    random: Random, cell: jax.Array, log_weights: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The log of the mean weight, the effective number of particles, and each new one's parent.

    The resampling is systematic: a comb with one random shift is laid over the weights.
    """
    highest = log_weights.max(axis=1, keepdims=True)
    # Whole numbers add up alike in any order, and so in a group of any size.
    shares = (jnp.exp(log_weights - highest) * _WHOLE_WEIGHT).astype(jnp.int64)
    running = shares.cumsum(axis=1)
    total, shift = running[:, -1:], random.uniforms(Layer.RESAMPLING, cell)[0].T
    teeth = jnp.ceil(running / total * UNIT - shift).astype(jnp.int32)
    replicate = jnp.arange(len(teeth))[:, None]
    parents = jnp.zeros_like(teeth).at[replicate, teeth].add(1, mode="drop")
    log_mean = highest + jnp.log(total / _WHOLE_WEIGHT / UNIT)
    effective = 1 / ((shares / total) ** 2).sum(axis=1)
    return log_mean[:, 0], effective, parents.cumsum(axis=1, dtype=jnp.int32)


def _slots_kept(plan: Slots, drawn: jax.Array) -> jax.Array:
    """All the slots but those of the rows that begin in the next segment, which are cleared."""
    row_of_slot = jnp.arange(plan.counters + 1) // (plan.counters // plan.rows)
    next_row = -(-drawn // plan.width)
    new_rows = -(-(drawn + plan.segment) // plan.width) - next_row
    return (row_of_slot >= plan.ring) | ((row_of_slot - next_row) % plan.ring >= new_rows)


def spread(problem: Problem, guess: PriorEstimate) -> Spread | None:
    """Only where survival is rare. The interval widens quickly where placements come in clumps."""
    if seconds(problem) * UNIT > _LONGEST_REPLICATE:
        return None
    # For a wide window the bounds alone can mislead, so see whether any of a few lattices works.
    likely = guess.low + guess.high < 2 * math.log(_LIKELY_RARE_SURVIVAL)
    if guess.high < math.log(_RARE_SURVIVAL) or (likely and not guess.any_survivor()):
        return Spread(0.3 / -guess.log / guess.leading**4, usual=2)
    return None


ESTIMATOR = Estimator(
    name="sequential",
    summary="survival is rare",
    needs=(CATALOGUE, INDEPENDENT),
    check_size=check_size,
    prepare=prepare,
    constants=_constants,
    stream=Stream.PARTICLES,
    seconds=seconds,
    spread=spread,
    unit=UNIT,
    approximate=True,
)
