"""Numbers as text, rounded in a chosen direction so that a printed bound is still a bound."""

import math
from decimal import MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from mcval.problems.results import Interval

NEAREST, DOWN, UP = ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING


def number(value: float, digits: int = 12, rounding: str = NEAREST) -> str:
    rounded = Context(digits, rounding).create_decimal(Decimal(value))
    return f"{float(rounded):.{digits}g}" if abs(rounded) > 1e-300 else f"{rounded:g}"


def reliability(log: float, digits: int = 12, rounding: str = NEAREST) -> str:
    """R from its logarithm, even far below the least float."""
    if log == -math.inf or log < -1e17:
        return "0" if log == -math.inf else f"exp({log:.6g})"
    exact = exponential(log, rounding)
    if log > -690:
        return number(float(Context(digits, rounding).create_decimal(exact)), digits)
    return f"{Context(min(digits, 6), rounding, Emin=MIN_EMIN).create_decimal(exact):e}"


def failure(log: float, digits: int = 12, rounding: str = NEAREST) -> str:
    """F from log R."""
    return number(0.0 - math.expm1(log), digits, rounding)


def exponential(log: float, rounding: str = NEAREST) -> Decimal:
    context = Context(40, Emin=MIN_EMIN)
    value = context.exp(Decimal(log))
    return context.next_minus(value) if rounding == DOWN and value == 1 and log else value


def spans(interval: Interval, digits: int) -> tuple[str, str]:
    """An interval for log R as one for R and one for F, each rounded outward."""
    low, high = interval
    works = reliability(low, digits, DOWN), reliability(high, digits, UP)
    return " to ".join(works), f"{failure(high, digits, DOWN)} to {failure(low, digits, UP)}"


def is_conclusive(interval: Interval) -> bool:
    """Whether it gives its value a digit: its ends are within a factor of two."""
    return bool(interval[1] <= 2 * interval[0] or interval[1] < 1e-300)


def supported_digits(interval: Interval, most: int) -> int:
    """The last is the first that the interval leaves open."""
    low, high = interval
    if not 0 < high - low < math.inf:
        return most
    return min(max(math.floor(math.log10(high)) - math.floor(math.log10(high - low)) + 1, 1), most)


def supported(value: float, interval: Interval, most: int = 10) -> str:
    """A value with no more digits than its interval supports, and none at an end of a wide one."""
    at_an_end = value in interval and interval[1] - interval[0] > 1e-3 * interval[1]
    if math.isnan(value) or at_an_end or not is_conclusive(interval):
        return "--"
    return number(value, supported_digits(interval, most))


def outward(interval: Interval, digits: int) -> str:
    return f"{number(interval[0], digits, DOWN)} to {number(interval[1], digits, UP)}"


RULED_OUT = " (wrong)"
"""Follows a value that the judge has ruled out."""
DOUBTED = " (!)"
"""Follows an approximation that is known to be off, or of which nothing is known."""
