"""`approximate`: a value for R that is no bound, with an indication of its error."""

import warnings
from dataclasses import dataclass, replace

from mcval.bounds.approximations.table import APPROXIMATIONS
from mcval.bounds.bound import independent_bounds
from mcval.bounds.problem import Problem
from mcval.exact.budget import Budget, OverBudgetError
from mcval.model.components import Components, Probability
from mcval.model.digits import spans
from mcval.model.errors import TooLargeError, outside_mcval
from mcval.model.options import independent_only, one_of, own_arithmetic, positive, whole
from mcval.model.results import Interval, Value, from_log
from mcval.model.system import System, SystemLike, as_system

SECONDS = 3.0
_ROUNDING, _BOUNDING_SHARE = 1e-9, 0.2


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
    warning : str or None
        Set if the value lies outside certain bounds, or if its `error` leaves it no digit.
    approximate : bool
        Always true, so that the value is labelled wherever it goes.
    """

    reliability: float
    failure: float
    error: float | None
    parameters: dict[str, int]
    warning: str | None = None
    approximate: bool = True


def judged(value: Approximation, certain: Interval) -> Approximation:
    """The value with its warning, given a certain interval for log R."""
    log, causes = value.log_reliability, []
    if not certain[0] * (1 + _ROUNDING) <= log <= certain[1] * (1 - _ROUNDING):
        works, fails = spans(certain, 6)
        span = f"F from {fails}" if certain[0] > -1e-3 else f"R from {works}"
        causes.append(f"lies outside the certain bounds, which put {span}")
    if _says_nothing(value):
        size = "is unknown" if value.error is None else f"may be {value.error:.2g}"
        causes.append(f"is of no proved use here, as its error in R {size}")
    return replace(value, warning=f"{value.method} {', and '.join(causes)}" if causes else None)


def _says_nothing(value: Approximation) -> bool:
    return value.error is None or (
        value.error > 0 and value.error >= min(value.reliability, value.failure)
    )


@independent_only
@own_arithmetic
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
    system, method = as_system(system), one_of(method, "method", APPROXIMATIONS)
    components, seconds = Components.of(system, p, q), positive(max_seconds, "max_seconds")
    value = approximated(
        system, components, method, {} if k is None else {"k": whole(k, "k")}, seconds
    )
    quick = ["esary-proschan", "fu-koutras", "janson", "leaders", "boxes"]
    bounds = independent_bounds(system, components, quick, _BOUNDING_SHARE * seconds, {})[0]
    value = judged(value, bounds.log_reliability_interval)
    if _says_nothing(value):
        message = (
            f"{value.warning}; `simulate` gives an interval that covers, and `bound` a certain one"
        )
        warnings.warn(message, stacklevel=outside_mcval())
    return value


def approximated(
    system: System, components: Components, method: str, given: dict[str, int], seconds: float
) -> Approximation:
    problem = Problem(system, components, Budget(seconds), given)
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


def is_doubted(value: object) -> bool:
    return isinstance(value, Approximation) and value.warning is not None
