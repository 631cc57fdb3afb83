"""`solve`: the exact value."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

from mcval.base import costs, limits
from mcval.base.budget import GIGABYTES, SECONDS, Budget, OverBudgetError
from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.base.options import one_of, own_arithmetic
from mcval.exact.engine_table import ENGINES
from mcval.exact.enumeration import states_to_test
from mcval.exact.method import Engine, Exact
from mcval.laws.capabilities import HasFewStates
from mcval.laws.components import Probability
from mcval.problems.law_table import Cells, Dependence, problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import Value, from_log, log1mexp, log1mexp_interval, log_of
from mcval.problems.system import SystemLike
from mcval.sampling.certainty import certain_outcome

T = TypeVar("T")
_ENUMERATED_STATES = 2**30  # With more states than this, the diagram may have all the time.
_FEW_STATES = 2**17  # A law that allows no more has them enumerated before a diagram is tried.


@own_arithmetic
def solve(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    method: str = "auto",
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
    dependence: Dependence = None,
    cells: Cells = None,
) -> Value:
    """Work out the reliability R exactly.

    The cost grows exponentially with the narrow side of the lattice, and at most linearly with the
    long one. For a lattice that is wide in every direction, use `bound` or `simulate`.

    Parameters
    ----------
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
        Fractions give an answer in fractions.
    method : str, default "auto"
        ``sweep``, ``diagram``, ``enumeration``, ``recursion``, ``markov`` or ``transfer``. ``auto``
        is the sweep; or for a rule of the whole lattice, its decision diagram, and failing that
        enumeration. The others share no code with the sweep, so they can check it.

    Returns
    -------
    Value
        R, F = 1 - R and log R, each with its own relative precision.

    Notes
    -----
    ``recursion`` follows Yamamoto & Miyakawa (1996) and Nakamura's thesis, and ``markov`` follows
    Gharib, El-Sayed & Nashwan. Where the components share a latent factor, exact values are
    integrated numerically over it, to a relative 1e-9 in both R and F.

    Examples
    --------
    >>> solve(System("3x3", "2x2"), p=Fraction(1, 2)).reliability
    Fraction(417, 512)
    >>> round(solve("Lin/(2,2)/(10,10):F", q=0.05, dependence="gaussian:0.2").failure, 8)
    0.01077136
    """
    problem = problem_of(system, p, q, dependence, cells)
    budget = Budget.of(max_seconds, max_gigabytes)
    return exact_values([problem], method, budget)[0]


def engines_for(problem: Problem) -> list[Engine]:
    """Those that take it, the best first."""
    return ENGINES.taking(problem.reduced)


def exact_values(batch: Sequence[Problem], method: str, budget: Budget) -> list[Value]:
    """For problems that differ only in their components. They share the engine's set-up."""
    method, seen = one_of(method, "method", ["auto", *ENGINES]), batch[0].reduced
    if method != "auto":
        return _by_engine(batch, ENGINES.require(method, seen), budget)
    if seen.obstacle and seen.system.cells > limits.STRUCK_CELLS:
        raise TooLargeError(
            "only enumeration could solve it, and not at this size, since for the other engines "
            f"{seen.obstacle}; use `simulate`"
        )
    engines = _worth_trying(seen)
    if not (best := next(engines, None)):
        reasons = (f"{name}, as {ENGINES.variant(name, seen)[1]}" for name in ENGINES)
        raise NotApplicableError(f"no exact engine applies ({'; '.join(reasons)}); use `simulate`")
    if not (best.tentative and (other := next(engines, None))):
        return _by_engine(batch, best, budget)
    if isinstance(seen.law, HasFewStates) and seen.law.possible_states <= _FEW_STATES:
        with suppress(OverBudgetError):
            return _by_engine(batch, other, budget)
    by_diagram, by_enumeration = (partial(_by_engine, batch, each) for each in (best, other))
    return with_fallback(by_diagram, by_enumeration, seen, budget)


def _worth_trying(problem: Problem) -> Iterator[Engine]:
    """Those that take it; and the diagram past its size too, since that is then the true reason."""
    few = problem.direct and 2 ** min(problem.direct.system.cells, 64) <= 8 * _FEW_STATES
    for name in sorted(ENGINES, key=lambda name: not (few and ENGINES[name].direct)):
        engine, refusal = ENGINES.variant(name, problem)
        past_its_size = isinstance(refusal, TooLargeError) and refusal is not problem.obstacle
        if not refusal or (engine.tentative and past_its_size):
            yield engine


def with_fallback(
    by_diagram: Callable[[Budget], T],
    by_enumeration: Callable[[Budget], T],
    problem: Problem,
    budget: Budget,
) -> T:
    """The diagram's answer, or else enumeration's. If both refuse, the diagram says why."""
    states, share = states_to_test(problem.system, problem.law), math.inf
    if states <= _ENUMERATED_STATES:
        share = min(budget.seconds / 2, 1 + costs.RULE_CALL * states)
    try:
        with budget.limited(share):
            return by_diagram(budget)
    except TooLargeError as error:
        refusal = copy.copy(error)
    try:
        return by_enumeration(budget)
    except OverBudgetError as error:
        if isinstance(refusal, OverBudgetError):
            raise refusal from None
        estimate = f"{error.estimate} by enumeration, since {refusal}"
        raise OverBudgetError(estimate, error.hopeless, error.short_of_memory) from None


def _by_engine(batch: Sequence[Problem], engine: Engine, budget: Budget) -> list[Value]:
    reduced = [engine.view(problem.reduced) for problem in batch]
    answers: dict[Problem, Exact] = {}
    for each in reduced:
        in_fractions = each.components.rational is not None
        if engine.integrates:  # Quadrature has no relative precision to give where R is 0 or 1.
            if not in_fractions and (log := certain_outcome(each)) is not None:
                answers[each] = Exact(log)
        elif not each.rule.terms:
            answers[each] = Exact(Fraction(1) if in_fractions else 0.0, 0)
    if left := [each for each in reduced if each not in answers]:
        answers |= zip(left, engine.solve(left[0].system, [each.law for each in left], budget))
    return [_value(asked, engine.name, answers[each]) for asked, each in zip(batch, reduced)]


def _value(problem: Problem, method: str, answer: Exact) -> Value:
    value, error = answer.value, answer.error
    numbers: dict[str, Any]
    if isinstance(value, Fraction):
        value = 1 - value if problem.mirrored else value
        numbers = from_log(log_of(value, 1 - value)) | {"reliability": value, "failure": 1 - value}
    elif problem.mirrored:
        numbers = from_log(log1mexp(value := min(value, 0.0)))
        if error and value > -math.inf:
            low, high = log1mexp_interval(value - error, min(value + error, 0))
            error = high - low
    else:
        numbers = from_log(value)
    return Value(
        method=method, log_error=error, shortcut=answer.shortcut, **numbers, **problem.subject()
    )
