"""Plain sampling with a real convolution, which shares no logic with the other detectors.

It takes every rule and every law. It sees the very states that `crude` does, so for one seed the
two must give the same count. It always calls a user's plain function, and no translation of it.
"""

import math

import numpy as np

from mcval.base import costs
from mcval.problems import reliance
from mcval.problems.problem import Problem
from mcval.rules.whole_lattice import functions_in
from mcval.sampling.detectors import convolution
from mcval.sampling.draws.lattices import drawing_seconds, has_bit_planes, lattices_of
from mcval.sampling.estimate import Constants
from mcval.sampling.method import Estimator


def seconds(problem: Problem) -> float:
    system = problem.system
    convolving = sum(1 + math.prod(window.extent) / 40 for window in system.windows)
    each_cell = costs.CONVOLVED_CELL * (0.1 + convolving)
    # Few of a lattice's windows differ where q is small, and those that do not are asked once.
    asked = [window.size for window in system.windows if window.source]
    each_cell += sum(20 * costs.NUMBER * size + costs.RULE_CALL / 10 for size in asked)
    asking = sum(function.plain_seconds() for function in functions_in(system.rule))
    return drawing_seconds(problem) + system.cells * each_cell + asking


def _relies_also_on(problem: Problem) -> set[str]:
    """Lists and lattices get a fixed number of failures, or a latent factor, from one place."""
    return set() if problem.law.independent or has_bit_planes(problem) else {reliance.LISTS}


class Convolved:
    def __init__(self, problem: Problem) -> None:
        self.system, self.lattices = problem.system, lattices_of(problem)
        self.group = self.lattices.group
        self.constants: Constants = {}

    def states(self, seed: int, group: int, part: slice) -> np.ndarray:
        """[sample, *axes]"""
        return np.moveaxis(self.lattices.states(seed, group, part), -1, 0)

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        return convolution.failing(self.system, self.states(seed, group, part))


ESTIMATOR = Estimator(
    name="convolution",
    summary="it checks crude, by convolving the same lattices",
    check_size=lambda problem: convolution.check_size(problem.system),
    relies_on=reliance.on(reliance.LATTICES),
    relies_also_on=_relies_also_on,
    sampler=Convolved,
    seconds=seconds,
)
