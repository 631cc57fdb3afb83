"""`simulate`: run an estimator until one of the stopping rules is met."""

import math
import warnings

from mcval.files.paths import PathLike
from mcval.model import limits
from mcval.model.components import Components, Probability
from mcval.model.errors import TooLargeError
from mcval.model.options import one_of, positive, whole
from mcval.model.results import from_log, intervals
from mcval.model.system import System
from mcval.sampling.estimate import CollapseWarning, Estimate, Summary
from mcval.sampling.estimators.table import ESTIMATORS, estimator
from mcval.sampling.states import checked_seed
from mcval.sampling.tasks import Task
from mcval.simulation.choice import certain, choose
from mcval.simulation.cluster import Client, pool
from mcval.simulation.collecting import Collector
from mcval.simulation.store import Store

LOOKS = tuple(1000 * round(2 * 1.5**look) for look in range(64))
"""The sample counts at which `rel_error` may stop a run. They share half the chance of missing."""

_DEFAULT_SECONDS, _MOST_DEFAULT = 1.0, 10**6
_UNBOUNDED_SECONDS = 300.0


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the `estimate` from what had been gathered."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__()
        self.estimate = estimate


def simulate(
    system: System,
    *,
    p: Probability = None,
    q: Probability = None,
    samples: int | float | None = None,
    seed: int | None = None,
    method: str = "auto",
    confidence: float = 0.95,
    rel_error: float | None = None,
    max_seconds: float | None = None,
    store: PathLike | Store | None = None,
    client: Client | None = None,
) -> Estimate:
    """A Monte Carlo estimate, with an interval that stays valid however the run stops.

    The run stops at `samples`, when the interval lies within `rel_error` of the smaller of R and
    F, or after `max_seconds`, whichever comes first; with none of them it takes about a second.
    One seed gives one answer, on any number of threads, devices or workers of a Dask `client`.
    With a results file as `store`, a run resumes or extends what is there.

    >>> estimate = simulate(System("10x10", "2x2"), q=1e-3, samples=10_000, seed=1)
    >>> estimate.method, f"{estimate.failure:.3g}"
    ('union', '8.1e-11')
    """
    components = Components.of(system, p, q).rounded()
    method, reason = one_of(method, "method", ["auto", *ESTIMATORS]), None
    alpha = 1 - positive(confidence, "confidence", 1)
    count = None if samples is None else whole(samples, "samples", 1, limits.SAMPLES)
    goal = None if rel_error is None else positive(rel_error, "rel_error")
    seconds = math.inf if max_seconds is None else positive(max_seconds, "max_seconds")
    drawn = checked_seed(seed)
    if system.cells > limits.SAMPLED_CELLS:
        raise TooLargeError(
            f"{system} has more than the {limits.SAMPLED_CELLS:,} cells that can be sampled; "
            "use `bound` instead"
        )
    store = Store.of(store)
    if method == "auto":
        method, reason = choose(system, components)
    task = Task(system, components, method)
    stored = store.seed_of(task.name) if seed is None else None
    seed = drawn if stored is None else stored

    def result(summary: Summary, samples: int, stopped: str) -> Estimate:
        if summary.warning:
            warnings.warn(summary.warning, CollapseWarning, stacklevel=3)
        return Estimate(
            method=method,
            system=system,
            **components.scalars(),
            **summary.value,
            **intervals(summary.low, summary.high),
            standard_error=summary.standard_error,
            confidence=float(confidence),
            approximate=summary.approximate,
            samples=samples,
            seed=seed,
            stopped=stopped,
            chosen_because=reason,
            warning=summary.warning,
            curve=summary.curve,
        )

    if not system.windows:
        return result(Summary(from_log(0), 0, 0, 0), count or 0, "samples")
    constants, summarise = task.sampler.constants, estimator(method).summarise
    if count is None:
        open_ended = goal is not None and not certain(system, components)
        count = limits.SAMPLES if seconds < math.inf else _default_samples(task, open_ended)
    count += -count % estimator(method).UNIT
    looks = [look for look in LOOKS if look < count] if goal else []
    last_alpha = alpha / 2 if goal else alpha
    with pool(task, client) as workers:
        collector = Collector(task, seed, workers, store, seconds, bool(goal))
        try:
            for look in looks:
                if not collector.advance(look):
                    break
                summary = summarise(collector.gathered[1], constants, look_alpha(alpha))
                if goal and summary.rel_error <= goal:
                    return result(summary, look, "rel_error")
            stopped = "samples" if collector.advance(count) else "max_seconds"
        except KeyboardInterrupt:
            done, tally = collector.gathered
            if not done:
                raise
            raise Interrupted(
                result(summarise(tally, constants, last_alpha), done, "interrupted")
            ) from None
    done, tally = collector.gathered
    return result(summarise(tally, constants, last_alpha), done, stopped)


def look_alpha(alpha: float) -> float:
    return alpha / 2 / len(LOOKS)


def _default_samples(task: Task, open_ended: bool) -> int:
    method = estimator(task.method)
    rate = 1 / method.seconds(task.system)
    count = rate * _UNBOUNDED_SECONDS if open_ended else min(rate * _DEFAULT_SECONDS, _MOST_DEFAULT)
    return max(int(float(f"{count:.1g}")), 4 * method.UNIT, 32)
