"""The estimates that `validate` draws: what the planner is offered, and how its plan is run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import scipy

from mcval.base.errors import InputError
from mcval.base.options import one_of, positive
from mcval.bounds.caps import by_groups, has_separable_cap
from mcval.bounds.results import BoundSet
from mcval.problems import reliance
from mcval.problems.problem import Problem
from mcval.problems.results import Value, from_log, intervals
from mcval.problems.system import cap_of, without_cap
from mcval.questions.simulate import estimated
from mcval.running.digits_plan import for_a_width
from mcval.running.forecast import measured, offer_of, offers
from mcval.running.plan import Known, Offer, Request, Run, for_two_digits, plan
from mcval.running.pools import Client
from mcval.running.stopping import Stopping
from mcval.running.store import Store
from mcval.sampling.certainty import certain_outcome
from mcval.sampling.estimate import Estimate
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.states import checked_seed
from mcval.sampling.tasks import Task
from mcval.validation import independence
from mcval.validation.comparisons import MOST_DIGITS, Comparison, digits, relative_width
from mcval.validation.judge import comparisons

_NEEDS_NO_PAIR = 1e-3
"""Bounds of this relative width check one estimate better than a second estimate would."""
_MEASURED = (0.015, 2.0)
"""A plan that takes such a share of its time is worth a pilot, which may save or correct it."""
_MAY_NARROW = 0.05
"""Bounds that are wider than this seldom gain two digits from more time."""
_ROUNDS = (0.8, 0.15, 0.05)
"""For `checked_digits`, each round's share of alpha."""


class Sampled(NamedTuple):
    estimates: list[Estimate]
    relies_on: dict[str, frozenset[str]]
    """For every route by its name, the exact ones and the bounds too."""
    weighings: list[Comparison]


@dataclass(frozen=True)
class ValidationRuns:
    """What the user asked of the sampling."""

    request: Request
    seed: int | None
    store: Store
    client: Client | None
    checked_digits: float | None = None

    @classmethod
    def of(cls, alpha: float, **given: Any) -> "ValidationRuns":
        stopping = Stopping.of(0.5, *map(given.get, ("samples", "rel_error", "max_seconds")))
        method = one_of(given.get("method", "auto"), "method", ["auto", *ESTIMATORS])
        request = Request(replace(stopping, alpha=max(alpha, 2.0**-51)), method, to_check=True)
        checked_seed(given.get("seed"))
        if (digits := given.get("checked_digits")) is not None:
            digits = positive(digits, "checked_digits", MOST_DIGITS)
            if stopping.samples or stopping.rel_error:
                raise InputError("checked_digits decides the samples; drop samples and rel_error")
        store = Store.of(given.get("store"))
        return cls(request, given.get("seed"), store, given.get("client"), digits)

    def _offered(
        self, problem: Problem, engines: Sequence[Value], bounds: BoundSet
    ) -> tuple[list[Offer], Known, dict[str, frozenset[str]]]:
        reduced = problem.reduced
        if self.request.method != "auto":
            ESTIMATORS.require(self.request.method, reduced)
        routes = {each.method: independence.of_an_engine(each.method, reduced) for each in engines}
        routes = routes or {"bounds": independence.of_the_bounds(bounds, reduced)}
        span = (engines[0].log_reliability,) * 2 if engines else bounds.log_reliability_interval
        first, *others = routes.values()
        checked = any(not first & each for each in others)
        offered, log = offers(problem, span, self.store, self.seed, roughly=checked)
        if not (engines or problem.mirrored) and has_separable_cap(reduced):
            local = offers(_apart_from_its_cap(reduced), None, self.store, self.seed)[0]
            offered += [replace(each, apart_from_a_cap=True) for each in local if each.spread]
        if self.request.method not in ("auto", *(each.method for each in offered)):
            offered.append(offer_of(ESTIMATORS.require(self.request.method, reduced), reduced))
        known = Known(log, 0.0 if engines else relative_width(span), first, checked)
        offered = [_with_translations(each, reduced) for each in offered]
        if not engines and (self.checked_digits or _may_need_a_pair(offered, known)):
            offered = [_if_weighed(each, reduced) for each in offered]
        return offered, known, routes

    def waits_for_narrower(self, problem: Problem, bounds: BoundSet) -> bool:
        """Whether only the width of these bounds keeps a second digit from being checked."""
        span = relative_width(bounds.log_reliability_interval)
        if not (self.request.left_open and _NEEDS_NO_PAIR < span < _MAY_NARROW):
            return False
        (offered, known, _), alpha = self._offered(problem, [], bounds), self.request.stopping.alpha
        now, at_best = (
            for_two_digits(offered, own, alpha)[1] for own in (known, known._replace(width=0))
        )
        return now > 1 > 4 * at_best

    def sampled(self, problem: Problem, engines: Sequence[Value], bounds: BoundSet) -> Sampled:
        reduced, alpha = problem.reduced, self.request.stopping.alpha
        offered, known, routes = self._offered(problem, engines, bounds)
        runs, overrun = for_two_digits(offered, known, alpha)
        if self.request.left_open and not known.checked and _MEASURED[0] < overrun < _MEASURED[1]:
            better = {
                run.offer.method: measured(run.offer, problem, alpha, run.stopping.samples or 0)
                for run in runs
            }
            offered = [better.get(each.method, each) for each in offered]
        if not self.checked_digits or known.checked or certain_outcome(reduced) is not None:
            return self._carried_out(problem, plan(offered, known, self.request), routes, self.seed)
        # A forecast may fall short. A further round has its own seed, and its own share of alpha.
        width, seed = 0.92 * 10**-self.checked_digits, self.seed
        for share in _ROUNDS:
            stopping = replace(self.request.stopping, alpha=self.request.stopping.alpha * share)
            runs = for_a_width(offered, known, self.request._replace(stopping=stopping), width)
            found = self._carried_out(problem, runs, {**routes}, seed)
            lacking = (
                self.checked_digits - digits(found.estimates, engines, bounds, found.relies_on)[0]
            )
            if lacking <= 0 or not all(
                t.consistent for t in comparisons(found.estimates, engines, bounds)
            ):
                break
            floor = known.width * (len(runs) == 1) + sum(
                run.offer.width(math.inf, 0) for run in runs
            )
            width, seed = floor + (width - floor) * 0.75 / 10**lacking, found.estimates[0].seed + 1
            if not floor < width:
                break
        return found

    def _carried_out(
        self, problem: Problem, runs: list[Run], routes: dict[str, frozenset[str]], seed: int | None
    ) -> Sampled:
        found, reduced = Sampled([], routes, []), problem.reduced
        for run in runs:
            found.estimates.append(self._executed(problem, run, seed))
            seed, routes[run.offer.method] = found.estimates[0].seed, run.offer.relies_on
            if reliance.PLACEMENTS in run.offer.estimator.relies_on - run.offer.relies_on:
                found.weighings.extend(_weighed(run.offer, reduced))
        return found

    def _executed(self, problem: Problem, run: Run, seed: int | None) -> Estimate:
        own, method = _sampled_by(run.offer, problem), run.offer.estimator.name
        estimate = estimated(own, run.stopping, method, seed, self.store, self.client)
        estimate = replace(estimate, method=run.offer.method, chosen_because=run.reason)
        return _with_the_cap(problem, estimate) if run.offer.apart_from_a_cap else estimate


