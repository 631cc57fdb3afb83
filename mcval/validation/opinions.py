"""How much `validate` samples: enough to check two digits, with a second estimator if need be."""

import itertools
import math
from typing import NamedTuple

from mcval.bounds.results import BoundSet
from mcval.problems.problem import Problem
from mcval.problems.results import Interval
from mcval.running.forecast import CostForecast, Forecast, normal_quantile, samples_in
from mcval.sampling.estimate import Estimate
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.method import Estimator
from mcval.validation.comparisons import relative_width

_AIM = 0.03
"""The width at which a second estimate stops: well past one digit, for a tenth of what two cost."""
_SECONDS_IF_NEEDED, _SECONDS_AS_A_CHECK = 8.0, 2.0
"""The wait that a second estimate is worth: where the bounds are wide, and where they are not."""
_GOALS = ((0.0092, 14.0), (0.085, 22.0))
"""Summed widths just under those that check two digits and one, and the seconds each is worth."""


class Opinion(NamedTuple):
    method: str
    samples: int


def planned(
    problem: Problem,
    ahead: CostForecast,
    known: Interval,
    alpha: float,
    most: int,
    drawn: Opinion | None,
) -> list[Opinion]:
    """The cheapest runs, up to `most` of them, that check two digits, or else one; if any do.

    One run is set against what is known, and two against each other. The plan goes by the bounds
    and by pilot runs, never by a sample of its own, so each interval keeps its confidence. A
    run that has been `drawn` already costs nothing.
    """
    taking, z = _taking(problem), normal_quantile(alpha)
    setup = {name: taking[name].setup_seconds(problem.reduced) for name in ahead.forecasts}

    def priced(*runs: tuple[Forecast, float]) -> tuple[float, list[Opinion]]:
        counts = [(each, min(each.samples(width, z), 1e15)) for each, width in runs]
        plan = [Opinion(each.method, math.ceil(float(f"{n:.2g}"))) for each, n in counts]
        new = (e for e in plan if not (drawn and e.method == drawn.method and e <= drawn))
        return sum(setup[name] + n * ahead.forecasts[name].seconds for name, n in new), plan

    pairs = [
        (first, second)
        for first, second in itertools.combinations(ahead.forecasts.values(), 2)
        if most > 1 and not taking[first.method].shares & taking[second.method].shares
    ]
    for goal, allowed in _GOALS:
        plans = [priced((each, goal - relative_width(known))) for each in ahead.forecasts.values()]
        for (first, second), share in itertools.product(
            pairs, (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
        ):
            plans.append(priced((first, goal * share), (second, goal * (1 - share))))
        if plans and min(plans)[0] < allowed:
            return min(plans)[1]
    return []


def _taking(problem: Problem) -> dict[str, Estimator]:
    return {each.name: each for each in ESTIMATORS.taking(problem.reduced)}


def second_opinion(
    first: Estimate, problem: Problem, ahead: CostForecast, bounds: BoundSet, by_default: bool
) -> Opinion | None:
    """A method that shares no draws with the first, and its samples; None if none would help.

    One is wanted where the bounds are wider than the first estimate. It is also wanted after an
    estimator that rests on the same inequality as the tightest bounds. It may take as long as
    the first run did, unless that was made `by_default`.
    """
    taking = _taking(problem)
    estimator, own = taking[first.method], relative_width(first.log_reliability_interval)
    known = relative_width(bounds.log_reliability_interval)
    needed = known > min(own, _AIM)
    if not needed and not estimator.has_floor:
        return None
    spent = 0 if by_default else first.samples * estimator.seconds(problem.reduced)
    seconds = max(_SECONDS_IF_NEEDED if known > _AIM else _SECONDS_AS_A_CHECK, spent)
    z = normal_quantile(1 - first.confidence)
    related = {
        first.method,
        *(name for name in taking if taking[name].shares & estimator.shares),
    }

    def width(each: Forecast) -> float:
        return each.width(seconds / each.seconds, z)

    others = [
        each
        for each in ahead.forecasts.values()
        if each.method not in related
        and taking[each.method].setup_seconds(problem.reduced) < seconds
        and samples_in(each.method, each.seconds, seconds) * each.seconds < 2 * seconds
    ]
    best = min(others, key=width, default=None)
    if best is None or width(best) > (2 if estimator.has_floor else min(known, 2)):
        return None
    aim = min(own, _AIM) if known > _AIM else own
    seconds = min(seconds, max(spent, _SECONDS_AS_A_CHECK, best.samples(_AIM, z) * best.seconds))
    seconds = min(seconds, best.samples(aim / 2, z) * best.seconds)
    return Opinion(best.method, samples_in(best.method, best.seconds, seconds))
