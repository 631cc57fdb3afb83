"""`survival` and `survival_signature`: a lattice whose components age."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcval.analysis.ageing import Ageing, checked_types
from mcval.analysis.examine import checked_state
from mcval.analysis.lifetime import Lifetime, checked_times
from mcval.analysis.polynomial import all_states, counted_states
from mcval.analysis.signature import check_coherent
from mcval.analysis.survival_envelope import SurvivalEnvelope
from mcval.base.budget import GIGABYTES, SECONDS, Budget
from mcval.base.errors import InputError
from mcval.base.options import own_arithmetic, positive, refuse_dependence
from mcval.laws.components import Components, Probability
from mcval.problems.law_table import problem_of
from mcval.problems.results import Interval
from mcval.problems.system import System, SystemLike, as_system, varied
from mcval.questions.ladder import by_bounds, certain_log, climb, exactly
from mcval.rules.whole_lattice import require_monotone
from mcval.sampling.states import fails

SURVIVAL_SECONDS = 10.0
_DRAWN, _OWN_NODES = 200, 30


@own_arithmetic
def survival(
    system: SystemLike,
    distribution: Any,
    *,
    times: ArrayLike | None = None,
    types: ArrayLike | None = None,
    reliability: float | None = None,
    max_seconds: float = SURVIVAL_SECONDS,
    dependence: None = None,
    q: Probability = None,
    state: ArrayLike | None = None,
) -> Lifetime:
    """Give R(t) and the mean life of a lattice of any size, with certain intervals.

    The components' lifetimes are independent, and the rule must be monotone.

    Parameters
    ----------
    distribution : scipy.stats distribution, or a list of them
        A component's lifetime; with `types`, one for each type. Its parameters may be maps, as in
        ``expon(scale=1e9 / fit)`` for rates in FIT and times in hours.
    times : array, optional
        When to give R. By default, up to 201 times from 0 until the system has very likely failed.
    types : array, optional
        A map of 0, 1, 2, ..., which says which distribution each component has.
    reliability : float, optional
        Also find the time at which R falls to this value.
    max_seconds : float, default 10
        About how long to work. More time narrows the intervals.
    q : float or array, optional
        Parts begin with that share of their components failed, and only those that work are
        shipped. R is then the share of those that still work. By default none has failed.
    state : array, optional
        Follow one part instead, from the state that it is in, as `read_state` gives it. The
        lifetimes count from now.

    Returns
    -------
    Lifetime
        Its intervals are certain. Its single values are read off a curve within them.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> round(survival(System("2x2", "2x2"), expon()).mean_time_to_failure, 6)
    2.083333
    """
    refuse_dependence("survival", dependence)
    system, seconds = as_system(system), positive(max_seconds, "max_seconds")
    grid = None if times is None else checked_times(times)
    target = None if reliability is None else positive(reliability, "reliability", 1)
    rule = varied(system, levels=2).rule
    require_monotone(rule, "survival", Budget(seconds))
    if not rule.terms:
        never = "works" if system.kind == "G" else "fails"
        raise InputError(f"{system} has no placement, so it never {never}, and has no life")
    check_coherent(system)
    begun, absent, start = _beginning(system, q, state, seconds)
    decline = SurvivalEnvelope(
        system, Ageing(system, distribution, types, begun, absent), seconds, start
    )
    decline.refine(0.2 * seconds * bool(target or times is not None))
    mean, interval = decline.mean()
    time, time_interval = decline.crossing(target) if target else (None, None)
    if grid is None:
        nodes = decline.times[: np.searchsorted(-decline.middles(), 7) + 1]
        grid = np.append(0, nodes[:: -(-len(nodes) // _DRAWN)])
    elif len(own := grid[(grid > 0) & (grid < np.inf)]) and (
        decline.exact or len(own) <= _OWN_NODES
    ):
        decline.add(own, max(0.2 * seconds / len(own), decline.node_seconds))
    low, high = np.exp(decline.between(grid))
    return Lifetime(
        mean_time_to_failure=min(max(mean, interval[0]), interval[1]),
        mean_time_to_failure_interval=interval,
        times=grid,
        survival=np.where(grid > 0, decline.curve(np.maximum(grid, 0)), 1),
        survival_interval=(
            np.where(grid > 0, low * (1 - 1e-15), 1),
            np.minimum(high * (1 + 1e-15), 1),
        ),
        reliability=target,
        time_to_reliability=time,
        time_to_reliability_interval=time_interval,
        method="exact" if decline.exact else "bounds",
    )


def _beginning(
    system: System, q: Probability, state: ArrayLike | None, seconds: float
) -> tuple[Components | None, np.ndarray | None, Interval]:
    """The chances at time 0, the absent cells, and an interval for log R then.

    The rule is monotone, so a part that works at time t worked at first, and R(t) / R(0) is the
    share of the shipped parts that still work.
    """
    if q is not None and state is not None:
        raise InputError(
            "give q, for parts as they are shipped, or the state of one part; not both"
        )
    if state is not None:
        failed, present = checked_state(system, state)
        if failed.max() > 1:
            raise InputError("survival follows components that work or fail, and takes no levels")
        if fails(system, failed):
            raise InputError("the part has failed already, so it has no life left")
        return (
            Components.of(system.shape, None, failed.astype(float)),
            None if present.all() else ~present,
            (0.0, 0.0),
        )
    if q is None:
        return None, None, (0.0, 0.0)
    problem = problem_of(system, q=q).rounded()
    start = certain_log(climb(problem, exactly(seconds / 8), by_bounds(seconds / 4)))
    if start[0] == -math.inf:
        raise InputError("at that q no part is known to work, so none would be shipped")
    return problem.components, None, start


@own_arithmetic
def survival_signature(
    system: SystemLike,
    types: ArrayLike,
    *,
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
) -> np.ndarray:
    """Give the chance that the system works, by how many components of each type work.

    This is the survival signature of Coolen and Coolen-Maturi (2012), counted exactly.

    Parameters
    ----------
    types : array
        A map of 0, 1, 2, ..., with the type of each component.

    Returns
    -------
    numpy.ndarray
        Of fractions, with an axis for each type. Entry [i, j] is for i working components of
        type 0, and j of type 1.

    Examples
    --------
    >>> survival_signature(System(3, 2), [0, 1, 0]).astype(float).tolist()
    [[0.0, 1.0], [0.0, 1.0], [1.0, 1.0]]
    """
    system = as_system(system)
    kinds = checked_types(system, types).astype(int)
    if kinds.max() >= 32:
        raise InputError("a survival signature has an axis for each type, and takes 32 at most")
    counts = counted_states(system, Budget.of(max_seconds, max_gigabytes), kinds)
    return np.flip(np.frompyfunc(Fraction, 2, 1)(counts, all_states(counts.shape)))
