"""`invert`: the defect rate at which a system just meets a target."""

from collections.abc import Iterable
from typing import overload

from mcval.base import limits
from mcval.base.errors import InputError
from mcval.base.options import own_arithmetic
from mcval.laws.components import Components, Probability, probabilities
from mcval.problems.law_table import Cells, Dependence, as_law
from mcval.problems.system import SystemLike, as_system
from mcval.questions.inversion import Question
from mcval.questions.inversion_result import Inversion
from mcval.tables.results import Table

SECONDS = 15.0


@overload
def invert(
    system: SystemLike,
    *,
    reliability: float | None = ...,
    failure: float | None = ...,
    q: Probability = ...,
    dependence: Dependence = ...,
    max_seconds: float = ...,
    confidence: float = ...,
    seed: int | None = ...,
    cells: Cells = ...,
) -> Inversion: ...


@overload
def invert(
    system: SystemLike,
    *,
    reliability: Iterable[float] | None = ...,
    failure: Iterable[float] | None = ...,
    q: Probability = ...,
    dependence: Dependence = ...,
    max_seconds: float = ...,
    confidence: float = ...,
    seed: int | None = ...,
    cells: Cells = ...,
) -> Table: ...


@own_arithmetic
def invert(
    system: SystemLike,
    *,
    reliability: float | Iterable[float] | None = None,
    failure: float | Iterable[float] | None = None,
    q: Probability = None,
    dependence: Dependence = None,
    max_seconds: float = SECONDS,
    confidence: float = 0.95,
    seed: int | None = None,
    cells: Cells = None,
) -> Inversion | Table:
    """Find the component failure probability q at which a system just meets a target.

    R falls as q rises, so exact values and bounds enclose that q with certainty. Where the bounds
    are wide, one sample of the rates at which lattices fail narrows it, and the result says so.

    Parameters
    ----------
    reliability, failure : float or iterable of float
        The target for R, or for F = 1 - R. Give exactly one.
    q : array, optional
        A map of failure probabilities. The answer is then the factor to multiply them all by.
    max_seconds : float, default 15
        About the most predicted work on certain values, for each target. At twice that, by the
        clock, the best so far is returned. Under 3, nothing is sampled.
    confidence : float, default 0.95
        The chance that the interval covers, if it has to be sampled.
    cells : str or array, optional
        The chances of several levels, as in `solve`. The answer is then the factor to multiply
        those of all the levels above 0 by. A latent factor acts on being above level 0.

    Returns
    -------
    Inversion or Table
        A `Table`, with a row for each, if several targets were given.

    Examples
    --------
    >>> found = invert(System("3000x4000", "2-within-2x2"), reliability=0.99)
    >>> f"{found.q:.7e}", found.certain
    ('1.4473832e-05', True)
    """
    if (reliability is None) == (failure is None):
        raise InputError("give exactly one target: reliability or failure")
    name, given = ("reliability", reliability) if failure is None else ("failure", failure)
    values = probabilities(given, name)
    limits.within(values.size, limits.RANGE_VALUES, "targets in one call")
    if not values.size:
        raise InputError(f"{name} must hold one target or more")
    pairs = [(float(value), float(1 - value)) for value in values.ravel().tolist()]
    system = as_system(system)
    weights = None if q is None else Components.of(system.shape, None, q).q
    question = Question(system, weights, as_law(dependence), max_seconds, confidence, seed, cells)
    found = question.answers([pair if failure is None else pair[::-1] for pair in pairs])
    return Table([each.row() for each in found]) if values.ndim else found[0]
