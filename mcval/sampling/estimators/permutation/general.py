"""`permutation` for any monotone rule: counts, conjunctions and functions of the whole lattice.

The cells fail in a random order, and the rank at which the system fails is found by bisection.
"""

from dataclasses import replace

import numpy as np

from mcval.base import costs
from mcval.base.errors import NotApplicableError
from mcval.problems import reliance
from mcval.problems.methods import IDENTICAL, INDEPENDENT, MONOTONE, TWO_LEVELS
from mcval.problems.problem import Problem
from mcval.rules.whole_lattice import asking_seconds
from mcval.sampling.detectors import summing
from mcval.sampling.draws.picking import source
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.estimators.permutation import sliced as permutation
from mcval.sampling.streams import Stream
from mcval.sampling.windows import Geometry

_GROUP_CELLS, _MOST_IN_A_GROUP = 2**20, 1024


class Bisected:
    """An outcome is a rank."""

    def __init__(self, problem: Problem) -> None:
        self.system = system = problem.system
        ends = np.tile([False, True], (*system.shape, 1))
        if summing.failing(system, ends).tolist() != [False, True]:
            raise NotApplicableError(
                "permutation needs a system that works when new and fails in the end; use crude"
            )
        self.group = min(max(_GROUP_CELLS // system.cells, 1), _MOST_IN_A_GROUP)
        self.constants: Constants = {"cells": system.cells, NEW_KIND: 1}
        self.constants |= problem.components.scalars()

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        cells, shape = self.system.cells, self.system.shape
        order = (
            source(seed, Stream.DEFECTS_AND_RANKS, group)
            .random((self.group, cells))[part]
            .argsort()
            .T
        )
        works, fails = np.zeros(order.shape[1], int), np.full(order.shape[1], cells)
        while (fails - works > 1).any():
            middle = (works + fails + 1) // 2
            failed = summing.failing(self.system, (order < middle).reshape(*shape, -1))
            works, fails = np.where(failed, works, middle), np.where(failed, middle, fails)
        return fails


def _seconds(problem: Problem) -> float:
    system = problem.system
    detecting = summing.seconds_per_cell(Geometry(system.shape, system.wraps, system.windows))
    each_step = system.cells * (costs.PLAIN_CELL + detecting) + asking_seconds(system.rule)
    return system.cells.bit_length() * each_step


ESTIMATOR = replace(
    permutation.ESTIMATOR,
    needs=(MONOTONE, INDEPENDENT, TWO_LEVELS, IDENTICAL),
    check_size=lambda problem: permutation.check_cells(problem.system),
    relies_on=reliance.on(reliance.SUMS),
    sampler=Bisected,
    seconds=_seconds,
    uses_generator=True,
)
