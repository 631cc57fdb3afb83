"""The table of exact engines, their values for independent components, and `polynomial`."""

from collections.abc import Sequence
from fractions import Fraction

from mcval.exact import enumeration, markov, recursion
from mcval.exact.budget import GIGABYTES, SECONDS, Budget
from mcval.exact.outcomes import Engine
from mcval.exact.sweep import engine
from mcval.exact.sweep.integers import working_counts
from mcval.exact.sweep.layout import Layout
from mcval.model.components import Components
from mcval.model.options import independent_only, one_of
from mcval.model.results import Value, from_log, log_of
from mcval.model.system import System, SystemLike, as_system

ENGINES: dict[str, Engine] = {
    "sweep": engine.solve,
    "enumeration": enumeration.solve,
    "recursion": recursion.solve,
    "markov": markov.solve,
}


def engine_named(method: str) -> str:
    method = one_of(method, "method", ["auto", *ENGINES])
    return "sweep" if method == "auto" else method


def solve_batch(
    system: System, batch: Sequence[Components], method: str, budget: Budget
) -> list[Value]:
    """The exact values at many probabilities, which share the engine's set-up."""
    method = engine_named(method)
    answers: Sequence[float | Fraction]
    if system.windows:
        answers = ENGINES[method](system, batch, budget)
    else:
        answers = [0.0 if each.rational is None else Fraction(1) for each in batch]
    values = []
    for answer, components in zip(answers, batch):
        if isinstance(answer, Fraction):
            numbers = from_log(log_of(answer, 1 - answer))
            numbers.update(reliability=answer, failure=1 - answer)
        else:
            numbers = from_log(answer)
        values.append(Value(method=method, system=system, **components.scalars(), **numbers))
    return values


@independent_only
def polynomial(
    system: SystemLike, *, max_seconds: float = SECONDS, max_gigabytes: float = GIGABYTES
) -> list[int]:
    """Count the states in which the system works, by their number of failed components.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    max_seconds, max_gigabytes : float, default 120 and 4
        Work that is foreseen to take more time or memory is refused with `TooLargeError`.

    Returns
    -------
    list of int
        Entry i counts the working states with i failed components. For N identical and
        independent components, R is the sum over i of that count times q^i p^(N - i).

    Examples
    --------
    >>> polynomial(System("2x2", "1x2-or-2x1"))
    [1, 4, 2, 0, 0]
    """
    return working_counts(Layout.of(as_system(system)), Budget.of(max_seconds, max_gigabytes))
