"""Which of two systems lives longer, when all their components age alike and independently."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from mcval.analysis.signature import working_states
from mcval.base.bisection import bisected
from mcval.base.budget import GIGABYTES, SECONDS, Budget
from mcval.base.options import own_arithmetic, refuse_dependence
from mcval.exact import charges
from mcval.problems.results import Result
from mcval.problems.system import System, SystemLike, as_system


@dataclass(frozen=True, repr=False, kw_only=True)
class Ordering(Result):
    """How the lifetimes T_a and T_b of two systems compare, from `compare`.

    Attributes
    ----------
    order : {"<=", ">=", "=", "undecided"}
        T_a against T_b in the usual stochastic order. It is undecided if their signatures cross.
    precedence, exact_precedence : float, Fraction
        P(T_a <= T_b).
    a, b : System
        What was asked.
    crossings : tuple of float
        Values of p at which the two reliabilities were shown to cross. If there is one, neither
        system lives longer under every distribution.
    """

    order: str
    precedence: float
    exact_precedence: Fraction = field(repr=False)
    a: System = field(repr=False)
    b: System = field(repr=False)
    crossings: tuple[float, ...] = field(default=(), repr=False)


@own_arithmetic
def compare(
    a: SystemLike,
    b: SystemLike,
    *,
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
    dependence: None = None,
) -> Ordering:
    """Say which of two systems lives longer, whatever their components' lifetime distribution.

    All the components are independent, with one continuous distribution.

    Parameters
    ----------
    a, b : System or str
        They may differ in size. Text is read as the literature's notation.

    Returns
    -------
    Ordering
        Their stochastic order, and the chance that `a` fails first.

    Notes
    -----
    The order is that of Kochar, Mukerjee & Samaniego, after Navarro et al. have made the sizes
    equal; the precedence is Hollander & Samaniego's (Nakamura's thesis, Propositions 3.1 to 3.3).

    Examples
    --------
    >>> compare(System("4x5", "2x3"), System("6x6", "3x3"))
    Ordering(order='undecided', precedence=0.607401733483)
    """
    refuse_dependence("compare", dependence)
    a, b = as_system(a), as_system(b)
    first, second = (working_states(each, max_seconds, max_gigabytes) for each in (a, b))
    n, m = a.cells, b.cells
    charges.multiplying_polynomials(Budget.of(max_seconds, max_gigabytes), max(n, m))
    # Irrelevant components multiply the polynomial by (1 + x) each, and leave the lifetime alone.
    padded = [_product(c, _binomials(max(n, m) - size)) for c, size in ((first, n), (second, m))]
    below, above = bool((padded[0] <= padded[1]).all()), bool((padded[0] >= padded[1]).all())
    order = "=" if below and above else "<=" if below else ">=" if above else "undecided"
    # Sum over the moments at which k cells of a have failed, and the j-th failure fails b.
    failed = [total - count for total, count in zip(_binomials(n), first)]
    fatal = [(m - j + 1) * second[j - 1] - j * second[j] for j in range(1, m + 1)]
    terms = enumerate(_product(failed, fatal), 1)
    precedence = sum((Fraction(ways, t * math.comb(n + m, t)) for t, ways in terms), Fraction())
    return Ordering(
        order=order,
        precedence=float(precedence),
        exact_precedence=precedence,
        a=a,
        b=b,
        crossings=_crossings((padded[0] - padded[1]).tolist()) if order == "undecided" else (),
    )


def _crossings(difference: list[int]) -> tuple[float, ...]:
    """R_a - R_b has the sign of this polynomial in q / p, which is worked out exactly."""
    import flint

    polynomial = flint.fmpz_poly(difference)

    def is_ahead(log_odds: float) -> bool:
        return polynomial(flint.fmpq(*math.exp(log_odds).as_integer_ratio())) > 0

    grid = (np.sinh(np.linspace(-4, 4, 300))).tolist()
    signs = [*map(is_ahead, grid)]
    turns = (
        bisected(lambda at: is_ahead(at) == first, low, high, 30)[0]  # noqa: B023
        for low, high, first, second in zip(grid, grid[1:], signs, signs[1:])
        if first != second
    )
    return tuple(sorted(1 / (1 + math.exp(turn)) for turn in turns))


def _binomials(count: int) -> list[int]:
    return [math.comb(count, k) for k in range(count + 1)]


def _product(left: Sequence[int], right: Sequence[int]) -> np.ndarray:
    return np.convolve(np.array(left, object), np.array(right, object))
