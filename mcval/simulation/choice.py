"""What `auto` chooses: the estimator that is foreseen to reach a given width soonest."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mcval.dependence.estimators.table import DependentTask, foreseen_widths
from mcval.dependence.law import Law
from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.system import System
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.estimators.table import estimator
from mcval.sampling.tasks import Task
from mcval.simulation.forecast import Forecast, Outlook, normal_quantile, outlook
from mcval.simulation.stopping import Stopping, look_alpha
from mcval.simulation.store import Store

_MOMENT = 0.05  # No estimator is preferred to the usual one for saving less time than this.
_SMALL_LATTICE = 1e-6  # Seconds for a sample: a default run is over before a kernel has compiled.
_PATIENCE = 10.0  # A given number of samples may always take this long.
_GOOD_FOR = {
    "crude": "it draws whole lattices",
    "union": "failure is rare",
    "sequential": "survival is rare",
    "local": "its cost does not grow with the lattice",
    "sparse": "few components fail",
}


class Choice(NamedTuple):
    method: str
    reason: str


def choose(
    system: System, components: Components, stopping: Stopping, store: Store, seed: int | None
) -> Choice:
    """The best estimator, unless the store holds a run that another has begun."""
    if certain_outcome(system, components) is not None:
        method = "crude" if _takes("crude", system, components) else "local"
        best, able = Choice(method, "the outcome is certain"), [method]
    else:
        ahead = outlook(system, components)
        if not ahead.forecasts:
            raise TooLargeError(
                f"no estimator takes {system}: the lattice is too large to draw, and the pattern "
                "too large for local; use `bound` instead"
            )
        method = best_of(ahead, ahead.forecasts.values(), stopping).method
        reason = f"{_GOOD_FOR[method]}, and with log R near {ahead.log_reliability:.2g} it is "
        best = Choice(method, reason + "foreseen to narrow the interval soonest")
        goal = ahead.width_for(stopping.rel_error) if stopping.rel_error else math.inf
        able = [m for m in _GOOD_FOR if m not in ahead.forecasts or ahead.forecasts[m].floor < goal]
    tasks = (Task(system, components, method) for method in (best.method, *able))
    return _unless_begun(best, tasks, store, seed)


def choose_under(
    law: Law,
    system: System,
    components: Components,
    stopping: Stopping,
    store: Store,
    seed: int | None,
) -> Choice:
    """The same for dependent components."""
    if not system.windows:
        return Choice("crude", "the outcome is certain")
    seconds = stopping.seconds if stopping.seconds < math.inf else 300 if stopping.rel_error else 2
    widths = foreseen_widths(system, components, law, seconds)
    if not widths:
        raise TooLargeError(f"no estimator takes {system} under {law}; use `bound` instead")
    method = min(widths, key=widths.__getitem__)
    best = Choice(method, f"{_GOOD_FOR[method]}, and it is foreseen to narrow the interval soonest")
    tasks = (DependentTask(system, components, each, law) for each in (method, *widths))
    return _unless_begun(best, tasks, store, seed)


def _unless_begun(best: Choice, tasks: Iterable[Task], store: Store, seed: int | None) -> Choice:
    for task in tasks if store.rows else ():
        if any(seed in (None, row.seed) for row in store.rows.get(task.name, [])):
            same = task.method == best.method
            return best if same else Choice(task.method, "the stored run began with it")
    return best


def best_of(ahead: Outlook, forecasts: Iterable[Forecast], stopping: Stopping) -> Forecast:
    """The soonest to `rel_error`, or else the narrowest in the time or the samples allowed.

    Where there is little to choose, the usual estimator wins: it has no floor, so its run can be
    extended as far as anyone likes.
    """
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
        return found * (1.5 if each.method == "local" else 1)

    if stopping.samples and stopping.seconds == math.inf:
        soonest = stopping.samples * min(
            each.seconds for each in forecasts if width(each) <= max(1, min(map(width, forecasts)))
        )
        allowed = max(_PATIENCE, 4 * soonest) / stopping.samples
        forecasts = [each for each in forecasts if each.seconds <= allowed]
    narrowest = min(map(width, forecasts))
    close = [each for each in forecasts if width(each) <= 1.01 * narrowest]
    return min(close, key=lambda each: max(each.seconds * (stopping.samples or 0), 1.0))


def _takes(method: str, system: System, components: Components) -> bool:
    try:
        estimator(method).check_size(system, components)
    except TooLargeError:
        return False
    return True
