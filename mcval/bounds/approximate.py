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
    """A `Value` that is only approximate, from `approximate`.

    Attributes
    ----------
    error : float or None
        How far R may be off; None where that is too costly to say. For ``poisson`` it is the
        Chen-Stein bound. For the products it is judged from their changes as the strips or boxes
        grew, and is only an indication.
    parameters : dict
        The `k` that was used, if any.
    approximate : bool
        Always true, so that the value is labelled wherever it goes.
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
    """Approximate the reliability R of independent components. The result is no bound.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
    method : {"poisson", "strip-product", "box-product"}, default "poisson"
        ``poisson`` is the limit theorem's exp(-U), where U is the expected number of placements
        that occur. The other two multiply the exact R of overlapping strips or boxes, and divide
        by that of their overlaps. They are far closer, and ``box-product`` takes any size.
    k : int, optional
        The rows in a strip, or the longest side of a box. By default it grows until R settles.
    max_seconds : float, default 3
        The strips or boxes stop growing before the foreseen work passes this.

    Returns
    -------
    Approximation
        The value, and an indication of its error.

    Notes
    -----
    The limit theorem is that of Yamamoto & Miyakawa (1996). The box product is the finite-lattice
    method of de Neef & Enting (1977).

    Examples
    --------
    >>> system = System("100x100", "2x2")
    >>> round(approximate(system, q=0.1).reliability, 4)
    0.3753
    >>> round(approximate(system, q=0.1, method="box-product").reliability, 10)
    0.3829636911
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
