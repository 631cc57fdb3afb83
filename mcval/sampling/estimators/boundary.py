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
from mcval.sampling.estimate import NEW_KIND, Constants
from mcval.sampling.method import Estimator
from mcval.sampling.streams import Stream, source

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


class Boundary:
    """An outcome is 1 for a state on which the function and the diagram agree."""

    def __init__(self, problem: Problem) -> None:
        (self.function,), law, shape = functions_in(problem.rule), problem.law, problem.system.shape
        along = law.memory.axis if law.memory else None
        axes, self.diagram = _diagram(problem)
        weights = np.broadcast_to(own := law.weights(axes), (*shape, own.shape[-1])).transpose(
            *axes, -1
        )
        weights = weights.reshape(
            -1, 1 if along is None else shape[along], own.shape[-1] // law.levels, law.levels, 1
        ).copy()
        if along is not None:  # Each line begins afresh, whatever came before it.
            weights[:, 0] = weights[:, 0, :1]
        following = np.array(law.memory.following) if law.memory else None
        sides = [
            Conditioned(side, [*itertools.chain(*weights)], following)
            for side in (self.diagram, opposite(self.diagram))
        ]
        self.given, self.levels = min(sides, key=lambda side: side.chance.item()), law.levels
        self.places = places_in(shape, axes)
        self.group = max(_GROUP_CELLS // problem.system.cells, 2)
        self.constants: Constants = {
            "chance": self.given.chance.item(),
            "fails": self.given is sides[0],
            NEW_KIND: 1,
        }

    def outcomes(self, seed: int, group: int, part: slice) -> np.ndarray:
        random = source(seed, Stream.BOUNDARY, group)
        states = (
            self.given.draw(random, np.zeros(self.group, int))
            if self.given.chance.all()
            else np.zeros((self.places.size, self.group), int)
        )
        states[:, 1::2] = nudged(random, states[:, 1::2], self.levels)
        # Whenever the plain function is asked, its diagram must agree.
        return np.ones(len(self.function.asked(states.T[part][:, self.places])), bool)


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
    sampler=Boundary,
    seconds=seconds,
    most_default=50_000,
    approximate=True,
)
