"""The decision diagram of a user's function, checked against the function itself."""

import traceback
import weakref
from functools import partial

import numpy as np

from mcval.base.budget import Budget, OverBudgetError
from mcval.base.errors import TooLargeError
from mcval.rules.decision_diagrams import Conditioned, Diagram, nudged, occurs_in, opposite
from mcval.rules.user.evaluators import RuleEvaluator
from mcval.rules.user.symbolic.arrays import ADVICE, SymbolicArray
from mcval.rules.user.symbolic.libraries import Translator
from mcval.rules.user.symbolic.paths import Paths, users_line
from mcval.rules.user.symbolic.spaces import Space, StateSet
from mcval.rules.user.symbolic.values import Cases, UnsupportedError, highest, nonzero

_MANY_PATHS, _MOST_PATHS = 200, 5000
_STATES_ASKED, _CHECKED_RATES = 6, (0.02, 0.2, 0.5, 0.9)
_LEAST_CHANCE = 1e-280


class NoDiagramError(TooLargeError):
    """The function does something that symbolic cells cannot."""


def diagram_of(
    evaluator: RuleEvaluator, places: np.ndarray, levels: int, budget: Budget
) -> Diagram:
    """`places` has the shape of the function's argument, and says when each cell is read."""
    space = Space(places.size, levels, budget)
    paths = Paths(space)
    try:
        with space.working():
            diagram = space.diagram_of(_failing(evaluator, places, paths))
    except OverBudgetError as error:
        if paths.forks.total() < _MANY_PATHS:
            raise
        estimate = f"{error.estimate}, as {_branching(evaluator, paths)}"
        raise OverBudgetError(estimate, short_of_memory=error.short_of_memory) from None
    _check(evaluator, places, diagram)
    return diagram


def _failing(evaluator: RuleEvaluator, places: np.ndarray, paths: Paths) -> StateSet:
    space = paths.space
    cells = np.array([Cases(dict(enumerate(space.levels_of(at)))) for at in range(places.size)])
    state, failing = SymbolicArray(paths, cells[places].copy(), int), space.nothing
    state.symbols.flags.writeable = False
    for _ in paths:
        try:
            # Each path has a fresh copy, so that no cache carries cells from one to the next.
            with evaluator.lock, Translator(weakref.ref(state)) as copy:
                result = state.lifted(copy(evaluator.function)(state[...]))
            if paths.error:
                raise paths.error
            if result.ndim or result.dtype.kind == "f" or highest(result.symbols[()]) > 1:
                raise TypeError("its result may be no truth value")
            failing |= paths.states & nonzero(space, result.symbols[()])
        except (OverBudgetError, MemoryError):
            raise
        except (Exception, SystemExit, UnsupportedError) as error:
            # If the plain function fails here too, the fault is its own, and is shown with a state.
            evaluator.answer(space.example(paths.states)[places])
            line = users_line(reversed([*traceback.walk_tb(error.__traceback__)]))
            known = isinstance(error, UnsupportedError)
            what = str(error) if known else f"symbolic cells raise {error!r}; {ADVICE}"
            paths.obstacle = paths.obstacle or f"at {line}, {what}"
        finally:
            paths.error = None  # Its traceback would keep the nodes alive.
        if paths.obstacle:
            raise NoDiagramError(
                f"the rule {evaluator.name} has no decision diagram: {paths.obstacle}"
            )
        if paths.forks.total() > _MOST_PATHS:
            raise NoDiagramError(f"{_branching(evaluator, paths)}, so it has no decision diagram")
        space.charge(20)
    return failing


def _branching(evaluator: RuleEvaluator, paths: Paths) -> str:
    ((line, _),) = paths.forks.most_common(1)
    return (
        f"the rule {evaluator.name} branches on the cells again and again, at {line} (a test of a "
        "whole slice, such as line[i : i + 4].all(), or np.where, needs few branches or none)"
    )


def _check(evaluator: RuleEvaluator, places: np.ndarray, diagram: Diagram) -> None:
    """Sets it against the plain function: on states from both its sides and at its boundary, and
    on those that the function chooses.
    """
    random, levels, sides = np.random.default_rng(0), len(diagram[0]), [diagram, opposite(diagram)]
    rates = np.array([min(1 / places.size, 0.01), *_CHECKED_RATES])
    chances = np.array([1 - rates, *[rates / (levels - 1)] * (levels - 1)])
    drawn = [random.integers(levels, size=(places.size, _STATES_ASKED))]
    for side in sides:
        given = Conditioned(side, [chances[None]] * places.size)
        lanes = np.flatnonzero(given.chance > _LEAST_CHANCE).repeat(_STATES_ASKED)
        drawn.append(given.draw(random, lanes))
    states = np.hstack(drawn)
    states = np.hstack([states, nudged(random, states, levels)])
    lattices, judge = states.T[:, places], partial(_judged, diagram, np.argsort(places, axis=None))
    agrees = np.array_equal(evaluator.plain_answers(lattices), judge(lattices))
    if not (agrees and evaluator.adopts(judge, places.shape, levels)):
        raise NoDiagramError(
            f"the rule {evaluator.name} answers otherwise on symbolic cells than on plain "
            f"ones, so its decision diagram is not used; {ADVICE}"
        )


def _judged(diagram: Diagram, order: np.ndarray, states: np.ndarray) -> np.ndarray:
    """What a diagram that reads the cells in that order says of [sample, *axes]."""
    return occurs_in(diagram, states.reshape(len(states), len(order)).T[order])
