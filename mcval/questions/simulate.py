"""`simulate`: run an estimator until one of the stopping rules is met."""

import math
import warnings

from mcval.base.errors import TooLargeError, outside_mcval
from mcval.base.options import one_of, own_arithmetic
from mcval.files.paths import PathLike
from mcval.laws.components import Probability
from mcval.problems.law_table import Cells, Dependence, problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import from_log, intervals
from mcval.problems.system import SystemLike
from mcval.rules.user.fingerprints import say_if_never_reused
from mcval.rules.whole_lattice import why_slow
from mcval.running.forecast import offers
from mcval.running.plan import Known, Request, Run, plan
from mcval.running.pools import Client
from mcval.running.stopping import Stopping
from mcval.running.store import Store
from mcval.running.until import gather
from mcval.sampling.devices import choosing
from mcval.sampling.estimate import CollapseWarning, Estimate, Summary
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.states import checked_seed
from mcval.sampling.tasks import Task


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
    cells: Cells = None,
    device: str = "auto",
) -> Estimate:
    """Estimate the reliability R by Monte Carlo, with a confidence interval.

    The run stops at `samples`, `rel_error` or `max_seconds`, whichever comes first, and the
    interval is valid however it stops. With none of the three it takes a second or two.

    Parameters
    ----------
    samples : int, optional
        The most samples to draw.
    method : str, default "auto"
        ``auto`` takes the estimator that is predicted to narrow the interval soonest.

        - ``crude`` draws every cell of whole lattices.
        - ``sparse`` draws only their failed cells, and suits a small q.
        - ``local`` draws the surroundings of single placements, and suits any size.
        - ``union`` forces a placement to occur, and suits a small F.
        - ``sequential`` suits a small R. Its interval is approximate.
        - ``permutation`` gives the whole curve R(p), for identical components.
        - ``convolution`` checks ``crude``: it draws the same states, and convolves them. It
          puts a `Rule` to the plain function, and never to a compiled one.

        One that does not take the rule or the law says so, and names those that do.
    rel_error : float, optional
        Stop once the whole interval lies within this share of the smaller of R and F.
    max_seconds : float, optional
        Stop after this time, by the clock.
    store : path, optional
        A results file. The run resumes or extends what is there, and adds to it as it goes.
    client : distributed.Client, optional
        A Dask cluster to sample on. By default all local cores and devices are used.
    device : {"auto", "cpu", "gpu"}, default "auto"
        Where to sample. ``auto`` takes what is predicted to finish first. It changes only the time.

    Returns
    -------
    Estimate
        Within a release, one seed gives one answer, on any number of threads, devices or workers.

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
    problem = problem_of(system, p, q, dependence, cells).rounded()
    stopping = Stopping.of(confidence, samples, rel_error, max_seconds)
    with choosing(device):
        return estimated(problem, stopping, method, seed, Store.of(store), client, confidence)


def required(runs: list[Run], problem: Problem) -> list[Run]:
    """A plan, or the reason that each estimator has for refusing."""
    if not runs:
        causes = (f"{name}: {ESTIMATORS.variant(name, problem.reduced)[1]}" for name in ESTIMATORS)
        raise TooLargeError(
            f"no estimator takes {problem.system}; use `bound` instead. "
            + "; ".join(cause.partition(";")[0] for cause in causes)
        )
    return runs


def estimated(
    problem: Problem,
    stopping: Stopping,
    method: str = "auto",
    seed: int | None = None,
    store: Store | None = None,
    client: Client | None = None,
    confidence: float | None = None,
) -> Estimate:
    method, reason = one_of(method, "method", ["auto", *ESTIMATORS]), None
    drawn_seed, store = checked_seed(seed), store or Store()
    if method == "auto":
        offered, log = offers(problem, None, store, seed)
        run = required(plan(offered, Known(log), Request(stopping)), problem)[0]
        method, reason = run.offer.method, run.reason
    ESTIMATORS.require(method, problem.reduced)
    task = Task(problem, method)
    for rule in (rule for rule in problem.system.own_rules if store.path and not rule.window):
        say_if_never_reused(rule.name, rule.function)
    stored_seed = store.seed_of(task.name) if seed is None and store.rows else None
    seed = drawn_seed if stored_seed is None else stored_seed
    if problem.reduced.rule.terms:
        task.estimator.admit(problem.reduced, stopping.seconds)
        summary, count, stopped, device = gather(task, seed, stopping, store, client)
    else:
        log = -math.inf if problem.mirrored else 0.0
        summary = Summary(from_log(log), log, log, 0)
        count = stopping.samples or 0
        stopped, device = "samples", "cpu"
    if summary.warning:
        kind = UserWarning if stopped == "floor" else CollapseWarning
        warnings.warn(summary.warning, kind, outside_mcval())
    estimate = Estimate(
        method=method,
        **problem.subject(),
        **summary.value,
        **intervals(summary.low, summary.high),
        standard_error=summary.standard_error,
        confidence=1 - stopping.alpha if confidence is None else float(confidence),
        approximate=summary.approximate,
        samples=count,
        seed=seed,
        stopped=stopped,
        device=device,
        chosen_because=reason,
        warning=summary.warning or why_slow(problem.reduced.rule),
        curve=summary.curve,
    )
    if stopped == "interrupted":
        raise Interrupted(estimate)
    return estimate
