"""What `auto` chooses: the estimator that is predicted to reach a given width soonest."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mcval.base.errors import TooLargeError
from mcval.problems.problem import Problem
from mcval.running.forecast import CostForecast, Forecast, forecast_of, normal_quantile
from mcval.running.stopping import Stopping, look_alpha
from mcval.running.store import Store
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.tasks import Task

_MOMENT = 0.05
"""Seconds. A smaller saving is not worth giving up the usual estimator, whose run has no floor."""
_SMALL_LATTICE = 1e-6
"""Seconds for a sample. Below it, a narrower estimator would cost more to compile than it saves."""
_PATIENCE = 10.0
"""The seconds that a given number of samples may take for the sake of a narrower interval."""


class Choice(NamedTuple):
    method: str
    reason: str


def choose(
    problem: Problem,
    stopping: Stopping,
    store: Store,
    seed: int | None,
    ahead: CostForecast | None = None,
) -> Choice:
    """The best estimator, unless the store holds a run that another has begun."""
    reduced = problem.reduced
    if certain_outcome(reduced) is not None and (able := ESTIMATORS.taking(reduced)[:1]):
        best = Choice(able[0].name, "the outcome is certain")
        return _unless_begun(best, [Task(problem, best.method)], store, seed)
    ahead = ahead or forecast_of(reduced)
    if not ahead.forecasts:
        causes = (f"{name}: {ESTIMATORS.variant(name, reduced)[1]}" for name in ESTIMATORS)
        raise TooLargeError(
            f"no estimator takes {problem.system}; use `bound` instead. "
            + "; ".join(cause.partition(";")[0] for cause in causes)
        )
    method = best_of(ahead, ahead.forecasts.values(), stopping).method
    guessed = reduced.rule.local and not problem.mirrored
    near = f"with log R near {ahead.log_reliability:.2g} " if guessed else ""
    reason = (
        f"{ESTIMATORS[method].summary}, and {near}it is predicted to narrow the interval soonest"
    )
    goal = ahead.width_for(stopping.rel_error) if stopping.rel_error else math.inf
    others = [name for name, each in ahead.forecasts.items() if each.spread.floor < goal]
    others += [name for name in ESTIMATORS if ESTIMATORS[name].approximate]
    tasks = (Task(problem, name) for name in (method, *others))
    return _unless_begun(Choice(method, reason), tasks, store, seed)


def _unless_begun(best: Choice, tasks: Iterable[Task], store: Store, seed: int | None) -> Choice:
    for task in tasks if store.rows else ():
        if any(seed in (None, row.seed) for row in store.rows.get(task.name, [])):
            same = task.method == best.method
            return best if same else Choice(task.method, "the stored run began with it")
    return best


def best_of(ahead: CostForecast, forecasts: Iterable[Forecast], stopping: Stopping) -> Forecast:
    """The soonest to `rel_error`, or else the narrowest in the time or the samples allowed.

    Where there is little to choose, the usual estimator wins: it has no floor, so its run can be
    extended as far as anyone likes.
    """
    forecasts = list(forecasts)
    forecasts = [
        each for each in forecasts if not ESTIMATORS[each.method].only_to_check
    ] or forecasts
    forecasts = sorted(forecasts, key=lambda each: each.method != ahead.usual)
    usual, z = forecasts[0], normal_quantile(stopping.alpha)
    if stopping.rel_error:
        goal, z = ahead.width_for(stopping.rel_error), normal_quantile(look_alpha(stopping.alpha))
        counts = {each: each.samples(goal, z) for each in forecasts}
        times = {
            each: count * each.seconds
            for each, count in counts.items()
            if count
            <= min(
                stopping.most_samples(each.method, each.seconds), stopping.seconds / each.seconds
            )
        }
        if times:
            return min(times, key=lambda each: max(times[each], _MOMENT))
    elif (
        usual.method == ahead.usual
        and usual.seconds < _SMALL_LATTICE
        and usual.width(1e6, z) < 0.05
    ):
        return usual

    def width(each: Forecast) -> float:
        count = stopping.most_samples(each.method, each.seconds)
        found = each.width(max(min(count, stopping.seconds / each.seconds), 1), z)
        return found * (1.5 if ESTIMATORS[each.method].has_floor else 1)

    if stopping.samples and stopping.seconds == math.inf:
        soonest = stopping.samples * min(
            each.seconds for each in forecasts if width(each) <= max(1, min(map(width, forecasts)))
        )
        allowed = max(_PATIENCE, 4 * soonest) / stopping.samples
        forecasts = [each for each in forecasts if each.seconds <= allowed]
    narrowest = min(map(width, forecasts))
    close = [each for each in forecasts if width(each) <= 1.01 * narrowest]
    return min(close, key=lambda each: max(each.seconds * (stopping.samples or 0), 1.0))
