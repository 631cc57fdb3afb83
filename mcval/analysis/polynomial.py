"""`polynomial`: the working states, counted by how many of their components have failed."""

import functools
import math

import numpy as np

from mcval.base.budget import GIGABYTES, SECONDS, Budget
from mcval.base.options import one_of, own_arithmetic, refuse_dependence
from mcval.exact import diagram
from mcval.exact.enumeration import working_counts_by_enumeration
from mcval.exact.sweep.integers import working_counts
from mcval.exact.sweep.layout import Layout
from mcval.problems.law_table import problem_of
from mcval.problems.system import System, SystemLike, as_system, varied
from mcval.questions.solve import with_fallback


@own_arithmetic
def polynomial(
    system: SystemLike,
    *,
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
    dependence: None = None,
    powers: str | None = None,
) -> list[int]:
    """Count the states in which the system works, by their number of failed components.

    Parameters
    ----------
    powers : {"p", "q"}, optional
        Give the coefficients of R in powers of this instead, from the constant term up.

    Returns
    -------
    list of int
        Entry i counts the working states with i failed components. For N identical and
        independent components, R is the sum over i of that count times q^i p^(N - i).

    Examples
    --------
    >>> polynomial(System("2x2", "1x2-or-2x1"))
    [1, 4, 2, 0, 0]
    >>> polynomial(System("2x2", "1x2-or-2x1"), powers="p")
    [0, 0, 2, 0, -1]
    """
    refuse_dependence("polynomial", dependence)
    powers = None if powers is None else one_of(powers, "variable", ("p", "q"))
    counts = counted_states(as_system(system), Budget.of(max_seconds, max_gigabytes)).tolist()
    return in_powers(counts, powers) if powers else counts


def in_powers(counts: list[int], variable: str) -> list[int]:
    """The sum of c_i x^i (1 - x)^(N - i), expanded by Horner's rule in 1 - x."""
    found: list[int] = []
    for count in counts if variable == "q" else counts[::-1]:
        found = [high - low for high, low in zip([*found, count], [0, *found])]
    return found


def counted_states(system: System, budget: Budget, types: np.ndarray | None = None) -> np.ndarray:
    """The working states, with an axis for how many components of each type have failed."""
    plain = varied(system, kind="F", levels=2)
    if plain.rule.local:
        counts = working_counts(Layout.of(plain), budget, types)
    else:
        kinds = np.zeros(1, int) if types is None else types
        counts = with_fallback(
            lambda budget: diagram.working_counts(plain, budget, kinds),
            lambda budget: working_counts_by_enumeration(plain, budget, kinds),
            problem_of(plain, q=0.5),
            budget,
        )
    if system.kind == "F":
        return counts
    return all_states(counts.shape) - counts[(slice(None, None, -1),) * counts.ndim]


def all_states(shape: tuple[int, ...]) -> np.ndarray:
    """All the states, counted by how many components of each type have failed."""
    ways = (np.array([math.comb(n - 1, k) for k in range(n)], object) for n in shape)
    return functools.reduce(np.multiply.outer, ways)
