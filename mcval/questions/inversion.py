"""The search behind `invert`: it reads a curve across, at a target for R."""

import functools
import itertools
import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base.budget import Budget, backstop, check_the_clock, warns_if_cut_short
from mcval.base.errors import InputError, NotApplicableError, TooLargeError
from mcval.base.options import positive
from mcval.bounds.combining import quick_interval, quickest
from mcval.bounds.logs import check_decline
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.problems.digits import is_conclusive
from mcval.problems.law_table import Cells, problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, log_of
from mcval.problems.system import System, varied
from mcval.questions.approximate import approximated
from mcval.questions.bound import bounds_on
from mcval.questions.crossing import LEAST_X, MOST_X, Crossing
from mcval.questions.curve import LEAST_TO_SAMPLE, FailurePoints, Family
from mcval.questions.inversion_result import Inversion
from mcval.questions.ladder import by_bounds, certain_log, climb, exactly
from mcval.questions.simulate import estimated
from mcval.questions.solve import engines_for, exact_values
from mcval.rules.whole_lattice import require_monotone
from mcval.running.stopping import Stopping
from mcval.sampling.states import checked_seed

_EVALUATIONS = 6  # About how many values of R a search needs. They share its time.
_APPROXIMATED_PAST, _SAMPLED_PAST = 1e-4, 0.02
_RAREST, _FEWEST_HITS = 1e-3, 10
"""Failure points cannot see a rarer target. It is then searched for with the estimators."""
_MOST_RUNS, _LARGE_MAP, _SHARES = 12, 2 * 10**6, 12


class Found(NamedTuple):
    x: float = 0.0
    span: Interval = (-math.inf, math.inf)
    method: str = "bounds"
    sampled: bool = False
    approximate: bool = False

    @property
    def width(self) -> float:
        return self.span[1] - self.span[0]

    def narrowed(self, other: "Found") -> "Found":
        """By a sampled answer, if that is clearly narrower."""
        low, high = max(self.span[0], other.span[0]), min(self.span[1], other.span[1])
        if not 0 <= high - low < 0.8 * self.width:
            return self
        return other._replace(span=(low, high), approximate=self.approximate or other.approximate)


