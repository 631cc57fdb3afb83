"""`approximate`: a value for R that is no bound, with an indication of its error."""

import warnings

from mcval.base.budget import Budget, OverBudgetError, backstop, warns_if_cut_short
from mcval.base.errors import TooLargeError, outside_mcval
from mcval.base.options import one_of, own_arithmetic, positive, refuse_dependence, whole
from mcval.base.threads import one_blas_thread
from mcval.bounds.bound_table import APPROXIMATIONS
from mcval.bounds.combining import enclose, quickest
from mcval.bounds.method import Attempt
from mcval.bounds.results import Approximation, judged, says_nothing
from mcval.laws.components import Probability
from mcval.problems.law_table import Cells, Dependence, problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import from_log, log1mexp
from mcval.problems.system import SystemLike
from mcval.questions.bound import bounds_on

SECONDS = 3.0
_BOUNDING_SHARE = 0.2


@own_arithmetic
def approximate(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    method: str = "poisson",
    k: int | None = None,
    max_seconds: float = SECONDS,
    dependence: Dependence = None,
    cells: Cells = None,
) -> Approximation:
    """Approximate the reliability R of independent components. The result is no bound.

    Parameters
    ----------
    method : {"poisson", "strip-product", "box-product"}, default "poisson"
        ``poisson`` is the limit theorem's exp(-U), where U is the expected number of placements
        that occur. The other two multiply the exact R of overlapping strips or boxes, and divide
        by that of their overlaps. They are far closer, and ``box-product`` takes any size.
    k : int, optional
        The rows in a strip, or the longest side of a box. By default it grows until R settles.
    max_seconds : float, default 3
        The strips or boxes stop growing before the predicted work passes this.
    dependence : None
        No approximation takes a law of dependence.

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
    refuse_dependence("approximate", dependence)
    problem = problem_of(system, p, q, None, cells).rounded()
    seconds = positive(max_seconds, "max_seconds")
    method = one_of(method, "method", APPROXIMATIONS)
    given = {} if k is None else {"k": whole(k, "k")}
    with backstop(seconds):
        value = checked(problem, method, given, seconds)
    if says_nothing(value):
        message = (
            f"{value.warning}; `simulate` gives an interval that covers, and `bound` a certain one"
        )
        warnings.warn(message, stacklevel=outside_mcval())
    return value


@warns_if_cut_short
def checked(problem: Problem, method: str, given: dict[str, int], seconds: float) -> Approximation:
    """With a warning if some quick bounds rule it out."""
    value = approximated(problem, method, given, seconds)
    certain = bounds_on(problem, _BOUNDING_SHARE * min(seconds, SECONDS), quickest())
    return judged(value, certain.log_reliability_interval)


def approximated(
    problem: Problem, method: str, given: dict[str, int], seconds: float
) -> Approximation:
    approximator = APPROXIMATIONS.require(method, reduced := problem.reduced)
    attempt = Attempt(reduced, Budget(seconds), given, enclose=enclose)
    try:
        with one_blas_thread():
            log, error, used = (
                approximator.approximate(attempt) if reduced.rule.terms else (0.0, 0.0, {})
            )
    except OverBudgetError as over:
        raise TooLargeError(
            over.explained(method, "use `bound` or `simulate` instead", "max_seconds")
        ) from None
    numbers = from_log(log1mexp(min(log, 0)) if problem.mirrored else log)
    return Approximation(
        method=method, error=error, parameters=used, **numbers, **problem.subject()
    )
