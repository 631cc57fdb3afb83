"""The whole curve R(p) from one run, for identical components (Elperin, Gertsbakh & Lomonosov).

Give each cell a uniform number, and let the cells fail in that order. The *rank* of the failure
that fails the system serves every p, and its distribution is the signature.

The critical number is found by bisection, a binary digit at a time, so a search of planes does all
the work. With 33 digits more than it takes to number the cells, the chance that another cell ties
with the critical one is under 2^-32.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.base import costs
from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.problems import reliance
from mcval.problems.methods import IDENTICAL, INDEPENDENT, MONOTONE, TWO_LEVELS
from mcval.problems.problem import Problem
from mcval.sampling.compiling import held_in_memory, kernel, pytree
from mcval.sampling.detectors import summing
from mcval.sampling.devices import Machine
from mcval.sampling.draws.dense import MOST_CELLS
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.estimate import Constants
from mcval.sampling.estimators import crude
from mcval.sampling.groups import anywhere, lane_counts, packed, wanted_lanes
from mcval.sampling.method import Estimator
from mcval.sampling.streams import Stream

Bracket = tuple[jax.Array, jax.Array]
"""Failed cells with which the system works, and those with more, with which it fails."""

_FURTHER_DIGITS = 33
_ARRAYS = 8
"""Each digit is a pass over so many arrays, which is quickest if all fit the nearest cache."""


@pytree
class Ranks(crude.WholeLattices):
    """An outcome is a rank."""

    @property
    def bins(self) -> float:
        return math.prod(self.shape) + 1

    def words(self, machine: Machine) -> int:
        return crude.WholeLattices.words(self, machine._replace(room=machine.room // _ARRAYS))

    def outcomes(self, random: Random) -> jax.Array:
        numbers, cells = random.numbers, math.prod(self.shape)
        wanted, digits = wanted_lanes(numbers), cells.bit_length() + _FURTHER_DIGITS

        def halve(digit: Any, bracket: Bracket) -> Bracket:
            middle = _middle(random, digit, bracket)
            if not self.on_the_host:
                return _narrowed(bracket, middle, self.search.failing([middle], numbers, wanted))
            # A function is not asked what the ends of the bracket have told already.
            more, fewer = (anywhere(middle ^ end) for end in bracket)
            failed = self.search.failing([middle], numbers, wanted & more & fewer)
            return _narrowed(bracket, middle, failed | ~fewer)

        nothing = jnp.zeros((cells, numbers.words), jnp.uint32)
        bracket = nothing, ~nothing
        if not self.on_the_host:
            return _ranks(numbers.repeated(digits, halve, bracket, _has_ties))
        for digit in range(digits):
            if not (_has_ties(bracket := halve(digit, bracket)) & wanted).any():
                break
        return _ranks(bracket)


@kernel()
def _middle(random: Random, digit: Any, bracket: Bracket) -> jax.Array:
    """With those of the cells in between whose next digit is 0."""
    place = jnp.arange(len(bracket[0]), dtype=jnp.uint32)
    ones = random.for_words(Layer.ORDER + digit, place)[0]
    return held_in_memory([bracket[0] | bracket[1] & ~ones])[0]


@kernel()
def _narrowed(bracket: Bracket, middle: jax.Array, failed: jax.Array) -> Bracket:
    return bracket[0] | middle & ~failed, bracket[1] & (middle | ~failed)


@kernel()
def _has_ties(bracket: Bracket) -> jax.Array:
    return packed(lane_counts(bracket[0] ^ bracket[1]) > 1)


@kernel()
def _ranks(bracket: Bracket) -> jax.Array:
    return lane_counts(bracket[0]) + 1


def check_size(problem: Problem) -> None:
    system = problem.system
    if system.cells > MOST_CELLS:
        raise TooLargeError(
            f"ordering failures takes whole lattices, of up to {MOST_CELLS:,} cells; for "
            f"{system}, simulate one p at a time with the method auto, or use `bound`"
        )


def prepare(problem: Problem) -> Ranks:
    system = problem.system
    surely = problem.rule.union and all(window.threshold for window in system.windows)
    if not surely:
        ends = np.tile([False, True], (*system.shape, 1))
        if summing.failing(system, ends).tolist() != [False, True]:
            raise NotApplicableError(
                "permutation needs a system that works when new and fails in the end; use crude"
            )
    return Ranks(system.shape, crude.search_for(problem))


def _seconds(problem: Problem) -> float:
    cells = problem.system.cells
    asked = cells.bit_length() + (0 if crude.search_for(problem).on_the_host else 12)
    return asked * (crude.searching_seconds(problem) + cells * costs.SLICED_CELL / 2)


def _constants(problem: Problem) -> Constants:
    return {"cells": problem.system.cells, **problem.components.scalars()}


ESTIMATOR = Estimator(
    name="permutation",
    summary="it gives the whole curve R(p)",
    needs=(MONOTONE, INDEPENDENT, TWO_LEVELS, IDENTICAL),
    check_size=check_size,
    relies_on=reliance.on(reliance.LATTICES),
    relies_also_on=crude.detectors,
    prepare=prepare,
    constants=_constants,
    stream=Stream.RANKS,
    seconds=_seconds,
    serves_every_q=True,
)
