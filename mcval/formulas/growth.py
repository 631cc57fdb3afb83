"""`growth`: the limit of log R over the number of cells."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from mcval.base import clock, progress
from mcval.base.budget import Budget
from mcval.base.errors import InputError, NotApplicableError, TooLargeError
from mcval.base.options import own_arithmetic
from mcval.formulas.recurrence import SECONDS, proved
from mcval.formulas.sizes import Formula, Growing, confirmed, exact_q, unconfirmed
from mcval.problems.digits import outward
from mcval.problems.law_table import problem_of
from mcval.problems.results import Interval
from mcval.problems.system import varied
from mcval.questions.bound import bounds_on
from mcval.questions.solve import exact_values
from mcval.rules.rule import Rule

_SIDES, _LENGTH = (10**9, 2000), 48
"""A huge square has next to no edge; the strip bounds reach only a smaller one with a step."""
_BITS, _LEAST_EXPONENT = 60, -1100
"""Of a pole's distance from 1. A smaller one than that is 0 as a float."""
_MORE_TIME = "raise max_seconds (--max-seconds)"
_SETTLED, _QUICK = 1e-13, 0.5
_ROUNDING = 1e-9
"""Of a strip's log R. It is far more than the sweep's own."""


@dataclass(frozen=True, repr=False, kw_only=True)
class Growth(Formula):
    """How R falls with the number of cells, from `growth`.

    Attributes
    ----------
    log_per_cell : float
        The limit of log R over the number of cells.
    log_per_cell_interval : (float, float)
        A certain interval for it.
    approximate : bool
        True for the plane, where `log_per_cell` comes from two neighbouring widths.
    error : float or None
        For the plane, how far it may be off. Where the widths converge quickly, that is an estimate
        from the last of them; otherwise it spans the certain interval.
    confirmed_by : str
        The engine that confirmed a strip behind it, and at what size. On the plane, that does not
        confirm the limit.
    size, pattern, topology, q
        What was asked.
    """

    log_per_cell: float
    log_per_cell_interval: Interval
    approximate: bool = False
    error: float | None = None
    q: Fraction = field(repr=False)

    @property
    def formula(self) -> str:
        log, (low, high) = self.log_per_cell, self.log_per_cell_interval
        fewest = int(math.log10(-log / self.error)) if self.error and log else 15
        texts = [f"{log:.{digits}g}" for digits in range(min(max(fewest, 1), 15), 18)]
        text = next(t for t in texts if low <= float(t) <= high or not self.approximate)
        return f"exp({text}*{self.size.replace('x', '*')})".replace("inf", "oo")

    @property
    def conditions(self) -> str:
        about = f"an approximation, to about {self.error or 0:.1g}; " * self.approximate
        certain = outward(self.log_per_cell_interval, 15)
        return f"as the lattice grows; {about}log R per cell is certainly {certain}"


@own_arithmetic
def growth(
    size: str,
    pattern: str | Rule,
    *,
    topology: str = "linear",
    p: float | Fraction | None = None,
    q: float | Fraction | None = None,
    max_seconds: float = SECONDS,
    dependence: None = None,
) -> Growth:
    """Give the limit of log R per cell, for a strip or for the plane.

    Parameters
    ----------
    size : str
        With a letter for each axis that grows, as in ``"4xn"`` or ``"mxn"``.
    pattern, topology
        As for `System`. A `Rule` needs a window, and on the plane must be monotone.
    p, q : float or Fraction
        Give exactly one, for all the components.
    max_seconds : float, default 30
        The most predicted work. On the plane, more of it reaches wider strips.
    dependence : None
        The components must be independent. Any law is refused; `solve` takes one at a fixed size.

    Returns
    -------
    Growth
        For a strip it is the leading root of `recurrence`, to full precision.

    Examples
    --------
    >>> round(2 * math.exp(growth("n", "2", q=0.5).log_per_cell), 9)
    1.618033989
    """
    growing, chance = (
        Growing.of("growth", size, pattern, topology, dependence),
        exact_q("growth", p, q),
    )
    if not growing.axes:
        raise InputError("write each side that grows as a letter, as in 4xn or mxn")
    way = _of_a_strip if len(growing.axes) == 1 else _of_the_plane
    return Growth(
        q=chance, **way(growing, chance, Budget.of(max_seconds).seconds), **growing.subject()
    )


def _of_a_strip(growing: Growing, q: Fraction, seconds: float) -> dict[str, Any]:
    """No term is negative, so the pole nearest to 0 is real and positive (Pringsheim)."""
    import flint

    found, period = proved(growing, q, seconds), growing.period(growing.axes[0])
    width = growing.at(period).cells // period
    denominator = flint.fmpq_poly(
        [flint.fmpq(*each.as_integer_ratio()) for each in found.denominator]
    )
    ends = [-math.inf if not found.coefficients else 0.0] * 2
    if found.coefficients and denominator(1) != 0:
        ends = _growth_from(denominator.numer(), width, Budget(seconds / 2))
    return {
        "log_per_cell": sum(ends) / 2 + 0.0,
        "log_per_cell_interval": tuple(ends),
        "confirmed_by": found.confirmed_by,
    }


