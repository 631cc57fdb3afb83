"""`simulate`: run an estimator until one of the stopping rules is met."""

import dataclasses
import math
import warnings

from mcval.dependence.estimators.table import task_for
from mcval.dependence.law import Dependence, as_law
from mcval.files.paths import PathLike
from mcval.model.components import Components, Probability
from mcval.model.errors import TooLargeError
from mcval.model.options import one_of, own_arithmetic
from mcval.model.results import from_log, intervals, relative_change
from mcval.model.system import SystemLike, as_system
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.estimate import CollapseWarning, Estimate, Summary
from mcval.sampling.estimators.table import ESTIMATORS
from mcval.sampling.states import checked_seed
from mcval.sampling.tasks import Task
from mcval.simulation.choice import choose, choose_under
from mcval.simulation.collecting import Collector
from mcval.simulation.pools import Client, pool
from mcval.simulation.stopping import LOOKS, Stopping, look_alpha
from mcval.simulation.store import Store


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the `estimate` from what had been gathered."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__()
        self.estimate = estimate


@own_arithmetic
def simulate(
    system: SystemLike,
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
    dependence: Dependence = None,
) -> Estimate:
    """Estimate the reliability R by Monte Carlo, with a confidence interval.

    The run stops at `samples`, `rel_error` or `max_seconds`, whichever comes first, and the
    interval is valid however it stops. With none of the three it takes a second or two.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
    samples : int, optional
        The most samples to draw.
    seed : int, optional
        Makes the run repeatable. By default one is drawn, and reported in the result.
    method : str, default "auto"
        ``auto`` takes the estimator that is foreseen to narrow the interval soonest.

        - ``crude`` draws every cell of whole lattices.
        - ``sparse`` draws only their failed cells, and suits a small q.
        - ``local`` draws the surroundings of single placements, and suits any size.
        - ``union`` forces a placement to occur, and suits a small F.
        - ``sequential`` suits a small R. Its interval is approximate.
        - ``permutation`` gives the whole curve R(p), for identical components.
        - ``convolution`` checks ``crude``: it draws the same states, and convolves them.

        Under dependence, only the first four apply.
    confidence : float, default 0.95
        The chance that the intervals cover.
    rel_error : float, optional
        Stop once the whole interval lies within this share of the smaller of R and F.
    max_seconds : float, optional
        Stop after this time, by the clock.
    store : path, optional
        A results file. The run resumes or extends what is there, and adds to it as it goes.
    client : distributed.Client, optional
        A Dask cluster to sample on. By default all local cores and devices are used.
    dependence : str, optional
        ``"gaussian:RHO"`` or ``"clayton:THETA"``. By default the components are independent.

    Returns
    -------
    Estimate
        One seed gives one answer, on any number of threads, devices or workers.

    Notes
    -----
    ``union`` is the estimator of Karp & Luby (1983). docs/methods.md compares the estimators, and
    says how each interval is made.

    Examples
    --------
    >>> estimate = simulate(System("10x10", "2x2"), q=1e-3, samples=10_000, seed=1)
    >>> estimate.method, f"{estimate.failure:.3g}"
    ('union', '8.1e-11')
    """
    system, law = as_system(system), as_law(dependence)
    components = Components.of(system, p, q).rounded()
    stopping = Stopping.of(confidence, samples, rel_error, max_seconds)
    method, reason = one_of(method, "method", ["auto", *ESTIMATORS]), None
    fresh_seed, store = checked_seed(seed), Store.of(store)
    if method == "auto":
        given = (system, components, stopping, store, seed)
        method, reason = choose_under(law, *given) if law else choose(*given)
    task = task_for(system, components, method, law)
    stored_seed = store.seed_of(task.name) if seed is None else None
    seed = fresh_seed if stored_seed is None else stored_seed
    if system.windows:
        summary, count, stopped = gather(task, seed, stopping, store, client)
    else:
        summary, count, stopped = Summary(from_log(0), 0, 0, 0), stopping.samples or 0, "samples"
    if summary.warning:
        warnings.warn(summary.warning, UserWarning if stopped == "floor" else CollapseWarning, 2)
    estimate = Estimate(
        method=method,
        system=system,
        **components.scalars(),
        **summary.value,
        **intervals(summary.low, summary.high),
        standard_error=summary.standard_error,
        confidence=float(confidence),
        approximate=summary.approximate,
        samples=count,
        seed=seed,
        stopped=stopped,
        chosen_because=reason,
        warning=summary.warning,
        curve=summary.curve,
        dependence=task.dependence,
    )
    if stopped == "interrupted":
        raise Interrupted(estimate)
    return estimate


def gather(
    task: Task, seed: int, stopping: Stopping, store: Store, client: Client | None
) -> tuple[Summary, int, str]:
    """Sample until a rule says stop; return the summary, the samples taken, and that rule."""
    method, constants, goal = task.estimator, task.sampler.constants, stopping.rel_error
    if goal and certain_outcome(task.system, task.components) is not None:
        stopping = dataclasses.replace(stopping, rel_error=None)
    count = stopping.most_samples(task.method, task.seconds)
    count += -count % method.UNIT
    with pool(task, client) as workers:
        collector = Collector(task, seed, workers, store, stopping.seconds, bool(goal))
        try:
            for look in (look for look in LOOKS if goal and look < count):
                if not collector.advance(look):
                    break
                summary = method.summarise(
                    collector.gathered[1], constants, look_alpha(stopping.alpha)
                )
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
    return method.summarise(tally, constants, stopping.alpha / (2 if goal else 1)), done, stopped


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
