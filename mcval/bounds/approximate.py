"""Approximations to R: the Poisson limit and the strip product. Neither is a bound."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from mcval.bounds.census import Census
from mcval.bounds.chen_stein import distance
from mcval.bounds.overlaps import overlaps
from mcval.bounds.problem import Problem
from mcval.bounds.strips import Strips, band_axis
from mcval.exact.budget import Budget, OverBudgetError
from mcval.model.components import Components, Probability
from mcval.model.errors import InputError, TooLargeError
from mcval.model.options import one_of, whole
from mcval.model.results import Value, from_log
from mcval.model.system import System

SECONDS = 3.0
_TALLEST = 64
Found = tuple[float, float | None, dict[str, int]]
"""log R, an indication of the error of R, and the parameters used."""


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


def _poisson(problem: Problem) -> Found:
    """exp(-U), which is the exp[-mu lambda^rs] of Yamamoto & Miyakawa's Theorem 4 in the limit."""
    if problem.parameters:
        raise InputError("k is a parameter of strip-product, not of poisson")
    expected, error = Census(problem).expected(), None
    with suppress(OverBudgetError):
        sums = overlaps(problem)
        # The sums count a placement that is repeated round a short ring once for each repeat.
        error = min(distance(sums) + abs(math.exp(-expected) - math.exp(-sums.expected)), 1)
    return -expected, error, {}


def _strip_product(problem: Problem) -> Found:
    """The product of the R of every k-row strip, over the product of the R of their overlaps."""
    fixed = problem.parameters.get("k")
    strips = Strips(problem, 0 if fixed else band_axis(problem.system))
    m, ring = strips.rows, strips.wraps[0]

    def product(k: int) -> tuple[float, float]:
        if k == m:
            low, high = strips.product(strips.whole, range(1))
        else:
            tall = strips.product(strips.within(k), range(m if ring else m - k + 1))
            shared = strips.product(strips.within(k - 1), range(m) if ring else range(1, m - k + 1))
            low, high = (tall.low - shared.high, tall.high - shared.low)
            if tall.high == -math.inf:
                return -math.inf, 0.0
        return (low + high) / 2, 0.0 if low == high else (high - low) / 2

    k = whole(fixed or strips.height, "k", strips.height, m)
    before = product(k - 1)[0] if fixed and k > 1 else None
    log, rounding = product(k)
    with suppress(OverBudgetError):
        while not fixed and k < min(m, strips.height + _TALLEST):
            if before is not None and (log == before or abs(log - before) <= 4 * rounding):
                break
            before, (log, rounding), k = log, product(k + 1), k + 1
    if k == m:
        before = log
    if before is None:
        return log, None, {"k": k}
    change = 0.0 if log == before else -math.expm1(-abs(log - before))
    return log, min(math.exp(min(max(log, before), 0)) * (change + rounding), 1), {"k": k}


APPROXIMATIONS: dict[str, Callable[[Problem], Found]] = {
    "poisson": _poisson,
    "strip-product": _strip_product,
}


def approximate(
    system: System,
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
    components, method = Components.of(system, p, q), one_of(method, "method", APPROXIMATIONS)
    given = {} if k is None else {"k": whole(k, "k")}
    problem = Problem(system, components, Budget.of(max_seconds), given)
    try:
        log, error, used = APPROXIMATIONS[method](problem) if system.windows else (0.0, 0.0, {})
    except OverBudgetError as over:
        raise TooLargeError(
            f"{method} would take {over.estimate}. Raise max_seconds (--max-seconds), or use "
            "`bound` or `simulate` instead"
        ) from None
    return Approximation(
        method=method,
        error=error,
        parameters=used,
        system=system,
        **from_log(log),
        **components.scalars(),
    )