def _sampled_by(offer: Offer, problem: Problem) -> Problem:
    return _apart_from_its_cap(problem) if offer.apart_from_a_cap else problem


def _with_translations(offer: Offer, problem: Problem) -> Offer:
    under = independence.translations_under(offer.estimator.name, _sampled_by(offer, problem))
    return replace(offer, relies_on=offer.relies_on | under)


def _may_need_a_pair(offered: Sequence[Offer], known: Known) -> bool:
    """Narrow bounds can check only an estimator that shares nothing with them."""
    weighers = (each for each in offered if each.estimator.weighs)
    return known.width > _NEEDS_NO_PAIR or all(e.relies_on & known.relies_on for e in weighers)


def _if_weighed(offer: Offer, problem: Problem) -> Offer:
    """Without a reliance that the bounds can check."""
    if independence.can_be_weighed(offer.estimator, _sampled_by(offer, problem)):
        return replace(offer, relies_on=offer.relies_on - {reliance.PLACEMENTS})
    return offer


def _weighed(offer: Offer, problem: Problem) -> list[Comparison]:
    own = _sampled_by(offer, problem)
    log_total = Task(own, offer.estimator.name).constants["log_total"]
    weighed = independence.weighed(offer.estimator, own, log_total)
    return [weighed, independence.redrawn(offer.estimator, own)]


def _apart_from_its_cap(problem: Problem) -> Problem:
    return problem.reduced.shared(_local_patterns)


def _local_patterns(problem: Problem) -> Problem:
    return Problem(without_cap(problem.system), problem.law)


def _with_the_cap(problem: Problem, local: Estimate) -> Estimate:
    """Only whole lattices can sample a cap, and they seldom see a small F. So its chance is joined
    with an estimate for the rest, by the inequalities of `bounds/caps.py` and by other code.
    """
    system, components = problem.reduced.system, problem.reduced.components
    k, (low, high) = cap_of(system) or 0, local.log_reliability_interval
    windows, kept = without_cap(system).windows, by_groups(system.cells, components, k)
    upper = min(high, kept.high)
    if windows and all(each.counts_failures for each in windows) and high + kept.high > -600:
        sizes, needed = zip(*((each.size, each.threshold) for each in windows))
        chances = scipy.stats.binom.sf([n - 1 for n in needed], sizes, components.q.max())
        nearly = -math.expm1(by_groups(system.cells, components, k - max(needed)).low)
        rise = 1.001 * system.cells * chances.sum() * nearly * math.exp(-high - kept.high)
        upper = min(upper, high + kept.high + math.log1p(rise))
    log = min(max(local.log_reliability + sum(kept) / 2, low + kept.low), upper)
    numbers = from_log(log) | intervals(low + kept.low, upper)
    return replace(local, **numbers, **problem.subject())
