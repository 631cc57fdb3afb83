"""How much `validate` samples: enough to check a digit, and a second estimator where it helps."""

import math
from typing import NamedTuple

from mcval.bounds.results import BoundSet
from mcval.model.problem import Problem
from mcval.model.results import Interval
from mcval.running.forecast import Forecast, Outlook, normal_quantile, samples_in
from mcval.sampling.estimate import Estimate
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.validation.comparisons import relative_width

_AIM = 0.03  # Two intervals as narrow as this are well past conclusive.
_CONCLUSIVE = 0.08  # A little under the summed width at which one digit is checked.
_SECONDS_IF_NEEDED, _SECONDS_AS_A_CHECK, _SECONDS_TO_CONCLUDE = 8.0, 2.0, 30.0


class SecondOpinion(NamedTuple):
    method: str
    samples: int


def samples_to_conclude(ahead: Outlook, known: Interval, alpha: float) -> int | None:
    """More samples than usual, if those would check no digit and these would; otherwise None.

    It goes by the bounds and never by a sample, so the interval keeps its confidence.
    """
    room = _CONCLUSIVE - relative_width(known)
    if room <= 0:
        return None
    forecasts, z = ahead.forecasts.values(), normal_quantile(alpha)
    if not forecasts or any(e.width(samples_in(e.method, e.seconds), z) < room for e in forecasts):
        return None
    best = min(forecasts, key=lambda each: each.samples(room, z) * each.seconds)
    count = best.samples(room, z)
    return math.ceil(float(f"{count:.2g}")) if count * best.seconds < _SECONDS_TO_CONCLUDE else None


def second_opinion(
    first: Estimate, problem: Problem, ahead: Outlook, bounds: BoundSet
) -> SecondOpinion | None:
    """A method that shares no draws with the first, and its samples; None if none would help.

    One is wanted where the bounds are wider than the first estimate. It is also wanted after an
    estimator that rests on the same inequality as the tightest bounds.
    """
    taking = {each.name: each for each in ESTIMATORS.taking(problem.reduced)}
    estimator, own = taking[first.method], relative_width(first.log_reliability_interval)
    known = relative_width(bounds.log_reliability_interval)
    needed = known > min(own, _AIM)
    if not needed and not estimator.has_floor:
        return None
    spent = first.samples * estimator.seconds(problem.reduced)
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
    return SecondOpinion(best.method, samples_in(best.method, best.seconds, seconds))
