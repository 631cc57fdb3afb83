"""Birnbaum importance, R with a component working less R with it failed, for every component."""

import itertools
import math
import warnings
from fractions import Fraction
from functools import partial

import numpy as np

from mcval.analysis.chains import chain_of, importances_in_chains
from mcval.base import costs
from mcval.base.budget import GIGABYTES, SECONDS, Budget, OverBudgetError
from mcval.base.errors import TooLargeError, outside_mcval
from mcval.base.options import own_arithmetic
from mcval.exact import charges, diagram
from mcval.exact.sweep.adjoints import differences, stored_bytes
from mcval.exact.sweep.integers import prepare_integers
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, cost, prepare
from mcval.laws.components import Components, Probability
from mcval.problems.law_table import Dependence, problem_of
from mcval.problems.problem import Problem
from mcval.problems.system import System, SystemLike
from mcval.questions.solve import exact_values, with_fallback

_CANCELLED = 1e-6
_EXACT_SECONDS = 2.0


@own_arithmetic
def importance(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
    dependence: Dependence = None,
) -> np.ndarray:
    """Work out the Birnbaum importance of every component exactly.

    That is R with the component working, less R with it failed (Birnbaum, 1969). For independent
    components, all the importances together cost two or three times what `solve` does.

    Parameters
    ----------
    dependence : str, optional
        ``"markov:RHO"``. The importance is then R given that the component works, less R given
        that it has failed, and each component costs two sweeps.

    Returns
    -------
    numpy.ndarray
        Floats, in the system's shape.

    Examples
    --------
    >>> importance(System("7x7", "2x2", "toroidal"), p=0.7)[0, :2].round(6)
    array([0.060313, 0.060313])
    """
    if chain := chain_of("importance", dependence):
        problem = problem_of(system, p, q, chain).rounded().reduced
        return importances_in_chains(problem, Budget.of(max_seconds, max_gigabytes))
    problem, budget = problem_of(system, p, q).reduced, Budget.of(max_seconds, max_gigabytes)

    system, components = problem.system, problem.components
    try:
        if not system.rule.local:
            problem = problem.rounded()
            ways = partial(diagram.differences, problem), partial(_by_fixing_each, problem)
            return with_fallback(*ways, problem, budget)
        values, doubt = importances(system, components, budget)
    except OverBudgetError as error:
        raise TooLargeError(
            error.explained("the exact importances", "use `estimate_importance` (--estimate)")
        ) from None
    # Where a component barely matters, the difference cancels; integers do not mind.
    if (cancelled := np.abs(values) < _CANCELLED * doubt).any():
        try:
            return _in_integers(
                system, components, Budget(min(budget.seconds, _EXACT_SECONDS), budget.gigabytes)
            )
        except OverBudgetError:
            if values[cancelled].any() or components.q.all():
                least = _CANCELLED * doubt[cancelled].max()
                message = f"importances under {least:.1g} have lost digits to rounding"
                warnings.warn(message, stacklevel=outside_mcval())
    return values


def importances(
    system: System, components: Components, budget: Budget
) -> tuple[np.ndarray, np.ndarray]:
    """In floating point; and the size of the numbers whose difference each is."""
    budget.allow(0, 40 * system.cells)
    if not system.rule.terms:
        return np.zeros(system.shape), np.zeros(system.shape)
    layout, order = _oriented(system)
    automaton = prepare(layout, budget, Job(3))
    if not automaton.stages[-1].steps[-1].size:  # No state works, so no component matters.
        return np.zeros(system.shape), np.zeros(system.shape)
    seconds, memory = cost(automaton, Job())
    budget.spend(
        4 * seconds,
        memory + stored_bytes(automaton) / layout.width + 8 * automaton.bytes * automaton.heads,
    )
    pairs = [
        np.broadcast_to(side, system.shape).transpose(order)
        for side in (components.p, components.q)
    ]
    found = differences(automaton, np.stack(pairs, axis=-1).reshape(layout.shape[0], -1, 2, 1))
    values, sizes = (each.reshape(layout.shape).transpose(np.argsort(order)) for each in found)
    return np.maximum(values, 0) if system.rule.monotone else values, sizes


def _in_integers(system: System, components: Components, budget: Budget) -> np.ndarray:
    layout, order = _oriented(system)
    charges.making_fractions(budget, system.cells)
    q = np.broadcast_to(components.exact_q(), system.shape).transpose(order)
    bits = [each.denominator.bit_length() for each in q.flat]
    automaton = prepare_integers(layout, budget, 4 * sum(bits), sum(bits) // 4)
    pairs = np.array([(x.denominator - x.numerator, x.numerator) for x in q.flat], object)
    tops = differences(automaton, pairs.reshape(layout.shape[0], -1, 2, 1))[0]
    bottom = math.prod(each.denominator for each in q.flat)
    values = [
        float(Fraction(top * each.denominator, bottom)) for top, each in zip(tops.flat, q.flat)
    ]
    return np.reshape(values, layout.shape).transpose(np.argsort(order))


def _oriented(system: System) -> tuple[Layout, tuple[int, ...]]:
    layout = Layout.of(system)
    return layout.transposed(layout.best_order()), layout.best_order()


def _by_fixing_each(problem: Problem, budget: Budget) -> np.ndarray:
    """For a rule of the whole lattice: from F with each cell sure to fail, and sure to work."""
    shape, batch = problem.system.shape, []
    budget.allow(2.0 ** min(problem.system.cells, 900) * costs.NUMBER)
    for cell, fails in itertools.product(np.ndindex(shape), (1, 0)):
        p, q = (
            np.array(np.broadcast_to(x, shape))
            for x in (problem.components.p, problem.components.q)
        )
        p[cell], q[cell] = 1 - fails, fails
        batch.append(problem.with_components(Components(p, q)))
    failures = np.array([value.failure for value in exact_values(batch, "enumeration", budget)])
    return (failures[::2] - failures[1::2]).reshape(shape)
