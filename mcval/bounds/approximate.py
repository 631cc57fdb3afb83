"""`approximate`: a value for R that is no bound, with an indication of its error."""

from dataclasses import dataclass

from mcval.bounds.approximations.table import APPROXIMATIONS
from mcval.bounds.problem import Problem
from mcval.exact.budget import Budget, OverBudgetError
from mcval.model.components import Components, Probability
from mcval.model.errors import TooLargeError
from mcval.model.options import independent_only, one_of, whole
from mcval.model.results import Value, from_log
from mcval.model.system import SystemLike, as_system

SECONDS = 3.0


@dataclass(frozen=True, repr=False, kw_only=True)
class Approximation(Value):
    """`error` indicates how far R may be off. For `poisson` it is the Chen-Stein bound; for
    `strip-product`, the change from strips one row thinner. It is None where that is too costly.
    """

    reliability: float
    failure: float
    error: float | None
    parameters: dict[str, int]
    approximate: bool = True


@independent_only
def approximate(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    method: str = "poisson",
    k: int | None = None,
    max_seconds: float = SECONDS,
) -> Approximation:
    """An approximation to R: `poisson`, the limit theorem, or `strip-product`.

    The strip product thickens its strips until it settles or the foreseen work passes
    `max_seconds`, unless `k` fixes their rows.

    >>> round(approximate(System("100x100", "2x2"), q=0.1).reliability, 4)
    0.3753
    """
    system = as_system(system)
    components, method = Components.of(system, p, q), one_of(method, "method", APPROXIMATIONS)
    given = {} if k is None else {"k": whole(k, "k")}
    problem = Problem(system, components, Budget.of(max_seconds), given)
    try:
        log, error, used = APPROXIMATIONS[method](problem) if system.windows else (0.0, 0.0, {})
    except OverBudgetError as over:
        raise TooLargeError(
            over.explained(method, "use `bound` or `simulate` instead", "max_seconds")
        ) from None
    return Approximation(
        method=method,
        error=error,
        parameters=used,
        system=system,
        **from_log(log),
        **components.scalars(),
    )
