"""How many placements occur: the law of that count, exactly or by sampling."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from mcval.analysis.chains import chain_of, count_law_in_chains
from mcval.base import limits
from mcval.base.budget import GIGABYTES, SECONDS, Budget, OverBudgetError
from mcval.base.errors import TooLargeError
from mcval.base.options import one_of, own_arithmetic, refuse_dependence, whole
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import Attempt
from mcval.exact.sweep.counting import count_law
from mcval.exact.sweep.layout import Layout
from mcval.laws.components import Components, Probability
from mcval.problems.law_table import Dependence, problem_of, threshold_system
from mcval.problems.problem import Problem
from mcval.problems.repeats import distinct_starts
from mcval.problems.results import Interval, Result
from mcval.problems.system import System, SystemLike, cap_of, without_cap
from mcval.questions.solve import exact_values
from mcval.rules.steps import refuse_shared_placements
from mcval.running.collecting import tally_of
from mcval.running.stopping import Stopping
from mcval.sampling.estimate import Tally
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.intervals import binomial
from mcval.sampling.states import checked_seed

MOST = 10
COUNTED = ("placements", "clusters")
_USUAL_SECONDS, _USUAL_SAMPLES = 3.0, 10**6


@dataclass(frozen=True, repr=False, kw_only=True)
class Occurrences(Result):
    """The law of the number of placements that occur, from `occurrences`.

    Attributes
    ----------
    probabilities : numpy.ndarray
        The chances that exactly 0, 1, ..., `most` occur. The first is R.
    more : float
        The chance that more occur.
    poisson, poisson_more
        The same for the Poisson law with mean `expected_placements`, an approximation.
    expected_placements : float
        The true mean number of placements that occur.
    of : {"placements", "clusters"}
        What was counted.
    system, p, q, dependence
        What was asked. `p` and `q` are None for a map.
    """

    probabilities: np.ndarray
    more: float
    poisson: np.ndarray
    poisson_more: float = field(repr=False)
    expected_placements: float
    of: str
    system: System = field(repr=False)
    p: float | None = field(repr=False)
    q: float | None = field(repr=False)
    dependence: str | None = field(default=None, repr=False)


@dataclass(frozen=True, repr=False, kw_only=True)
class OccurrencesEstimate(Occurrences):
    """`Occurrences` that were sampled, from `estimate_occurrences`.

    Attributes
    ----------
    intervals : numpy.ndarray
        A row of (low, high) for each of `probabilities`.
    more_interval : (float, float)
        The same for `more`.
    at_most_intervals : numpy.ndarray
        A row of (low, high) for the chance that at most 0, 1, ..., `most` occur.
    mean : float
        The mean count among the samples.
    confidence : float
        The chance that all these intervals cover at once.
    samples, seed : int
        These repeat the run.
    """

    intervals: np.ndarray
    more_interval: Interval
    at_most_intervals: np.ndarray = field(repr=False)
    mean: float
    confidence: float
    samples: int
    seed: int

    @property
    def probabilities_interval(self) -> tuple[np.ndarray, np.ndarray]:
        """`intervals` as (low, high), as every other result gives an interval."""
        return self.intervals[:, 0], self.intervals[:, 1]

    @property
    def at_most_interval(self) -> tuple[np.ndarray, np.ndarray]:
        """`at_most_intervals` as (low, high)."""
        return self.at_most_intervals[:, 0], self.at_most_intervals[:, 1]


@own_arithmetic
def occurrences(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    most: int = MOST,
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
    dependence: Dependence = None,
) -> Occurrences:
    """Work out exactly how likely it is that 0, 1, 2, ... placements of the pattern occur.

    Placements that overlap count apart, and those that cover the same cells count once. It reaches
    about as far as `solve`; past that, use `estimate_occurrences`.

    Parameters
    ----------
    most : int, default 10
        The highest count to list.
    dependence : str, optional
        ``"markov:RHO"``. By default the components are independent.

    Returns
    -------
    Occurrences
        The law, and beside it the Poisson law that the limit theorem predicts.

    Examples
    --------
    >>> law = occurrences(System("4x4", "1x2-or-2x1"), q=0.5, most=1)
    >>> (law.probabilities * 2**16).round()
    array([1234., 2876.])
    """
    chain = chain_of("occurrences", dependence)
    system, most = threshold_system("occurrences", system), whole(most, "most", 0, limits.COUNTS)
    refuse_shared_placements(system.windows, system.pattern)
    components = Components.of(system.shape, p, q).rounded()
    budget = Budget.of(max_seconds, max_gigabytes)
    if chain:
        problem = problem_of(system, components, None, chain)
        law, mean = count_law_in_chains(problem, most, budget), _mean_in_chains(problem)
        beside = _beside(system, components, most, mean)
        beside["dependence"] = problem.law_text
        return Occurrences(probabilities=law[:-1], more=float(law[-1]), of="placements", **beside)
    layout, law = Layout.of(system), np.zeros(most + 2)
    placements = sum(math.prod(map(len, family.starts)) for family in layout.families)
    problem = Problem.independent(system, components)
    try:
        if placements <= 1 or not most:
            (value,) = exact_values([problem], "auto", budget)
            law[:2] = value.reliability, value.failure
        else:
            law = count_law(layout, problem.law, distinct_starts(system), most, budget)
    except OverBudgetError as error:
        instead = "use `estimate_occurrences` (--estimate)"
        raise TooLargeError(error.explained("the exact law", instead)) from None
    return Occurrences(
        probabilities=law[:-1],
        more=float(law[-1]),
        of="placements",
        **_beside(system, components, most),
    )


@own_arithmetic
def estimate_occurrences(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    most: int = MOST,
    of: str = "placements",
    samples: int | float | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    dependence: None = None,
) -> OccurrencesEstimate:
    """Estimate how likely it is that 0, 1, 2, ... placements, or clusters of them, occur.

    It draws whole lattices of independent components, as lists of failed cells where few fail.

    Parameters
    ----------
    most : int, default 10
        The highest count to list.
    of : {"placements", "clusters"}, default "placements"
        A cluster is a group of occurring placements that are joined by shared cells. It is what a
        datasheet means by "at most 12 clusters".
    samples : int, optional
        How many lattices to draw. By default, about three seconds' worth.
    confidence : float, default 0.95
        The chance that all the intervals cover at once.

    Returns
    -------
    OccurrencesEstimate
        The sampled law, with Clopper-Pearson intervals.

    Examples
    --------
    >>> system = System("100x100", "2-connected")
    >>> law = estimate_occurrences(system, q=0.005, of="clusters", samples=20_000, seed=1)
    >>> law.probabilities[:2].round(1)
    array([0.6, 0.3])
    """
    refuse_dependence("estimate_occurrences", dependence)
    system, most = threshold_system("occurrences", system), whole(most, "most", 0, limits.COUNTS)
    refuse_shared_placements(system.windows, system.pattern)
    components = Components.of(system.shape, p, q).rounded()
    of = one_of(of, "thing to count", COUNTED)
    stopping, seed = Stopping.of(confidence, samples, None, None), checked_seed(seed)
    tally = Tally({0: stopping.samples or 1})
    if system.windows:
        tally = _sampled(system, components, of == "clusters", stopping.samples, seed)
    count = tally.total()
    hits = np.array([tally[n] for n in range(most + 1)])
    # All the intervals hold at once: those of each count, of the rest, and of the running sums.
    figures = np.concatenate([hits, [count - hits.sum()], hits.cumsum()])
    spans = np.transpose(binomial(figures, count, stopping.alpha / (2 * most + 1)))
    return OccurrencesEstimate(
        probabilities=hits / count,
        more=float(figures[most + 1] / count),
        intervals=spans[: most + 1],
        more_interval=tuple(spans[most + 1].tolist()),
        at_most_intervals=spans[most + 2 :],
        mean=sum(n * times for n, times in tally.items()) / count,
        confidence=float(confidence),
        samples=count,
        seed=seed,
        of=of,
        **_beside(system, components, most),
    )


def _sampled(
    system: System, components: Components, clusters: bool, samples: int | None, seed: int
) -> Tally:
    from mcval.sampling.counting import CountingTask

    tasks = []
    for method in ("sparse", "crude"):
        with suppress(TooLargeError):
            task = CountingTask(Problem.independent(system, components), method, clusters)
            task.estimator.check_size(task.problem)
            if clusters and method == "crude":  # They are joined in whole lattices.
                ESTIMATORS["convolution"].check_size(task.problem)
            tasks.append(task)
    if not tasks:
        raise TooLargeError(
            f"counting needs whole lattices, and {system} has too many cells, and too many that "
            "fail, to draw them; `bound` gives the chance that none occurs"
        )
    task = min(tasks, key=lambda each: each.seconds)
    usual = min(task.estimator.samples_in(task.seconds, _USUAL_SECONDS), _USUAL_SAMPLES)
    return tally_of(task, seed, samples or usual)


def _mean_in_chains(problem: Problem) -> float:
    from mcval.sampling.draws.cover import Cover

    system, mean = problem.system, 0.0
    for window, counted in zip(system.windows, distinct_starts(system)):
        mean += Cover(problem, (window,)).expected_among(window, counted)
    return mean


def _mean(system: System, components: Components) -> float:
    mean, local = 0.0, without_cap(system) if cap_of(system) else system
    if local.windows:
        mean += Placements(
            Attempt(Problem.independent(local, components), Budget(math.inf, math.inf))
        ).expected()
    for cap in (window for window in system.windows if window.fills(system.shape)):
        alone = System(system.shape, f"{cap.threshold}-within-all")
        mean += float(
            exact_values([Problem.independent(alone, components)], "auto", Budget())[0].failure
        )
    return mean


def _beside(
    system: System, components: Components, most: int, mean: float | None = None
) -> dict[str, Any]:
    """The Poisson law with the true mean number of placements, and what the result is for."""
    mean, counts = _mean(system, components) if mean is None else mean, np.arange(most + 1)
    logs = scipy.special.xlogy(counts, mean) - mean - scipy.special.gammaln(counts + 1)
    return {
        "poisson": np.exp(logs),
        "poisson_more": float(scipy.special.gammainc(most + 1, mean)),
        "expected_placements": mean,
        "system": system,
        **components.scalars(),
    }
