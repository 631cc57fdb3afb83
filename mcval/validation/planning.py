"""How much `validate` samples: enough to check a digit, and a second estimator where it helps."""

import math
from typing import NamedTuple

from mcval.bounds.bound import BoundSet
from mcval.dependence.estimators.table import foreseen_widths, task_for
from mcval.dependence.law import Law, as_law
from mcval.model.components import Components
from mcval.sampling.estimate import Estimate
from mcval.simulation.forecast import Forecast, normal_quantile, outlook, samples_in
from mcval.validation.comparisons import relative_width

_SAME_DRAWS = {"crude", "convolution", "union", "permutation"}
_AIM = 0.03  # Two intervals as narrow as this are well past conclusive.
_CONCLUSIVE = 0.08  # A little under the summed width at which one digit is checked.
_SECONDS_IF_NEEDED, _SECONDS_AS_A_CHECK, _SECONDS_TO_CONCLUDE = 8.0, 2.0, 30.0


class Plan(NamedTuple):
    method: str
    samples: int


def samples_to_conclude(components: Components, bounds: BoundSet, confidence: float) -> int | None:
    """More samples than usual, if those would check no digit and these would; otherwise None.

    It goes by the bounds and never by a sample, so the interval keeps its confidence.
    """
    room = _CONCLUSIVE - relative_width(bounds.log_reliability_interval)
    if room <= 0 or bounds.dependence:
        return None
    ahead, z = (
        outlook(bounds.system, components, bounds.log_reliability_interval),
        normal_quantile(1 - confidence),
    )
    forecasts = ahead.forecasts.values()
    if not forecasts or any(e.width(samples_in(e.method, e.seconds), z) < room for e in forecasts):
        return None
    best = min(forecasts, key=lambda each: each.samples(room, z) * each.seconds)
    count = best.samples(room, z)
    return math.ceil(float(f"{count:.2g}")) if count * best.seconds < _SECONDS_TO_CONCLUDE else None


def second_opinion(first: Estimate, components: Components, bounds: BoundSet) -> Plan | None:
    """A method that shares no draws with the first, and its samples; None if none would help.

    One is wanted where the bounds are wider than the first estimate. It is also wanted after
    `local`, which rests on the same inequality as the tightest bounds.
    """
    system, own = first.system, relative_width(first.log_reliability_interval)
    known = relative_width(bounds.log_reliability_interval)
    needed = known > min(own, _AIM)
    if not needed and first.method != "local":
        return None
    law = as_law(first.dependence)
    spent = first.samples * task_for(system, components, first.method, law).seconds
    seconds = max(_SECONDS_IF_NEEDED if known > _AIM else _SECONDS_AS_A_CHECK, spent)
    if law:
        return _under(law, first, components, seconds)
    z, related = normal_quantile(1 - first.confidence), {first.method}
    related |= _SAME_DRAWS if first.method in _SAME_DRAWS else set()

    def width(each: Forecast) -> float:
        return each.width(seconds / each.seconds, z)

    others = [
        each
        for each in outlook(system, components).forecasts.values()
        if each.method not in related
        and samples_in(each.method, each.seconds, seconds) * each.seconds < 2 * seconds
    ]
    best = min(others, key=width, default=None)
    if best is None or width(best) > (2 if first.method == "local" else min(known, 2)):
        return None
    aim = min(own, _AIM) if known > _AIM else own
    seconds = min(seconds, max(spent, _SECONDS_AS_A_CHECK, best.samples(_AIM, z) * best.seconds))
    seconds = min(seconds, best.samples(aim / 2, z) * best.seconds)
    return Plan(best.method, samples_in(best.method, best.seconds, seconds))


def _under(law: Law, first: Estimate, components: Components, seconds: float) -> Plan | None:
    widths = foreseen_widths(first.system, components, law, seconds)
    tasks = [task_for(first.system, components, method, law) for method in widths]
    others = [
        task
        for task in tasks
        if task.method != first.method and widths[task.method] < 2 and task.seconds < seconds / 32
    ]
    if not (best := min(others, key=lambda task: widths[task.method], default=None)):
        return None
    return Plan(best.method, samples_in(best.method, best.seconds, seconds))