class Question:
    """A system whose q's rise together. x is the log-odds of the largest of them."""

    def __init__(
        self,
        system: System,
        weights: np.ndarray | None,
        law: Law | None,
        max_seconds: float,
        confidence: float,
        seed: int | None,
        cells: Cells = None,
    ) -> None:
        self.system, self.law, self.levels = system, law, None
        if cells is not None:
            given = problem_of(system, None, weights, law, cells)
            if not (given.law.independent or law):
                raise InputError(f"invert scales the chances of levels, and {given.law} has none")
            weights = given.components.q
            self.levels = given.components.chances[..., 1:] / np.maximum(weights, 1e-300)[..., None]
        levels = 2 if self.levels is None else self.levels.shape[-1] + 1
        rule = varied(system, levels=levels).rule if system.own_rules else system.rule
        require_monotone(rule, "invert", Budget.of(max_seconds))
        if law and not law.rises_with_each_q and (not law.associated or weights is not None):
            raise InputError(
                f"under {law}, R is known to fall as q rises only for one q, and a correlation "
                "that is not negative; use `table` to see R at several q"
            )
        if not rule.terms or (weights is not None and not weights.any()):
            never = "works" if system.kind == "G" else "fails"
            unfit = f"the pattern does not fit, and the system never {never}"
            cause = "every q of the map is 0" if rule.terms else unfit
            raise InputError(f"R is the same whatever the rate, since {cause}")
        self.seed, self.mixed = checked_seed(seed), bool(law and law.has_latent_factor)
        self.seconds = positive(max_seconds, "max_seconds") / _EVALUATIONS
        # A search on a large map starts so near that it needs fewer values, and each takes longer.
        self.large = weights is not None and weights.size > _LARGE_MAP
        self.alpha = 1 - positive(confidence, "confidence", 1)
        self.largest = None if weights is None else float(weights.max())
        self.shares = (
            np.ones((1,) * len(system.shape)) if weights is None else weights / weights.max()
        )
        mean, last = float(self.shares.mean()), math.exp(MOST_X)
        self.family = Family(
            system,
            lambda odds: _scaled(self.shares, math.log(odds) if odds else -math.inf),
            lambda odds: mean * odds / (1 + odds),
            last,
            law,
            self.levels,
        )
        self.solvable, self.down_to = True, 0.0

    @warns_if_cut_short
    def answers(self, targets: list[tuple[float, float]], to_draw: bool = False) -> list[Inversion]:
        """For each pair of R and F."""
        self.down_to = 0.0 if to_draw else max(min(targets)[0] - 0.3, 0)
        return [self.answer(*each) for each in targets]

    def answer(self, reliability: float, failure: float) -> Inversion:
        if min(reliability, failure) < 1e-290:
            raise InputError("a target must lie between 0 and 1, and at least 1e-290 from each")
        log_target, rarity = log_of(reliability, failure), min(reliability, failure)
        found, proved, slope = (
            Found(-math.log(self.system.cells * self.shares.mean())),
            Found().span,
            2.0,
        )
        graded = self.mixed and self.levels is not None and self.system.rule.top > 1
        if not (self.family.has_no_bounds or graded):
            with backstop(self.seconds * _EVALUATIONS):
                search = self._certain_search(log_target)
                found, proved, slope = self._best_of(search), self._proved(search), search.slope
        if found.width > _SAMPLED_PAST and self.seconds * _EVALUATIONS >= LEAST_TO_SAMPLE:
            points = self.points if rarity >= _RAREST else None
            if points and points.samples * rarity >= _FEWEST_HITS:
                found = found.narrowed(_read_across(points, reliability))
            else:
                with suppress(TooLargeError), backstop(self.seconds * _EVALUATIONS):
                    found = found.narrowed(self._sampled_search(found, log_target, slope))
        return self._result(found, proved, reliability, failure)

    @functools.cached_property
    def points(self) -> FailurePoints | None:
        """One sample serves every target."""
        with suppress(TooLargeError):
            if self.family.has_failure_points:
                return self.family.sampled(
                    self.seconds * _EVALUATIONS / 2, self.seed, self.alpha, self.down_to
                )
        return None

    def curve(self, around: list[float]) -> np.ndarray:
        """[(rate, R, low, high), point], over some rates and a decade or so past them."""
        ends = np.clip(
            np.array([min(around) / 3, max(around) * 8]) * (self.largest or 1), 1e-300, 0.999
        )
        points = vars(self).get("points")
        odds = np.geomspace(ends[0] / (1 - ends[0]), ends[1] / (1 - ends[1]), 200 if points else 25)
        if points:
            values = points.at(odds)
        else:
            rungs = [exactly(self.seconds / 8)] * self.solvable + [by_bounds(self.seconds / 8)]
            low, high = np.transpose(
                [climb(self.family.problem(x), *rungs).reliability for x in odds]
            )
            values = np.array([np.where(high - low < 0.02, (low + high) / 2, np.nan), low, high])
        return np.vstack([[self._rate(math.log(x)) for x in odds], values])

    def _best_of(self, search: Crossing) -> Found:
        found = Found(search.x, search.enclosure, approximate=self.solvable and self.mixed)
        if self.solvable:
            engine, problem = engines_for(self._problem(search.x))[0], self._problem(search.x)
            name = (
                exact_values([problem], "auto", Budget())[0].method
                if engine.tentative
                else engine.name
            )
            return found._replace(method=name)
        with suppress(TooLargeError, NotApplicableError):
            if found.width > _APPROXIMATED_PAST and not self.large:
                guess = Crossing(self._approximated, search.log_target, search.x, search.slope)
                guess.approach(4)
                return found._replace(x=guess.x, method="box-product")
        return found

    def _proved(self, search: Crossing) -> Interval:
        """Under a latent factor the integral's error is only estimated, so bounds prove it."""
        if self.solvable and self.mixed:
            bounded = partial(self._bounded, seconds=self.seconds / 5)
            search = Crossing(bounded, search.log_target, search.x, search.slope)
            search.close_in(6)
        return search.enclosure

    def _result(
        self, found: Found, proved: Interval, reliability: float, failure: float
    ) -> Inversion:
        (low, high), rates, mapped = found.span, self._rates(found.span), self.largest is not None
        x = found.x if low < found.x < high else (low + high) / 2
        advice = None
        if not is_conclusive(rates):
            x, seconds = math.nan, max(4 * self.seconds * _EVALUATIONS, 15)
            advice = f"a larger budget may narrow it, as with --max-seconds {seconds:.0f}"
        return Inversion(
            q=None if mapped else self._rate(x),
            p=None if mapped else float(scipy.special.expit(-x)),
            q_interval=None if mapped else rates,
            factor=self._rate(x) if mapped else None,
            factor_interval=rates if mapped else None,
            certain=not (found.sampled or found.approximate),
            approximate=found.approximate,
            method=found.method,
            confidence=1 - self.alpha if found.sampled else None,
            certain_interval=self._rates(proved),
            seed=self.seed if found.sampled else None,
            reliability=reliability,
            failure=failure,
            system=self.system,
            dependence=str(self.law) if self.law else None,
            conclusive=advice is None,
            advice=advice,
        )

    def _certain_search(self, log_target: float) -> Crossing:
        """It starts from Esary & Proschan's bound, for components that are all like the mean."""
        mean = np.full((1,) * len(self.system.shape), self.shares.mean())

        def rough(x: float) -> Interval:
            problem = Problem.independent(self.system, _scaled(mean, x))
            return (
                bounds_on(problem, 1, quickest()[:1]).log_reliability_interval[problem.mirrored],
            ) * 2

        start = Crossing(rough, log_target, -3.0, 2.0)
        if self.system.rule.union and self.system.rule.local:
            start.approach(40)
        if (
            self.large
            and self.system.rule.catalogue
            and not (self.mixed or self.system.kind == "G")
        ):
            start = Crossing(self._by_quantiles, log_target, start.x, max(start.slope, 0.1))
            start.approach(4)
        if self.mixed:  # That start is far off, and quick bounds bring it near.
            quick = functools.partial(self._bounded, seconds=self.seconds / 10)
            start = Crossing(quick, log_target, start.x, max(start.slope / 2, 0.1))
            start.approach(10)
        search = Crossing(self._known, log_target, start.x, max(start.slope, 0.1))
        search.miss(start.x)
        search.approach(6 if self.system.rule.union else 25)
        search.approach(40 * self.solvable)
        if self.mixed and not self.solvable:  # Any integrals so far prove nothing.
            search.tried.clear()
        search.close_in(6)
        check_decline(
            np.array([search.tried[x] for x in sorted(search.tried)]), "the value at one q"
        )
        if search.enclosure[1] == math.inf and self._known(MOST_X)[0] > log_target:
            raise InputError(
                "R stays above the target, even when the largest q is as high as it can be"
            )
        if search.enclosure[0] == -math.inf and (most := self._known(LEAST_X)[1]) < log_target:
            cause = (
                f"R is never above {math.exp(most):.6g}" if most > -math.inf else "it never works"
            )
            raise InputError(f"no q brings {self.system} up to the target, since {cause}")
        return search

    def _sampled_search(self, known: Found, log_target: float, slope: float) -> Found:
        """Each run has a seed and a share of `alpha` of its own, so all hold at once."""
        runs, used, stopping = itertools.count(), [], Stopping(self.alpha / _MOST_RUNS)

        def sampled(x: float) -> Interval:
            check_the_clock()
            seed = (self.seed + next(runs)) % 2**128
            found = estimated(self._problem(x), stopping, seed=seed)
            used.append(found)
            return found.log_reliability_interval

        search = Crossing(sampled, log_target, known.x, slope)
        search.approach(3 + 2 * (known.span[1] == math.inf))
        search.close_in(3)
        return Found(
            search.x, search.enclosure, used[-1].method, True, any(run.approximate for run in used)
        )

    def _problem(self, x: float) -> Problem:
        return self.family.problem(math.exp(x))

    def _known(self, x: float) -> Interval:
        """An interval for log R: from the exact value while that is quick, or from bounds."""
        rungs = [exactly(self.seconds)] * self.solvable + [
            by_bounds(self.seconds * (2.5 if self.large else 1))
        ]
        known = climb(self._problem(x), *rungs)
        self.solvable = known.source == "exact"
        return certain_log(known)

    def _by_quantiles(self, x: float) -> Interval:
        """A guess, as if the map were a few regions that each have one q."""
        some = np.sort(self.shares.ravel()[:: self.shares.size // 10**5 + 1])
        power, lone = min(w.threshold for w in self.system.windows), (1,) * self.shares.ndim
        logs = []
        for region in np.array_split(some, _SHARES):
            share = np.full(lone, np.mean(region**power) ** (1 / power))
            problem = Problem.independent(self.system, _scaled(share, x))
            logs.append(quick_interval(problem, 0.2).low)
        return float(np.mean(logs)) * 1.001, float(np.mean(logs)) * 0.999

    def _bounded(self, x: float, seconds: float) -> Interval:
        return climb(self._problem(x), by_bounds(seconds)).log

    def _approximated(self, x: float) -> Interval:
        log = approximated(self._problem(x), "box-product", {}, self.seconds / 2).log_reliability
        return log * (1 + 1e-7), log * (1 - 1e-7)

    def _rate(self, x: float) -> float:
        """q, or the factor on the map."""
        return float(scipy.special.expit(x)) / (self.largest or 1)

    def _rates(self, span: Interval) -> Interval:
        high = min(self._rate(span[1]) * (1 + 1e-15), self._rate(math.inf))
        return self._rate(span[0]) * (1 - 1e-15), high


def _read_across(points: FailurePoints, reliability: float) -> Found:
    odds, ends = points.crossing(reliability)
    x, low, high = (math.log(each) if each else -math.inf for each in (odds, *ends))
    return Found(x, (low, high), "failure points", sampled=True)


def _scaled(shares: np.ndarray, x: float) -> Components:
    p, q = scipy.special.expit([-x, x])
    return Components(1 - shares + shares * p, shares * q)
