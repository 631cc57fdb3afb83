"""`series`: R in powers of q at any size, and log R with coefficients in the sides.

The term in q^k of log R is a sum over clusters of placements that need at most k failures. Once a
lattice holds every such cluster, the term is linear in each side, and two lengths of each fix it.
docs/proofs.md has the proof.
"""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from mcval.base.budget import Budget
from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.base.options import own_arithmetic, whole
from mcval.exact.sweep.integers import counts_up_to
from mcval.exact.sweep.layout import Layout
from mcval.formulas.recurrence import SECONDS
from mcval.formulas.sizes import Formula, Growing, confirmed, unconfirmed
from mcval.formulas.text import in_powers, lengths_text, summed
from mcval.problems.system import System, varied
from mcval.rules.rule import Rule

_MOST_ORDER = 200


@dataclass(frozen=True, repr=False, kw_only=True)
class Series(Formula):
    """An expansion in q, from `series`. It prints R, or log R where a side grows.

    Attributes
    ----------
    coefficients : list of int or None
        At one size, those of R, from the constant term up.
    log_coefficients : list of tuples or None
        Where a side grows: for each k, the four fractions of (a mn + b m + c n + d) q^k in log R.
    start, step : int or None
        Those hold for sides from `start` that are multiples of `step`.
    confirmed_by : str
        The engine that confirmed it, and at what size.
    size, pattern, topology, order
        What was asked.
    """

    coefficients: list[int] | None = None
    log_coefficients: list[tuple[Fraction, Fraction, Fraction, Fraction]] | None = None
    start: int | None = None
    step: int | None = None
    order: int

    @property
    def conditions(self) -> str:
        return f"log R, for sides {lengths_text(self.start, self.step or 1)}" if self.start else ""

    @property
    def formula(self) -> str:
        in_sides = (
            summed(zip(each, ("m*n", "m", "n", ""))) for each in self.log_coefficients or []
        )
        return f"{in_powers(self.coefficients or in_sides, 'q')} + O(q**{self.order + 1})"


@own_arithmetic
def series(
    size: Any,
    pattern: str | Rule,
    *,
    order: int = 8,
    topology: str = "linear",
    max_seconds: float = SECONDS,
    dependence: None = None,
) -> Series:
    """Expand R in powers of q at any size, or log R with coefficients in the sides.

    Parameters
    ----------
    size : str
        Such as ``"3000x4000"``; or with a letter for each axis that grows, as in ``"mxn"``.
    pattern, topology
        As for `System`. A `Rule` needs a window.
    order : int, default 8
        The highest power of q.
    max_seconds : float, default 30
        Work that is predicted to take longer is refused, with the order that would do.
    dependence : None
        The components must be independent. Any law is refused; `solve` takes one at a fixed size.

    Returns
    -------
    Series
        Confirmed by a second engine.

    Examples
    --------
    >>> print(series("mxn", "2x2", order=5))
    (-m*n + m + n - 1)*q**4 + O(q**6)  # log R, for sides from 1
    """
    growing = Growing.of("series", size, pattern, topology, dependence)
    order, seconds = whole(order, "order", 0, _MOST_ORDER), Budget.of(max_seconds).seconds
    try:
        return expanded(growing, order, seconds)
    except TooLargeError:
        able = ""
        with suppress(TooLargeError):
            for lower in range(order):
                able = f"order {expanded(growing, lower, seconds).order} would do; or "
        raise TooLargeError(
            f"order {order} would take over {seconds:g} s; {able}raise max_seconds (--max-seconds)"
        ) from None


