"""Runs a task until one of the stopping rules is met."""

import dataclasses
import math
from functools import partial

from mcval.base.errors import TooLargeError
from mcval.problems.results import relative_change
from mcval.running.collecting import Collector
from mcval.running.pools import Client, pool
from mcval.running.stopping import LOOKS, Stopping, look_alpha
from mcval.running.store import Store
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.estimate import Summary
from mcval.sampling.tasks import Task, summary_of


def gather(
    task: Task, seed: int, stopping: Stopping, store: Store, client: Client | None
) -> tuple[Summary, int, str]:
    """Sample until a rule says stop; return the summary, the samples taken, and that rule."""
    method, constants, goal = task.estimator, task.sampler.constants, stopping.rel_error
    summarise = partial(summary_of, method, task.problem.system)
    if goal and certain_outcome(task.problem.reduced) is not None:
        stopping = dataclasses.replace(stopping, rel_error=None)
    count = stopping.most_samples(task.method, task.seconds)
    count += -count % method.unit
    with pool(task, client) as workers:
        collector = Collector(task, seed, workers, store, stopping.seconds, bool(goal))
        try:
            for look in (look for look in LOOKS if goal and look < count):
                if not collector.advance(look):
                    break
                summary = summarise(collector.gathered[1], constants, look_alpha(stopping.alpha))
                if goal and summary.rel_error <= goal:
                    return summary, look, "rel_error"
                if goal and (warning := _at_its_floor(summary, goal)):
                    return summary._replace(warning=warning), look, "floor"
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
    return summarise(tally, constants, stopping.alpha / (2 if goal else 1)), done, stopped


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
