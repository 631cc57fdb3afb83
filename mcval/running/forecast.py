"""What each estimator offers for a problem: its cost and spread, from a guess at R.

These are good to a small factor. They decide what runs and for how long, and enter no interval.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from mcval.bounds.combining import quick_interval
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, log1mexp_interval
from mcval.problems.system import System
from mcval.rules.windows import Window
from mcval.running.plan import Offer
from mcval.running.store import Store
from mcval.sampling import backends
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.estimate import Tally
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.method import PILOT_SEED, Estimator, PriorEstimate, Spread
from mcval.sampling.readings.table import reading_of
from mcval.sampling.tasks import Task, run
from mcval.sampling.windows import starts

_MEASURING_SECONDS, _FEWEST_MEASURED = 0.3, 2000
"""A shorter pilot would measure a variance too roughly to plan by."""
_PILOT_SAMPLES, _QUANTILES = 128, 64
"""More of either would sharpen the forecast a little, and delay every run that `auto` chooses."""


def offers(
    problem: Problem, known: Interval | None, store: Store, seed: int | None, roughly: bool = False
) -> tuple[list[Offer], float]:
    """The offers, and the guess at log R of the reduced problem. `known` encloses log R.

    Where the choice hardly matters, it is made `roughly`, with no pilot run to compile.
    """
    reduced = problem.reduced
    estimators, certain = ESTIMATORS.taking(reduced), certain_outcome(reduced) is not None
    if known and problem.mirrored:
        known = log1mexp_interval(*known)
    if roughly:  # A floor is predicted from a pilot too.
        estimators = [each for each in estimators if not each.has_floor] or estimators
    guessing = () if roughly else estimators
    guess = PriorEstimate(-1.0) if certain else _prior_estimate(reduced, guessing, known)
    found = []
    for each in estimators[:1] if certain else estimators:
        rows = store.rows.get(Task(problem, each.name).name, []) if store.rows else []
        spread = Spread(0.0) if certain else each.spread(reduced, guess)
        begun = any(seed in (None, row.seed) for row in rows)
        found.append(replace(offer_of(each, reduced), spread=spread, begun=begun))
    return found, guess.log


def offer_of(estimator: Estimator, problem: Problem) -> Offer:
    """With no spread, so that it runs only if it is asked for, or as a witness."""
    if not problem.rule.terms:
        return Offer(estimator, 1e-9)
    relies_on = estimator.reliances(problem)
    seconds = estimator.seconds(problem)
    return Offer(estimator, seconds, None, relies_on, estimator.setup_seconds(problem))


def measured(offer: Offer, problem: Problem, alpha: float, planned: float = math.inf) -> Offer:
    """With the variance that a pilot run shows, in place of a formula's."""
    count = int(min(_MEASURING_SECONDS / offer.seconds, planned / 10))
    if not offer.spread or offer.apart_from_a_cap or count < _FEWEST_MEASURED:
        return offer
    task, many = Task(problem, offer.method), 10**4
    tally = run(task, PILOT_SEED, 0, count, 0, backends.processors())
    repeated = Tally({outcome: times * many for outcome, times in tally.items()})
    found = reading_of(offer.method, task.constants).summarise(repeated, task.constants, alpha)
    width, z = (found.high - found.low - found.floor), -scipy.special.ndtri(alpha / 2)
    share = width / max(-found.value["log_reliability"], 1e-300)
    variance = 1.05 * count * many * (share / 2 / z) ** 2
    return (
        replace(offer, spread=offer.spread._replace(variance=variance))
        if 0 < variance < math.inf
        else offer
    )


def _prior_estimate(
    problem: Problem, estimators: Sequence[Estimator], known: Interval | None
) -> PriorEstimate:
    """For a reduced problem. `known` is an interval for log R, if one is at hand."""
    system, law = problem.system, problem.law
    # Those that draw only a patch come last, and have the cheapest pilot runs.
    for estimator in () if system.rule.catalogue and law.independent else estimators[::-1]:
        if own := problem.shared(estimator.guess):
            least, most = known or (-math.inf, 0.0)
            own = replace(own, low=least, high=most) if known and own.kept else own
            return replace(own, log=_within(own.log, least, most))
    large = problem.components.q.size > 10**5
    seconds = 1 if large else 0.25
    low, high = (
        known if known and (large or not law.independent) else quick_interval(problem, seconds)
    )
    if system.rule.catalogue and law.independent:
        guess = _from_counts(problem, low, high)
    else:
        log = -math.sqrt(low * high) if -math.inf < low <= high < 0 else max(low / 2, -0.7)
        guess = PriorEstimate(log, low, high, -log)
    least, most = known or (low, high)
    pilot = Task(problem, next(iter(ESTIMATORS)))
    return replace(
        guess,
        log=_within(guess.log, least, most),
        any_survivor=lambda: bool(run(pilot, PILOT_SEED, 0, _PILOT_SAMPLES)[0]),
    )


def _within(log: float, least: float, most: float) -> float:
    """A forecast divides by log R, so that stays finite and below 0, even where R is 0 or 1."""
    return max(min(max(log, least), most, -1e-300), -1e300)


def _from_counts(problem: Problem, low: float, high: float) -> PriorEstimate:
    """A map is judged by a few of its quantiles, as if each were the q of a region of its own."""
    system = problem.system
    some = problem.components.q.ravel()[:: problem.components.q.size // 10**5 + 1]
    q = np.quantile(some, (np.arange(_QUANTILES) + 0.5) / _QUANTILES) if some.size > 1 else some
    chances = [_at_least(window.threshold, window.size, q) for window in system.windows]
    expected = leaders = 0.0
    for window, chance in zip(system.windows, chances):
        count = math.prod(starts(system, window))
        expected += count * float(chance.mean())
        leaders += count * float(np.mean(chance * _leading_share(system, window, q)))
    share = max(leaders / expected, 1e-6) if expected else 1.0
    log = min(max(low * share if low > -math.inf else -leaders, low), high)
    return PriorEstimate(log, low, high, expected, share, float(np.max(sum(chances))))


def _at_least(count: int | np.ndarray, cells: int, q: np.ndarray) -> np.ndarray:
    """The chance that at least `count` of some cells fail."""
    tail = scipy.special.betainc(np.maximum(count, 1), np.maximum(cells - count + 1, 1), q)
    return np.where(count <= 0, 1.0, np.where(count > cells, 0.0, tail))


def _leading_share(system: System, window: Window, q: np.ndarray) -> np.ndarray:
    """Of the placements that occur, about what share are the first of their clump.

    It is the product, over the axes, of the chance that the placement one step back does not occur.
    """
    share, k = np.ones(len(q)), window.threshold
    for axis, count in enumerate(starts(system, window)):
        if count > 1:
            lines = window.mask.swapaxes(0, axis)
            shared = int(np.count_nonzero(lines[1:] & lines[:-1]))
            own = window.size - shared
            failed = np.arange(max(k - own, 0), min(k, shared + 1))[:, None]
            weights = _at_least(failed, shared, q) - _at_least(failed + 1, shared, q)
            rest = _at_least(k - failed, own, q)
            alone, chance = (weights * rest * (1 - rest)).sum(axis=0), _at_least(k, window.size, q)
            # Where a chance underflows, the share has reached its limit for small q.
            limit = np.full(len(q), 1 - (shared / window.size) ** k * (shared >= k))
            step = np.divide(alone, chance, limit, where=chance > 1e-290).clip(0, 1)
            share *= step + (1 - step) / count
    return share
