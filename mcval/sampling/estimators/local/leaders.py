"""`local` for a union of any windows: the share of the placements that are leaders.

Put the placements in order. One is a *leader* if it occurs, and no earlier placement near it does.
Let U be the expected number of placements that occur, and λ the expected number of leaders. Pick a
placement in proportion to its probability, draw its cells given that it occurs, and draw the cells
round it: it is a leader with probability λ / U. And λ is -log R, to within an allowance.
"""

import math
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.problems import reliance
from mcval.problems.methods import FORCES_PLACEMENTS, UNION, Need
from mcval.problems.problem import Problem
from mcval.sampling.compiling import held_in_memory, pytree
from mcval.sampling.detectors import sliced
from mcval.sampling.devices import Machine
from mcval.sampling.draws import forcing
from mcval.sampling.draws.cover import Cover
from mcval.sampling.draws.forcing import Picked
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.patches import Patch
from mcval.sampling.draws.surroundings import Surroundings
from mcval.sampling.driver import Sampler
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.estimators.local import allowances
from mcval.sampling.groups import anywhere, packed, unpacked
from mcval.sampling.method import Estimator, PriorEstimate, Spread
from mcval.sampling.streams import Stream
from mcval.sampling.tasks import pilot
from mcval.sampling.windows import Geometry

_TOLERANCE = 2e-6
"""For the dependence left between cells that do not touch. A smaller one makes the patch wider."""
_MOST_CELLS = 2**17


def patch_of(problem: Problem) -> Patch:
    """A placement in a later row is earlier only round a ring."""
    geometry = Geometry.with_windows(problem.system, problem.system.windows)
    patch = Patch.of_steps(geometry, 1, allowances.coupled(problem, _TOLERANCE)[0])
    return replace(patch, after=(patch.after[0] * geometry.wraps[0], *patch.after[1:]))


def leading(surroundings: Surroundings, random: Random, t: Any = None) -> tuple[Picked, jax.Array]:
    """The placements, and [word]: the lanes in which no earlier one occurs."""
    patch, (picked, planes) = surroundings.patch, surroundings.drawn(random, t)
    windows, words = patch.geometry.windows, random.numbers.words
    margins = [(0, 0), *((0, e - n) for e, n in zip(patch.extent, patch.starts)), (0, 0)]
    existing = patch.existing(picked.corner, packed)
    earlier = jnp.pad(existing & patch.sooner(picked.corner, packed), margins)
    earlier, level = held_in_memory(
        [earlier.reshape(len(earlier), -1, words), existing[:, *patch.before]]
    )
    kinds, centre = jnp.asarray(patch.kinds[1]), np.ravel_multi_index(patch.before, patch.extent)

    def visit(beaten: jax.Array, index: int | jax.Array, hits: jax.Array) -> jax.Array:
        kind = patch.kinds[1][index] if isinstance(index, int) else kinds[index]
        beaten |= anywhere(held_in_memory([hits & earlier[kind, : len(hits)]])[0])
        if len(windows) == 1:
            return beaten
        # Of the placements that start at one cell, the window listed first is the earlier.
        return beaten | hits[centre] & level[kind] & packed(index < picked.window)

    flat, nothing = [plane.reshape(-1, words) for plane in planes], jnp.zeros(words, jnp.uint32)
    return picked, ~sliced.fold(windows, patch.extent, flat, visit, nothing)


@pytree
class Leaders(Sampler):
    """An outcome is 1 for a leader."""

    surroundings: Surroundings

    def words(self, machine: Machine) -> int:
        return self.surroundings.words(machine)

    def outcomes(self, random: Random) -> jax.Array:
        return unpacked(leading(self.surroundings, random)[1])


def _constants(problem: Problem) -> Constants:
    cover = problem.shared(Cover, problem.rule.windows)
    if problem.law.independent and problem.rule.monotone:
        allowance = allowances.by_harris(problem.system, cover.crowding)
    else:
        share = allowances.coupled(problem, _TOLERANCE)[1]
        allowance = allowances.by_the_local_lemma(patch_of(problem), cover.crowding, share)
    return {"log_total": cover.log_total, NEW_KIND: 1, **allowance}


def drawing_seconds(problem: Problem, patch: Patch) -> float:
    """Roughly what one patch takes. It refuses one that is too large."""
    forcing.check_size(problem)
    law, cells = problem.law, math.prod(patch.extent)
    if cells > _MOST_CELLS:
        raise TooLargeError(
            "local draws the surroundings of a placement, and these are too large; use the method "
            "union or sparse"
        )
    each_cell = 0.2 * law.levels if problem.components.iid else 20 + 80 * law.has_latent_factor
    each_cell += bool(law.memory) * (60 + 80 * law.varying_axes(problem.system.wraps)[-1])
    return forcing.seconds(problem) + costs.PATCH_CELL * (20 + cells * each_cell)


def seconds(problem: Problem) -> float:
    patch, work = patch_of(problem), sum(map(sliced.work, problem.system.windows))
    return drawing_seconds(problem, patch) + costs.SLICED_CELL * work * math.prod(patch.extent) / 3


def _guess(problem: Problem) -> PriorEstimate:
    cover = problem.shared(Cover, problem.rule.windows)
    expected = max(math.exp(cover.log_total), 1e-300)
    log = min(max(pilot(problem, "local"), -expected), -1e-4 * expected)
    return PriorEstimate(log, log, log, expected, -log / expected, float(cover.crowding.max()))


def _spread(problem: Problem, guess: PriorEstimate) -> Spread:
    if problem.rule.catalogue and problem.law.independent:  # No map need be weighed for this.
        near = (allowances.rivals(problem.system) + 1) * guess.crowding
        floor = near / (1 - near) if near < 1 else math.inf
    else:
        found = problem.shared(_constants)
        floor = min(found["relative"], found["excess"] / guess.leading)
        floor += found.get("deficit", 0) / guess.leading
    return Spread(1 / guess.leading - 1, 1 / guess.leading, floor)


SHORT_RANGE = Need(
    lambda problem: FORCES_PLACEMENTS.holds(problem) and problem.law.coupling(1e-3) is not None,
    "components that are independent, or form Markov chains",
)

ESTIMATOR = Estimator(
    name="local",
    summary="its cost does not grow with the lattice",
    needs=(UNION, SHORT_RANGE),
    check_size=seconds,
    relies_on=reliance.on(reliance.BIT_SLICING, reliance.PLACEMENTS),
    prepare=lambda problem: Leaders(Surroundings.of(problem, patch_of(problem))),
    stream=Stream.LOCAL,
    constants=lambda problem: problem.shared(_constants),
    seconds=seconds,
    spread=_spread,
    guess=_guess,
    most_default=4 * 10**6,
    default_seconds=2.0,
    has_floor=True,
    weighs=lambda problem: problem,
)
