"""Runs a task until one of the stopping rules is met."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial

from mcval.base import clock
from mcval.base.bisection import bisected
from mcval.base.budget import backstop
from mcval.base.errors import TooLargeError
from mcval.problems.results import relative_change
from mcval.running.collecting import Collector
from mcval.running.pools import Client, pool
from mcval.running.stopping import FIRST_LOOK, Stopping, looks
from mcval.running.store import Store
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.estimate import Summary, Tally
from mcval.sampling.method import PILOT_SEED
from mcval.sampling.readings.table import summary_of
from mcval.sampling.tasks import Task

_PILOT_SHARE, _SHORTEST_PILOT = 0.06, 128
"""A longer pilot would place the first look better, and its samples count for nothing else."""
_LATE = "the clock stopped this run at many times its predicted time, so its seed may give more"


def gather(
    task: Task, seed: int, stopping: Stopping, store: Store, client: Client | None
) -> tuple[Summary, int, str, str]:
    """Sample until a rule says stop; give the summary, the samples, that rule, and the device."""
    method, constants = task.estimator, task.constants
    if certain_outcome(task.problem.reduced) is not None:
        stopping = dataclasses.replace(stopping, rel_error=None)

    def summarise(tally: Tally, share: float) -> Summary:
        return summary_of(
            task.method, task.problem.system, tally, constants, stopping.alpha * share
        )

    goal, left, began = stopping.rel_error or 0.0, 1.0, clock.now()
    count = stopping.most_samples(method, task.seconds)
    count += -count % method.unit
    ours = stopping.planned or not (stopping.samples or stopping.seconds < math.inf or client)
    patience = 15 + 4 * count * task.seconds if ours and not client else math.inf
    with pool(task, client) as workers, backstop(patience):
        pilot = Collector(task, PILOT_SEED, workers, Store(), stopping.seconds / 4, False)
        first = _first_look(pilot, partial(summarise, share=FIRST_LOOK), goal, count)
        seconds = max(stopping.seconds - (clock.now() - began), 1e-9)
        collector = Collector(task, seed, workers, store, seconds, bool(goal))
        try:
            for look, share in looks(first, method.unit):
                if look >= count or not collector.advance(look):
                    break
                summary, left = summarise(collector.gathered[1], share), left - share
                if summary.rel_error <= goal:
                    return summary, look, "rel_error", workers.device
                if warning := _at_its_floor(summary, goal):
                    return summary._replace(warning=warning), look, "floor", workers.device
            stopped = "samples" if collector.advance(count) else "max_seconds"
        except KeyboardInterrupt:
            if not collector.gathered[0]:
                raise
            stopped = "interrupted"
    done, tally = collector.gathered
    if not done:
        raise TooLargeError(
            "no Dask worker joined within max_seconds (--max-seconds), so nothing was sampled"
        )
    summary = summarise(tally, max(left, 2.0**-60))
    if stopped == "max_seconds" and stopping.seconds == math.inf:
        summary = summary._replace(warning=summary.warning or _LATE)
    return summary, done, stopped, workers.device


def _first_look(
    pilot: Collector, summarise: Callable[[Tally], Summary], goal: float, most: int
) -> float:
    """The samples that reach the goal, by a pilot's shares less one standard error.

    The pilot has a seed of its own, so no look depends on the samples that it judges.
    """

    def falls_short(power: float) -> bool:
        scaled = Tally({key: round(times * 2**power) for key, times in pilot.gathered[1].items()})
        summary = summarise(scaled)
        return summary.rel_error > goal and not _at_its_floor(summary, goal)

    unit = pilot.task.estimator.unit
    for count, _ in looks(max(_SHORTEST_PILOT, 8 * unit), unit) if goal else ():
        if count > most / 4 or not pilot.advance(count):
            break
        if not falls_short(longest := -math.log2(_PILOT_SHARE)):
            found = summarise(pilot.gathered[1])
            smaller = min(found.value["reliability"], found.value["failure"])
            doubt = min(found.standard_error / smaller, 0.5) if smaller else 0.0
            needed = count * 2 ** bisected(falls_short, 0, longest, 8)[1]
            return float(f"{needed / (1 - max(doubt, 0.05)):.2g}")
    return most


def _at_its_floor(summary: Summary, goal: float) -> str | None:
    """A warning, if more samples could neither reach the goal nor narrow the interval much."""
    log = summary.value["log_reliability"]
    least = -relative_change(log, log - summary.floor / 2)
    if summary.floor > 0.8 * (summary.high - summary.low) or summary.floor == math.inf:
        least = max(least, relative_change(log, min(log + summary.floor / 2, 0)))
        if least > goal:
            return (
                f"rel_error = {goal:g} is out of reach: this interval is mostly its proved "
                "allowance, which no number of samples shrinks; `bound` may be tighter"
            )
    return None
