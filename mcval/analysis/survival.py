"""`survival` and `survival_signature`: a lattice whose components age."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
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
from mcval.base.errors import InputError, TooLargeError
from mcval.base.options import own_arithmetic, positive
from mcval.laws.components import Components, Probability
from mcval.laws.shocks import Shocks
from mcval.problems.digits import is_conclusive
from mcval.problems.law_table import Dependence, as_law
from mcval.problems.results import Interval
from mcval.problems.system import System, SystemLike, as_system, varied
from mcval.questions.curve import LEAST_TO_SAMPLE, FailurePoints, Family
from mcval.questions.ladder import by_bounds, certain_log, climb, exactly
from mcval.questions.table import several_of
from mcval.rules.whole_lattice import require_monotone
from mcval.sampling.states import checked_seed, fails

SURVIVAL_SECONDS = 10.0
_DRAWN, _OWN_NODES = 200, 30
_WIDE = 0.03
"""The relative width of the certain mean life, past which a sample would do better."""


@own_arithmetic
def survival(
    system: SystemLike,
    distribution: Any,
    *,
    times: ArrayLike | None = None,
    types: ArrayLike | None = None,
    reliability: float | Sequence[float] | None = None,
    max_seconds: float = SURVIVAL_SECONDS,
    dependence: Dependence = None,
    q: Probability = None,
    state: ArrayLike | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
) -> Lifetime:
    """Give R(t) and the mean life of a lattice of any size, under any monotone rule.

    They come from exact values or bounds; and where those are wide, from a sample of lives.

    Parameters
    ----------
    distribution : scipy.stats distribution, or a list of them
        A component's lifetime; with `types`, one for each type. Its parameters may be maps, as in
        ``expon(scale=1e9 / fit)`` for rates in FIT and times in hours.
    times : array, optional
        When to give R. By default, up to 201 times from 0 until the system has very likely failed.
    types : array, optional
        A map of 0, 1, 2, ..., which says which distribution each component has.
    reliability : float or sequence of float, optional
        Also find the time at which R falls to each such value.
    dependence : str, optional
        ``"gaussian:RHO"`` or ``"clayton:THETA"``: a factor that a part's components share for life.
        Or ``"shocks:1x2=0.1"``, whose hazards grow with the components' own.
    max_seconds : float, default 10
        About how long to work. More time narrows the intervals. Under 3, nothing is sampled.
    q : float or array, optional
        Parts begin with that share of their components failed, and only those that work are
        shipped. R is then the share of those that still work. By default none has failed.
    state : array, optional
        Follow one part instead, from the state that it is in, as `read_state` gives it. The
        lifetimes count from now.

    Returns
    -------
    Lifetime
        Its intervals are certain unless it has a `confidence`.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> round(survival(System("2x2", "2x2"), expon()).mean_time_to_failure, 6)
    2.083333
    """
    system, seconds, law = (
        as_system(system),
        positive(max_seconds, "max_seconds"),
        as_law(dependence),
    )
    grid, alpha = (
        None if times is None else checked_times(times),
        1 - positive(confidence, "confidence", 1),
    )
    targets = (
        []
        if reliability is None
        else [positive(r, "reliability", 1) for r in several_of(reliability, "reliability")]
    )
    if law and not (law.rises_with_each_q and state is None):
        raise InputError(
            "survival takes gaussian, clayton or shocks, and only for parts whose state is not "
            "known"
        )
    rule = varied(system, levels=2).rule
    require_monotone(rule, "survival", Budget(seconds))
    if not rule.terms:
        never = "works" if system.kind == "G" else "fails"
        raise InputError(f"{system} has no placement, so it never {never}, and has no life")
    ageing = Ageing(system, distribution, types, *_beginning(system, q, state))
    family, seed = Family(system, ageing.at, ageing.typical(), 1e300, law), checked_seed(seed)
    if isinstance(law, Shocks) and not ageing.keeps_its_order():
        raise InputError(
            "under shocks, survival needs cells that age alike, or else in proportion and from "
            "new; otherwise a cause's hazard could fall with time. Use `table`, with a map for "
            "each time"
        )
    ways: list[SurvivalEnvelope | FailurePoints] = []
    refusal: Exception = TooLargeError("no bound says anything of a rule of defects")
    try:
        if not family.has_no_bounds:
            check_coherent(system)
            ways.append(_enclosed(family, ageing, seconds, grid, bool(targets), q is not None))
    except TooLargeError as error:
        refusal = error
    may_sample = seconds >= LEAST_TO_SAMPLE and family.has_failure_points
    if may_sample and (not ways or _is_wide(ways[0], grid)):
        try:
            ways.append(_of_shipped_parts(family.sampled(seconds / 2, seed, alpha)))
        except TooLargeError as error:
            refusal = error
    if not ways:
        way_out = "raise max_seconds (--max-seconds)"
        if not family.has_failure_points:
            way_out += ", or use `simulate` at the q of each time"
        raise TooLargeError(f"{refusal}; {way_out}")
    return _lifetime(ways, grid, targets, seed, seconds)


def _enclosed(
    family: Family,
    ageing: Ageing,
    seconds: float,
    grid: np.ndarray | None,
    crossed: bool,
    shipped: bool,
) -> SurvivalEnvelope:
    """The rule is monotone, so a part that works at time t worked at first, and R(t) / R(0) is the
    share of the shipped parts that still work.
    """
    start = (0.0, 0.0)
    if shipped:
        start = certain_log(climb(family.problem(0), exactly(seconds / 8), by_bounds(seconds / 4)))
        if start[1] == -math.inf:
            raise InputError("at that q no part is known to work, so none would be shipped")
        if start[0] == -math.inf:
            raise TooLargeError("no bound shows that a part works at that q")
    decline = SurvivalEnvelope(family, ageing, seconds, start)
    decline.refine(0.2 * seconds * (crossed or grid is not None))
    own = np.zeros(0) if grid is None else grid[(grid > 0) & (grid < np.inf)]
    if len(own) and (decline.exact or len(own) <= _OWN_NODES):
        decline.add(own, max(0.2 * seconds / len(own), decline.node_seconds))
    return decline


def _is_wide(way: SurvivalEnvelope | FailurePoints, grid: np.ndarray | None) -> bool:
    low, high = way.mean()[1]
    return high > (1 + _WIDE) * low or (
        grid is not None and np.ptp(way.at(grid), axis=0).max() > _WIDE / 4
    )


def _of_shipped_parts(points: FailurePoints) -> FailurePoints:
    if points.working[0] < 2:
        raise InputError("at that q no part is known to work, so none would be shipped")
    return replace(points, samples=int(points.working[0]))


def _narrowest(answers: list[Any]) -> np.ndarray:
    """From each way's (value, low, high). A value that its interval does not support is NaN."""
    values, lows, highs = np.moveaxis(np.array(answers, float), 1, 0)
    best = np.nan_to_num(highs - lows).argmin(axis=0)[None]
    value, low, high = (np.take_along_axis(each, best, 0)[0] for each in (values, lows, highs))
    # Only the first way can be certain, and so may cut the other's interval.
    low, high = np.clip([low, high], lows[0], highs[0])
    value = np.where((low <= value) & (value <= high), value, (low + high) / 2)
    return np.array(
        [
            np.where(
                np.vectorize(is_conclusive, signature="(2)->()")(np.stack([low, high], -1)),
                value,
                np.nan,
            ),
            low,
            high,
        ]
    )


