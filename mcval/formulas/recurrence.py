"""`recurrence`: the least linear recurrence of R in the length of a strip, proved."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from mcval.base import progress
from mcval.base.budget import Budget
from mcval.base.errors import InputError, TooLargeError
from mcval.base.options import own_arithmetic
from mcval.exact.sweep.integers import rational_reliability, working_counts
from mcval.exact.sweep.layout import Layout
from mcval.formulas.sizes import Formula, Growing, confirmed, exact_q, unconfirmed
from mcval.formulas.text import in_powers, lengths_text, summed
from mcval.formulas.transfer_matrices import Strip
from mcval.problems.system import varied
from mcval.rules.rule import Rule

SECONDS = 30.0
_WORD_SECONDS = 1.2e-9
"""For the characteristic polynomial and the terms: this, times the order cubed and their words."""
_A_CHANCE = Fraction(2, 5)


@dataclass(frozen=True, repr=False, kw_only=True)
class Recurrence(Formula):
    """R(n) = Σ cᵢ R(n - i) for all n ≥ `start`, from `recurrence`. No shorter one holds.

    With a p or q, each number is a `Fraction`. With neither, it is a list of integers: a polynomial
    in q, from the constant term up. It prints as a formula that SymPy can read.

    Attributes
    ----------
    coefficients : list
        c₁ to c_d.
    start : int
        The least length from which it holds.
    step : int
        It speaks only of multiples of this: round a ring, the length is a whole number of steps.
    initial : list
        R(0) = 1, R(1), and so on up to R(`start` - 1), with None for a length that does not exist.
    numerator, denominator : list
        Of the generating function Σ R(n) xⁿ, in powers of x, and in lowest terms.
    confirmed_by : str
        The engine that confirmed it, and at what size.
    size, pattern, topology, q
        What was asked.
    """

    coefficients: list[Any]
    start: int
    step: int = 1
    initial: list[Any] = field(repr=False)
    numerator: list[Any] = field(repr=False)
    denominator: list[Any] = field(repr=False)
    q: Fraction | None

    @property
    def conditions(self) -> str:
        return f"for lengths {lengths_text(self.start, self.step)}"

    @property
    def formula(self) -> str:
        n = "m" if "m" in self.size else "n"
        terms = ((c, f"R({n} - {i})") for i, c in enumerate(self.coefficients, 1))
        return f"Eq(R({n}), {summed(terms)})"

    @property
    def generating_function(self) -> str:
        """In x, as text that SymPy can read."""
        return f"({in_powers(self.numerator, 'x')})/({in_powers(self.denominator, 'x')})"


@own_arithmetic
def recurrence(
    size: str,
    pattern: str | Rule,
    *,
    topology: str = "linear",
    p: float | Fraction | None = None,
    q: float | Fraction | None = None,
    max_seconds: float = SECONDS,
    dependence: None = None,
) -> Recurrence:
    """Find the least linear recurrence of R in one side, and its generating function.

    It is proved and not fitted: R obeys the characteristic polynomial of the sweep's matrix, and
    what the numerator shares with that is divided out.

    Parameters
    ----------
    size : str
        With a letter for the axis that grows, as in ``"4xn"``, ``"mx6"`` or ``"n"``.
    pattern, topology
        As for `System`. A `Rule` needs a window.
    p, q : float or Fraction, optional
        One value, read as the decimal that it prints as. With neither, the result is for every q.
    max_seconds : float, default 30
        Work that is predicted to take longer is refused, with the width that would do.
    dependence : None
        The components must be independent. Any law is refused; `solve` takes one at a fixed size.

    Returns
    -------
    Recurrence
        Confirmed by a second engine.

    Examples
    --------
    >>> print(recurrence("n", "2"))
    Eq(R(n), (1 - q)*R(n - 1) + (q - q**2)*R(n - 2))  # for lengths from 2
    """
    growing = Growing.of("recurrence", size, pattern, topology, dependence)
    chance = None if p is None and q is None else exact_q("recurrence", p, q)
    return proved(growing, chance, Budget.of(max_seconds).seconds)


def proved(growing: Growing, q: Fraction | None, seconds: float) -> Recurrence:
    if len(growing.axes) != 1:
        raise InputError("a recurrence is in one side; write that side as n, as in 4xn")
    try:
        counted = _Counted(growing, q, Budget(seconds))
        terms, numerator, denominator = counted.generating_function()
    except TooLargeError:
        raise TooLargeError(
            f"it would take over {seconds:g} s; {_way_out(growing, q, seconds)}"
        ) from None
    step = counted.period // len(counted.residues)
    start = -(-max(len(denominator) - 1, len(numerator)) // step) * step
    negated = [-c if q is not None else [-each for each in c] for c in denominator[1:]]
    found = Recurrence(
        coefficients=negated,
        start=start,
        initial=terms[:start],
        numerator=numerator,
        denominator=denominator,
        q=q,
        confirmed_by="",
        **growing.subject(),
    )
    by = _confirmed(found, growing, len(terms), seconds / 4)
    initial = [None if n % step else value for n, value in enumerate(found.initial)]
    return replace(found, confirmed_by=by, step=step, initial=initial)


class _Counted:
    """R(n) times a power of q's denominator, in integers. For every q at once, q is a power of 2
    so large that each integer's digits in that base are a polynomial's coefficients.
    """

    def __init__(self, growing: Growing, q: Fraction | None, budget: Budget) -> None:
        self.growing, self.q, self.budget, (axis,) = growing, q, budget, growing.axes
        self.period, self.width = (
            growing.period(axis),
            growing.at(growing.period(axis)).cells // growing.period(axis),
        )
        self.residues = range(1 if growing.system.wraps[axis] else self.period)
        self.weights = (2**20 + 1, 3) if q is None else (q.denominator - q.numerator, q.numerator)
        self.strips = [Strip(growing, each, *self.weights, budget) for each in self.residues]
        # Shorter strips, in which a window can meet itself or both ends, are solved one by one.
        self.first = max(each.shortest for each in self.strips) + 2 * growing.reach(axis)
        order = sum(each.cycle.nrows() for each in self.strips)
        self.count = self.first + self.period * (order + 1)
        self.bits = 2 * self.count * (self.width + 1)
        each_cell = self.bits if q is None else q.denominator.bit_length()
        words = self.count * self.width * each_cell / 60 + 1
        carried = (
            1
            + max(each.head.nrows() for each in self.strips)
            * (1 + self.width * each_cell / 600)
            / 4
        )
        budget.spend(
            _WORD_SECONDS * words * (order**3 * carried + words * 8), 8 * words * order * self.count
        )

    def generating_function(self) -> list[list[Any]]:
        """The first terms, the numerator and the denominator."""
        import flint

        if self.q is None:
            self.weights = 1 - 2**self.bits, 2**self.bits
            self.strips = [
                Strip(self.growing, r, *self.weights, Budget(math.inf)) for r in self.residues
            ]
        ring = flint.fmpz_mpoly_ctx.get(("x", "q"), "lex")
        terms, denominator = self._terms(), ring.constant(1)
        for strip in self.strips:
            own = strip.cycle.charpoly().coeffs()[::-1]
            factor = ring.from_dict(
                self._unpacked(dict(zip(range(0, self.count, self.period), own)))
            )
            denominator *= factor / factor.gcd(denominator)
        series = ring.from_dict(self._unpacked(dict(enumerate(terms))))
        numerator = (series * denominator) % ring.gens()[0] ** self.count
        common = numerator.gcd(denominator)
        common *= (denominator / common)(0, 0)
        found = [self._listed(each) for each in (series, numerator / common, denominator / common)]
        return [
            found[0] + [[0] if self.q is None else Fraction()] * (self.count - len(found[0])),
            *found[1:],
        ]

    def _terms(self) -> list[int]:
        terms, (works, fails) = [1] + [0] * (self.count - 1), self.weights
        for strip in self.strips:
            for n, value in zip(range(strip.shortest, self.count, self.period), strip.values()):
                progress.report("Counting", n / self.count)
                terms[n] = value if n else 1
        for n in (n for n in range(1, self.first) if n % self.period in self.residues):
            system = self.growing.at(n)
            if self.q is not None:
                weights = np.reshape([1 - self.q, self.q], (*[1] * len(system.shape), 2))
                chance = rational_reliability(Layout.of(system), weights, self.budget)
                terms[n] = int(chance * self.q.denominator**system.cells)
                continue
            counts = working_counts(Layout.of(system), self.budget).tolist()
            terms[n] = sum(
                c * fails**k * works ** (len(counts) - 1 - k) for k, c in enumerate(counts) if c
            )
        return terms

    def _unpacked(self, values: dict[int, Any]) -> dict[Any, Any]:
        if self.q is not None:
            return {(n, 0): int(value) for n, value in values.items()}
        found, half = {}, 2 ** (self.bits - 1)
        for n, value in values.items():
            rest, power = int(value), 0
            while rest:
                found[n, power] = (rest + half & 2 * half - 1) - half
                rest, power = rest + half >> self.bits, power + 1
        return found

    def _listed(self, polynomial: Any) -> list[Any]:
        """By powers of x."""
        rows: list[list[int]] = [[0] for _ in range(polynomial.degrees()[0] + 1)]
        for (n, power), value in polynomial.terms():
            rows[n] += [0] * (power + 1 - len(rows[n]))
            rows[n][power] = int(value)
        if self.q is None:
            return rows
        return [
            Fraction(row[0], self.q.denominator ** (self.width * n)) for n, row in enumerate(rows)
        ]


def _confirmed(found: Recurrence, growing: Growing, used: int, seconds: float) -> str:
    """At a length past all that were used; or if no engine reaches that, at a shorter one."""
    import flint

    q, period = _A_CHANCE if found.q is None else found.q, growing.period(growing.axes[0])
    scale = q.denominator ** (growing.at(period).cells // period)

    def scaled(value: Any, n: int) -> Any:
        if found.q is None:
            value = flint.fmpq_poly(value)(flint.fmpq(*q.as_integer_ratio()))
        return flint.fmpz(value.numerator) * scale**n // value.denominator

    values = [scaled(value, n) for n, value in enumerate(found.initial)]
    steps = [scaled(value, i) for i, value in enumerate(found.coefficients, 1)]
    while len(values) <= used + period:
        values.append(sum(c * values[-i] for i, c in enumerate(steps, 1)))
    for length in (used + period, found.start + period, used // 4):
        if (n := length // period * period) and (
            by := confirmed(growing.at(n), q, Fraction(int(values[n]), scale**n), seconds)
        ):
            return by
    raise unconfirmed()


def _way_out(growing: Growing, q: Fraction | None, seconds: float) -> str:
    """The widest strip that would do."""
    fixed = [axis for axis in range(len(growing.sides)) if axis not in growing.axes]
    advice = "raise max_seconds (--max-seconds)" + ", or give one q" * (q is None)
    for axis in sorted(fixed, key=lambda axis: growing.system.shape[axis])[-1:]:
        able, shape = "", [*growing.system.shape]
        with suppress(TooLargeError):
            for width in range(growing.period(axis), shape[axis], growing.period(axis)):
                shape[axis] = width
                sides = (*growing.sides[:axis], shape[axis], *growing.sides[axis + 1 :])
                _Counted(
                    narrower := Growing(sides, varied(growing.system, shape=shape)),
                    q,
                    Budget(seconds),
                )
                able = f"{narrower.subject()['size']} would do; or "
        return able + advice
    return advice
