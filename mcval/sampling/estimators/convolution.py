"""Plain sampling with a real convolution, which shares no logic with the other detectors.

It takes every rule and every law. It sees the very states that `crude` does, so for one seed the
two must give the same count. It always calls a user's plain function, and no translation of it.
"""

import math

from mcval.base import costs
from mcval.problems import reliance
from mcval.problems.problem import Problem
from mcval.rules.whole_lattice import functions_in
from mcval.sampling.detectors import convolution
from mcval.sampling.draws.dense_table import dense_of
from mcval.sampling.estimators import crude
from mcval.sampling.method import Estimator
from mcval.sampling.streams import Stream


def seconds(problem: Problem) -> float:
    system = problem.system
    convolving = sum(1 + math.prod(window.extent) / 40 for window in system.windows)
    each_cell = costs.CONVOLVED_CELL * (0.1 + convolving)
    # Few of a lattice's windows differ where q is small, and those that do not are asked once.
    asked = [window.size for window in system.windows if window.source]
    each_cell += sum(20 * costs.NUMBER * size + costs.RULE_CALL / 10 for size in asked)
    asking = sum(function.plain_seconds() for function in functions_in(system.rule))
    return dense_of(problem).seconds(system.cells) + system.cells * each_cell + asking


def prepare(problem: Problem) -> crude.Failures:
    system = problem.system
    return crude.Failures(
        system.shape, convolution.search_by_convolution(system), dense_of(problem)
    )


ESTIMATOR = Estimator(
    name="convolution",
    summary="it checks crude, by convolving the same lattices",
    check_size=lambda problem: convolution.check_size(problem.system),
    relies_on=reliance.on(reliance.LATTICES),
    relies_also_on=crude.shared_draws,
    prepare=prepare,
    stream=Stream.LATTICES,
    seconds=seconds,
).directly()