def _lifetime(
    ways: list[SurvivalEnvelope | FailurePoints],
    grid: np.ndarray | None,
    targets: list[float],
    seed: int,
    seconds: float,
) -> Lifetime:
    def best(answers: Iterable[tuple[float, Interval]]) -> tuple[float, Interval]:
        value, low, high = _narrowest([(value, *ends) for value, ends in answers]).tolist()
        return value, (low, high)

    def at(times: np.ndarray) -> np.ndarray:
        return np.where(times > 0, _narrowest([way.at(times) for way in ways]), 1) * (
            times < np.inf
        )

    crossings = tuple((r, *best(way.crossing(r) for way in ways)) for r in targets)
    (mean, interval), last = best(way.mean() for way in ways), ways[-1]
    nodes = (
        last.times
        if isinstance(last, SurvivalEnvelope)
        else last.nodes[last.working < last.samples]
    )
    nodes = nodes[: np.searchsorted(-last.at(nodes)[0], -1e-3) + 1]
    if grid is None:
        grid = np.append(0, nodes[:: -(-len(nodes) // _DRAWN) or 1])
        grid = grid[~np.isnan(at(grid)[0])]
    (values, low, high), fine = (
        at(grid),
        np.linspace(0, max(*nodes[-1:], *grid[grid < np.inf], 0), _DRAWN),
    )
    conclusive = not np.isnan([mean, *values, *(time for _, time, _ in crossings)]).any()
    target, time, time_interval = crossings[-1] if crossings else (None, None, None)
    found = Lifetime(
        mean_time_to_failure=mean,
        mean_time_to_failure_interval=interval,
        times=grid,
        survival=values,
        survival_interval=(low, high),
        reliability=target,
        time_to_reliability=time,
        time_to_reliability_interval=time_interval,
        conclusive=conclusive,
        advice=None
        if conclusive
        else f"a larger budget may narrow it, as with --max-seconds {max(4 * seconds, 10):.0f}",
        crossings=crossings,
        curve=np.vstack([fine, at(fine)]),
    )
    if isinstance(last, SurvivalEnvelope):
        return replace(found, method="exact" if last.exact else "bounds")
    return replace(
        found, method="failure points", confidence=1 - last.alpha, samples=last.samples, seed=seed
    )


def _beginning(
    system: System, q: Probability, state: ArrayLike | None
) -> tuple[Components | None, np.ndarray | None]:
    """The chances at time 0, and the absent cells."""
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
        return Components.of(
            system.shape, None, failed.astype(float)
        ), None if present.all() else ~present
    return None if q is None else Components.of(system.shape, None, q).rounded(), None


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