def _growth_from(denominator: Any, width: int, budget: Budget) -> list[float]:
    """Encloses -log(x) / width, for the root x > 1 that is nearest to 0.

    Below it, no root lies in the disc on the diameter from 1 to x, so Descartes's rule finds no
    change of sign there; above it, the rule finds one. That is bisected, in the bits of x - 1.
    """
    import flint

    shifted, one_more = denominator(flint.fmpz_poly([1, 1])).coeffs(), flint.fmpz_poly([1, 1])

    def past_one(code: int) -> Any:
        """A float with no limit on its exponent."""
        exponent, fraction = divmod(code, 2**_BITS)
        return flint.fmpq(2**_BITS + fraction, 2**_BITS) * flint.fmpq(2) ** exponent

    def is_below(code: int) -> bool:
        t, degree, began = past_one(code), len(shifted) - 1, clock.now()
        scaled = [c * t.p**k * t.q ** (degree - k) for k, c in enumerate(shifted)]
        signs = {c > 0 for c in flint.fmpz_poly(scaled[::-1])(one_more).coeffs() if c}
        try:
            budget.spend(clock.now() - began)
        except TooLargeError:
            raise TooLargeError(f"the pole would take too long to find; {_MORE_TIME}") from None
        return len(signs) == 1 and sum(scaled) != 0

    low, high = _LEAST_EXPONENT << _BITS, 1 << _BITS
    while is_below(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    with flint.ctx.workprec(100):
        least, most = (-flint.arb(past_one(code)).log1p() / width for code in (high, low))
        top = math.nextafter(float(most.upper()), 0)
        return [math.nextafter(float(least.lower()), -math.inf), min(top, 0.0)]


def _of_the_plane(growing: Growing, q: Fraction, seconds: float) -> dict[str, Any]:
    """The topology makes no difference to it."""
    rule = growing.system.rule
    if not (rule.union and rule.monotone):
        raise NotApplicableError(
            "on the plane, growth needs a monotone union of windows; a strip such as 6xn takes any"
        )
    plane = Growing(growing.sides, varied(growing.system, topology="linear"))
    period = math.lcm(*map(plane.period, plane.axes))
    thickness, margin = plane.at(1, 1).cells, period + max(map(plane.reach, plane.axes))
    low, high = -math.inf, 0.0
    # Squares side by side leave placements out. Overlapping, they hold all, and Harris applies.
    for side in (
        int(each / thickness**0.5) // period * period for each in _SIDES[: 1 + rule.stepped]
    ):
        if side <= margin:
            continue
        ends = bounds_on(
            problem_of(plane.at(side, side), q=q).rounded(), seconds / 6
        ).log_reliability_interval
        low = max(low, ends[0] / (side - margin) ** 2 / thickness * (1 + 1e-15))
        high = min(high, ends[1] / side**2 / thickness * (1 - 1e-15))
    budget, strips, by = Budget(seconds / 3), list[float](), None
    guesses = [(low + high) / 2]
    with suppress(TooLargeError):
        for width in range(-(-margin // period) * period - period, 64 * period, period):
            progress.report("Widening", 1 - budget.seconds / budget.granted)
            length = _LENGTH * period + 4 * margin // period * period
            short, long = (_log(plane, width, n, q, budget) for n in (length, 2 * length))
            strips.append((long - short) / length)
            if width:
                high = min(high, long / (2 * length * width * thickness) * (1 - _ROUNDING))
            guesses += [(strips[-1] - each) / period / thickness for each in strips[-2:-1]]
            if len(strips) == 2:
                by = confirmed(
                    plane.at(width, 3 * margin),
                    q,
                    _log(plane, width, 3 * margin, q, budget),
                    seconds / 6,
                )
            if len(guesses) > 3 and not np.ptp(guesses[-3:]) > -_SETTLED * guesses[-1]:
                break
    if not by:
        raise unconfirmed()
    log = high if math.isnan(guesses[-1]) else min(max(guesses[-1], low), high)
    error = min(_error(guesses[1:]), max(high - log, log - low)) if log > -math.inf else None
    return {
        "log_per_cell": log,
        "log_per_cell_interval": (low, high),
        "approximate": True,
        "error": error,
        "confirmed_by": f"{by}, which covers that one strip, and not the limit",
    }


def _error(guesses: list[float]) -> float:
    """What is left of a geometric series, if the last three moves show one; otherwise infinite.

    In an ordered phase the guesses swing with the width, and near a transition they creep.
    """
    moves, floor = np.abs(np.diff(guesses[-4:])), -_SETTLED * guesses[-1] if guesses else 0.0
    if len(moves) > 1 and moves[-2:].max() <= floor:
        return floor
    quick = len(moves) == 3 and (moves[1:] <= np.maximum(_QUICK * moves[:-1], floor)).all()
    return (
        max(2 * float(moves[-1]), float(moves[-2] ** 2 / moves[-3]), floor) if quick else math.inf
    )


def _log(plane: Growing, width: int, length: int, q: Fraction, budget: Budget) -> float:
    problem = problem_of(plane.at(width, length), q=q).rounded()
    return exact_values([problem], "sweep", budget)[0].log_reliability