def expanded(growing: Growing, order: int, seconds: float) -> Series:
    system, budget = growing.system, Budget(seconds)
    by_clusters = (
        system.rule.union and all(w.threshold for w in system.windows) and not growing.has_a_cap
    )
    if growing.axes and not by_clusters:
        raise NotApplicableError(
            "log R is linear in the sides only for a union of windows that each need a failure; "
            "give the size in numbers, as in 6x8"
        )
    axes = [_Axis(growing, axis, order, by_clusters) for axis in range(len(system.shape))]
    counts = {}
    for shape in itertools.product(*(axis.lengths for axis in axes)):
        wraps = tuple(axis.ring and not axis.is_long for axis in axes)
        layout = Layout.placing(system.windows, shape, wraps) if by_clusters else Layout.of(system)
        counts[shape] = counts_up_to(layout, order, budget)
    if not by_clusters:
        found = _in_q(counts[system.shape], system.cells)
        return Series(
            coefficients=found,
            order=order,
            confirmed_by=_confirmed(system, found, seconds),
            **growing.subject(),
        )
    logs = {shape: _applied("log", _in_q(own, math.prod(shape))) for shape, own in counts.items()}

    def log_at(sides: Any, wraps: tuple[bool, ...] = system.wraps) -> list[Fraction]:
        weights = map(math.prod, itertools.product(*map(_Axis.weights, axes, sides, wraps)))
        terms = [[weight * term for term in log] for weight, log in zip(weights, logs.values())]
        return [sum(each, Fraction()) for each in zip(*terms)]

    def coefficients(of: System) -> list[int]:
        return [*map(int, _applied("exp", log_at(of.shape, of.wraps)))]

    # A second engine seldom reaches a large ring, so where it can be, the check is on a plane.
    moved = varied(system, topology="linear").windows != system.windows  # An offset can wrap.
    topology = system.topology if moved or any(a.ring and not a.is_long for a in axes) else "linear"
    other = varied(system, shape=[axis.unused for axis in axes], topology=topology)
    common = {
        "order": order,
        "confirmed_by": _confirmed(other, coefficients(other), seconds),
        **growing.subject(),
    }
    if not growing.axes:
        return Series(coefficients=coefficients(system), **common)
    both, m, n, neither = (
        log_at([{"m": a, "n": b}.get(str(side), side) for side in growing.sides])
        for a, b in ((1, 1), (1, 0), (0, 1), (0, 0))
    )
    terms = [(w - x - y + z, x - z, y - z, z) for w, x, y, z in zip(both, m, n, neither)]
    grown = [axes[axis] for axis in growing.axes]
    step = math.lcm(*(axis.period for axis in grown))
    start = -(-max(axis.least for axis in grown) // step) * step
    with suppress(TooLargeError):  # The proved start stands, if no shorter side can be tried.
        longest = start + 2 * step
        while start > step and _holds(growing, terms, range(start - step, longest, step), budget):
            start -= step
    return Series(log_coefficients=terms, start=start, step=step, **common)


def _holds(growing: Growing, terms: list[Any], lengths: range, budget: Budget) -> bool:
    """Whether log R has those terms wherever a side has the first of those lengths."""
    for sides in itertools.product(lengths, repeat=len(growing.axes)):
        if lengths[0] in sides:
            system = growing.at(*sides)
            counts = counts_up_to(Layout.of(system), len(terms) - 1, budget)
            named = dict(zip(growing.sides, system.shape))
            m, n = named.get("m", 0), named.get("n", 0)
            claimed = [a * m * n + b * m + c * n + d for a, b, c, d in terms]
            if _applied("log", _in_q(counts, system.cells)) != claimed:
                return False
    return True


class _Axis:
    """The one or two lengths along an axis from which its true length follows."""

    def __init__(self, growing: Growing, axis: int, order: int, by_clusters: bool) -> None:
        windows, side = growing.system.windows, growing.system.shape[axis]
        extent = max((window.extent[axis] for window in windows), default=1)
        further = max(order - min((window.threshold for window in windows), default=0), 0)
        margins = 0 if all(window.solid for window in windows) else 2
        span = growing.reach(axis) + (further + margins) * (extent - 1)
        self.period, self.ring = growing.period(axis), growing.system.wraps[axis]
        self.least = max(span - 1, 1) + self.ring * (extent + 1)
        first = max(span - 1, 1) + (side - max(span - 1, 1)) % self.period
        self.unused = self.least + (side - self.least) % self.period + 2 * self.period
        self.is_long = by_clusters and side >= self.unused
        self.lengths = [first, first + self.period] if self.is_long else [side]
        self.unused = self.unused if self.is_long else side

    def weights(self, side: int, ring: bool) -> list[Fraction]:
        """A ring has no ends, so only the slope is left."""
        if not self.is_long:
            return [Fraction(1)]
        steps = Fraction(side - self.lengths[0] * (not ring), self.period)
        return [(not ring) - steps, steps]


def _in_q(counts: list[int], cells: int) -> list[int]:
    """From the working states by their failed cells, to R in powers of q."""
    return [
        sum(
            c * (-1) ** (k - j) * math.comb(cells - j, k - j)
            for j, c in enumerate(counts[: k + 1])
            if c
        )
        for k in range(len(counts))
    ]


def _applied(function: str, terms: list[Any]) -> list[Fraction]:
    """The `log` or `exp` of a truncated series."""
    import flint

    usual, flint.ctx.cap = flint.ctx.cap, len(terms)
    try:
        given = flint.fmpq_series([flint.fmpq(*each.as_integer_ratio()) for each in terms])
        found = getattr(given, function)()
        return [Fraction(int(found[k].p), int(found[k].q)) for k in range(len(terms))]
    finally:
        flint.ctx.cap = usual


def _confirmed(system: System, coefficients: list[int], seconds: float) -> str:
    """They give the chance that it works with so few failures, which a second engine solves."""
    cells, order = system.cells, min(len(coefficients) - 1, system.cells)
    counts = [
        sum(c * math.comb(cells - k, j - k) for k, c in enumerate(coefficients[: j + 1]))
        for j in range(order + 1)
    ]
    q = Fraction(1, 2 + cells // (order + 1))
    claimed = sum((c * q**j * (1 - q) ** (cells - j) for j, c in enumerate(counts)), Fraction())
    capped = varied(system, pattern=f"{order + 1}-within-all-or-{system.pattern}")
    if not (by := confirmed(capped, q, claimed, seconds)):
        raise unconfirmed()
    return by
