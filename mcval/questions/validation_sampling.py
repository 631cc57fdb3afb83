"""The estimates that `validate` draws, as witnesses to the exact value or the bounds."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from mcval.base.budget import Budget
from mcval.base.errors import TooLargeError
from mcval.base.options import one_of
from mcval.bounds.caps import Cap, has_separable_cap
from mcval.bounds.method import Side
from mcval.bounds.results import BoundSet
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, Value, from_log, intervals, log1mexp_interval
from mcval.questions.simulate import estimated
from mcval.running.choice import best_of
from mcval.running.forecast import CostForecast, forecast_of, normal_quantile, samples_in
from mcval.running.pools import Client
from mcval.running.stopping import Stopping
from mcval.running.store import Store
from mcval.sampling.estimate import Estimate
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.states import checked_seed
from mcval.validation.comparisons import relative_width
from mcval.validation.opinions import Opinion, planned, second_opinion
from mcval.validation.translations import PLAIN_ROUTE, translations_under

_WIDE = 0.08
"""An estimate wider than this checks no digit, so a cap is then worth solving apart."""
_LARGE_MAP = 4 * 10**6
"""Past it, weighing the placements beside the bounds would save a second and cost a gigabyte."""


@dataclass(frozen=True)
class ValidationSampling:
    """What the user asked of the sampling."""

    stopping: Stopping
    method: str
    seed: int | None
    store: Store
    client: Client | None

    @classmethod
    def of(cls, **given: Any) -> "ValidationSampling":
        stopping = Stopping.of(0.5, *map(given.get, ("samples", "rel_error", "max_seconds")))
        method = one_of(given.get("method", "auto"), "method", ["auto", *ESTIMATORS])
        checked_seed(given.get("seed"))
        return cls(
            stopping, method, given.get("seed"), Store.of(given.get("store")), given.get("client")
        )

    def at(self, alpha: float) -> "ValidationSampling":
        return replace(self, stopping=replace(self.stopping, alpha=alpha))

    @property
    def _is_open(self) -> bool:
        """Whether the user left both the method and the length of the run to mcval."""
        return self.method == "auto" and self.stopping == Stopping(self.stopping.alpha)

    def head_start(self, problem: Problem, engines: Sequence[Value]) -> Estimate | None:
        """The first estimate, where it can be chosen before the bounds are known."""
        reduced = problem.reduced
        if len(engines) > 1:
            return self.estimate(problem, _forecast(problem, (engines[0].log_reliability,) * 2))
        if engines:
            known = (engines[0].log_reliability,) * 2
            return self._planned(problem, _forecast(problem, known), known, None, 1)[0]
        if samples_ahead(problem):
            return self.estimate(problem, forecast_of(reduced, (-math.inf, 0.0)))
        if reduced.rule.terms and reduced.rule.local and problem.components.q.size < _LARGE_MAP:
            # The pilot runs are kept with the problem, so they can be made while the bounds are.
            forecast_of(reduced, (-math.inf, 0.0))
        return None

    def estimates(
        self, problem: Problem, bounds: BoundSet, engines: Sequence[Value], first: Estimate | None
    ) -> list[Estimate]:
        """Whether the head start is enough goes by the bounds alone, and never by its samples."""
        if first and engines:
            alone = len(engines) == 1
            second = self._at_the_boundary(problem, engines[0], first) if alone else None
            return [first, second] if second else [first]
        ahead = _forecast(problem, known := bounds.log_reliability_interval)
        first, *others = self._planned(problem, ahead, known, first, 2)
        if others:
            return [first, *others]
        again = replace(self, seed=first.seed)
        wide = relative_width(first.log_reliability_interval) > _WIDE
        if wide and not problem.mirrored and has_separable_cap(problem.reduced):
            return [first, again._apart_from_the_cap(problem)]
        if not (plan := second_opinion(first, problem, ahead, bounds, self._is_open)):
            return [first]
        return [first, again._drawn(problem, plan)]

    def _planned(
        self,
        problem: Problem,
        ahead: CostForecast,
        known: Interval,
        first: Estimate | None,
        most: int,
    ) -> list[Estimate]:
        """A default run, unless the user left the sampling open and a plan checks more digits."""
        alpha, plan = self.stopping.alpha, []
        if self._is_open:
            drawn = Opinion(first.method, first.samples) if first else None
            plan = planned(problem, ahead, known, alpha, most, drawn)
        usual = best_of(ahead, ahead.forecasts.values(), self.stopping) if plan else None
        if usual and len(plan) == 1:
            begun = ahead.forecasts.get(first.method, usual) if first else usual
            own, z = ahead.forecasts[plan[0].method], normal_quantile(alpha)
            if begun.width(samples_in(begun.method, begun.seconds), z) <= own.width(
                plan[0].samples, z
            ):
                plan = []
        if not plan:
            return [first or self.estimate(problem, ahead)]
        found, seed = [], first.seed if first else self.seed
        for opinion in plan:
            if first and first.method == opinion.method and first.samples >= opinion.samples:
                found.append(first)
                continue
            estimate = replace(self, seed=seed)._drawn(problem, opinion)
            reason = f"{ESTIMATORS[opinion.method].summary}, and it is predicted to check soonest"
            found.append(replace(estimate, chosen_because=reason))
            seed = estimate.seed
        return found

    def _drawn(self, problem: Problem, opinion: Opinion) -> Estimate:
        stopping = replace(self.stopping, samples=opinion.samples, rel_error=None)
        return replace(self, stopping=stopping, method=opinion.method).estimate(problem)

    def estimate(self, problem: Problem, ahead: CostForecast | None = None) -> Estimate:
        return estimated(
            problem, self.stopping, self.method, self.seed, self.store, self.client, ahead
        )

    def by_the_plain_function(self, problem: Problem, routes: Sequence[Value]) -> Estimate | None:
        """A further estimate, if all the routes so far rest on translations of a user's rule.

        It has the seed of the last, so it also puts to the function what `crude` has judged.
        """
        reduced, last, estimator = problem.reduced, routes[-1], ESTIMATORS[PLAIN_ROUTE]
        if not all(translations_under(each.method, reduced) for each in routes):
            return None
        if estimator.refusal(reduced) or translations_under(PLAIN_ROUTE, reduced):
            return None
        assert isinstance(last, Estimate)
        count = min(
            samples_in(PLAIN_ROUTE, estimator.seconds(reduced)), self.stopping.samples or 10**9
        )
        return replace(self, seed=last.seed)._drawn(problem, Opinion(PLAIN_ROUTE, count))

    def _at_the_boundary(self, problem: Problem, exact: Value, first: Estimate) -> Estimate | None:
        """A value from a function's diagram is put to the function itself, at its boundary."""
        if exact.method != "diagram" or ESTIMATORS["boundary"].refusal(problem.reduced):
            return None
        stopping = Stopping(self.stopping.alpha)
        with suppress(TooLargeError):
            return replace(self, method="boundary", stopping=stopping, seed=first.seed).estimate(
                problem
            )
        return None

    def _apart_from_the_cap(self, problem: Problem) -> Estimate:
        """Only whole lattices can sample a cap, and they seldom see a small F. So the local rule is
        sampled by itself, and joined with the cap's chance from a formula of its own.
        """
        cap = Cap(problem.reduced, Budget(10), by_groups=True)
        local = replace(self, method="auto").estimate(cap.local)
        spans = zip(("lower", "upper"), local.log_reliability_interval)
        low, high = (cap.joined(Side(side, log, {})).log_reliability for side, log in spans)
        log = min(max(local.log_reliability + sum(cap.kept) / 2, low), high)
        numbers = from_log(log) | intervals(low, high) | problem.subject()
        return replace(local, method=f"{local.method}+cap", **numbers)


def samples_ahead(problem: Problem) -> bool:
    """Whether an estimator can be chosen with no exact value and no bounds."""
    law = problem.law
    return problem.reduced.rule.catalogue and (law.independent or law.has_latent_factor)


def _forecast(problem: Problem, known: Interval) -> CostForecast:
    return forecast_of(problem.reduced, log1mexp_interval(*known) if problem.mirrored else known)
