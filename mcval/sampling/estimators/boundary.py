"""Tests a rule's decision diagram against the plain function, however small F or R is.

Half of the states are drawn from the law given the rarer outcome, by the diagram. The other half
are such states with one cell changed, which lie on either side of the boundary. The plain function
must judge each as the diagram does. The estimate is the rarer outcome's chance by this file's own
sums, and its interval allows for the share of disagreements that so many states could have missed.

A part of the rule that the diagram lacks altogether, far from its boundary, would not be seen here.
So the interval is approximate, and `validate` counts no digits between it and the diagram.
"""

import itertools
import math
from typing import Any, ClassVar

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget, OverBudgetError
from mcval.base.errors import TooLargeError
from mcval.problems import reliance
from mcval.problems.methods import ONE_FUNCTION, SHORT_MEMORY
from mcval.problems.problem import Problem
from mcval.rules.decision_diagrams import Conditioned, Diagram, nudged, opposite
from mcval.rules.user.symbolic.spaces import check_size
from mcval.rules.whole_lattice import Axes, functions_in, places_in, reading_orders
from mcval.sampling.compiling import pytree, static
from mcval.sampling.devices import Machine
from mcval.sampling.draws.hashing import Random
from mcval.sampling.driver import Sampler
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.groups import power_of_two
from mcval.sampling.method import Estimator
from mcval.sampling.streams import Stream

_GROUP_CELLS, _SECONDS = 2**16, 60.0


def _diagram(problem: Problem, seconds: float = math.inf) -> tuple[Axes, Diagram]:
    """The function keeps it, so it is built only once. A law's lines are read one after another."""
    (function,) = functions_in(problem.rule)
    memory = problem.law.memory
    shape = problem.system.shape
    along = memory.axis if memory else None
    orders = [axes for axes in reading_orders(shape) if along in (None, axes[-1])]
    try:
        return function.diagram(
            orders or [tuple(range(len(shape)))],
            Budget(seconds if seconds < math.inf else _SECONDS),
        )
    except OverBudgetError as error:
        instead = "use the method crude, which needs none"
        cause = error.explained("the decision diagram for boundary", instead, "max_seconds")
        raise TooLargeError(cause) from None


def _given_the_rarer(problem: Problem) -> tuple[Conditioned, bool]:
    """The cells given the rarer outcome, and whether that is failure."""
    law, shape = problem.law, problem.system.shape
    along = law.memory.axis if law.memory else None
    axes, diagram = _diagram(problem)
    own = law.weights(axes)
    weights = np.broadcast_to(own, (*shape, own.shape[-1])).transpose(*axes, -1)
    line = 1 if along is None else shape[along]
    weights = weights.reshape(-1, line, own.shape[-1] // law.levels, law.levels, 1).copy()
    if along is not None:  # Each line begins afresh, whatever came before it.
        weights[:, 0] = weights[:, 0, :1]
    following = np.array(law.memory.following) if law.memory else None
    fails, works = (
        Conditioned(side, [*itertools.chain(*weights)], following)
        for side in (diagram, opposite(diagram))
    )
    return (fails, True) if fails.chance.item() <= works.chance.item() else (works, False)


@pytree
class Boundary(Sampler):
    """An outcome is 1 for a state on which the function and the diagram agree."""

    lanes: ClassVar[int] = 1
    problem: Problem = static()

    @property
    def on_the_host(self) -> bool:
        return True

    def words(self, machine: Machine) -> int:
        return power_of_two(max(_GROUP_CELLS / self.problem.system.cells, 2))

    def outcomes(self, random: Random) -> Any:
        problem, numbers = self.problem, random.numbers
        (function,), given = functions_in(problem.rule), problem.shared(_given_the_rarer)[0]
        generator = np.random.default_rng([*np.ravel(random.keys).tolist(), int(numbers.first)])
        states = np.zeros((problem.system.cells, numbers.words), int)
        if given.chance.all():
            states = given.draw(generator, np.zeros(numbers.words, int))
        states[:, 1::2] = nudged(generator, states[:, 1::2], problem.law.levels)
        wanted = states.T[max(numbers.start - numbers.first, 0) : numbers.stop - numbers.first]
        # Whenever the plain function is asked, its diagram must agree.
        function.asked(wanted[:, places_in(problem.system.shape, _diagram(problem)[0])])
        return np.ones((1, numbers.words), int)


def _constants(problem: Problem) -> Constants:
    given, fails = problem.shared(_given_the_rarer)
    return {"chance": given.chance.item(), "fails": fails, NEW_KIND: 1}


def seconds(problem: Problem) -> float:
    (function,) = functions_in(problem.rule)
    return function.plain_seconds() + 100 * costs.PLAIN_CELL * problem.system.cells


ESTIMATOR = Estimator(
    name="boundary",
    summary="it tests a rule's decision diagram against the rule itself",
    needs=(ONE_FUNCTION, SHORT_MEMORY),
    check_size=lambda problem: check_size(problem.system.cells, problem.law.levels),
    admit=_diagram,
    relies_on=reliance.on(reliance.DIAGRAM),
    prepare=Boundary,
    stream=Stream.BOUNDARY,
    constants=_constants,
    seconds=seconds,
    most_default=50_000,
    approximate=True,
)
