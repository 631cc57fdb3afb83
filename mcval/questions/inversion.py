"""The search behind `invert`, and its result."""

import functools
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import scipy

from mcval.base.budget import Budget, backstop, check_the_clock
from mcval.base.errors import InputError, NotApplicableError, TooLargeError
from mcval.base.notation import shape_text
from mcval.base.options import positive
from mcval.bounds.combining import quick_interval, quickest
from mcval.bounds.logs import check_decline
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.problems.law_table import Cells, problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, Result, log_of
from mcval.problems.system import System, varied
from mcval.questions.approximate import approximated
from mcval.questions.bound import bounds_on
from mcval.questions.crossing import LEAST_X, MOST_X, Crossing
from mcval.questions.ladder import by_bounds, certain_log, climb, exactly
from mcval.questions.simulate import estimated
from mcval.questions.solve import engines_for, exact_values
from mcval.rules.whole_lattice import functions_in, require_monotone
from mcval.running.stopping import Stopping
from mcval.sampling.states import checked_seed

_EVALUATIONS = 6  # About how many values of R a search needs. They share its time.
_APPROXIMATED_PAST, _SAMPLED_PAST = 1e-4, 0.02
_LEAST_TO_SAMPLE = 3.0  # Seconds of budget. A sampler takes one or two to compile.
_MOST_RUNS, _LARGE_MAP, _SHARES = 12, 2 * 10**6, 12


@dataclass(frozen=True, repr=False, kw_only=True)
class Inversion(Result):
    """The failure probability at which a system meets a target, from `invert`.

    Attributes
    ----------
    q, p : float or None
        The best value of q, and 1 - q. They are None for a map.
    q_interval : (float, float) or None
        An interval that holds the true q.
    factor, factor_interval
        For a map, the same for the factor on its q's; otherwise None.
    certain : bool
        Whether the interval is proved. If it was sampled instead, it covers with `confidence`.
    approximate : bool
        True if the interval is only aimed at: it rests on ``sequential``, or on a numerical
        integral under a law.
    method : str
        What gave the best value. From ``box-product`` it is an approximation within the interval.
    confidence, seed
        Those of the sampling, or None if there was none.
    certain_interval : (float, float)
        The proved interval, however wide it is.
    reliability, failure : float
        The target.
    system, dependence
        What was asked.
    """

    q: float | None
    p: float | None = field(repr=False)
    q_interval: Interval | None
    factor: float | None
    factor_interval: Interval | None
    certain: bool
    approximate: bool
    method: str
    confidence: float | None
    certain_interval: Interval = field(repr=False)
    seed: int | None
    reliability: float
    failure: float = field(repr=False)
    system: System = field(repr=False)
    dependence: str | None

    def row(self) -> dict[str, Any]:
        """This result as a flat row of a table."""
        name = "q" if self.factor is None else "factor"
        low, high = getattr(self, f"{name}_interval")
        return {
            "shape": shape_text(self.system.shape),
            "pattern": self.system.pattern,
            "topology": self.system.topology,
            **({"dependence": self.dependence} if self.dependence else {}),
            "reliability": self.reliability,
            "failure": self.failure,
            **({"p": self.p} if name == "q" else {}),
            name: getattr(self, name),
            f"{name}_low": low,
            f"{name}_high": high,
            "certain": self.certain,
            "method": self.method,
            "approximate": self.approximate,
        }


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
            if not given.law.independent:
                raise InputError(f"invert scales the chances of levels, and {given.law} has none")
            weights = given.components.q
            self.levels = given.components.chances[..., 1:] / np.maximum(weights, 1e-300)[..., None]
        levels = 2 if self.levels is None else self.levels.shape[-1] + 1
        rule = varied(system, levels=levels).rule if system.own_rules else system.rule
        require_monotone(rule, "invert", Budget.of(max_seconds))
        if law and not law.has_latent_factor and (not law.associated or weights is not None):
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
        self.solvable, self.approximate = True, False

    def answer(self, reliability: float, failure: float) -> Inversion:
        if min(reliability, failure) < 1e-290:
            raise InputError("a target must lie between 0 and 1, and at least 1e-290 from each")
        with backstop(self.seconds * _EVALUATIONS):
            return self._answer(reliability, failure)

    def _answer(self, reliability: float, failure: float) -> Inversion:
        search = self._certain_search(log_of(reliability, failure))
        x = search.x
        span = search.enclosure
        method = "bounds"
        if self.solvable:
            engines = engines_for(self._problem(search.x))
            method = engines[0].name
            if engines[0].tentative:
                method = exact_values([self._problem(x)], "auto", Budget())[0].method
        proved, self.approximate = span, self.solvable and self.mixed
        if (
            self.approximate
        ):  # The integral's error is estimated, and only the bounds prove anything.
            bounded = partial(self._bounded, seconds=self.seconds / 5)
            proof = Crossing(bounded, search.log_target, x, search.slope)
            proof.close_in(6)
            proved = proof.enclosure
        if span[1] - span[0] > _APPROXIMATED_PAST and not self.solvable and not self.large:
            with suppress(TooLargeError, NotApplicableError):
                guess = Crossing(self._approximated, search.log_target, x, search.slope)
                guess.approach(4)
                x, method = max(min(guess.x, span[1]), span[0]), "box-product"
        if span[1] - span[0] > _SAMPLED_PAST and self.seconds * _EVALUATIONS >= _LEAST_TO_SAMPLE:
            with suppress(TooLargeError):
                x, span, method = self._sampled_search(search, x, method)
        sampled, mapped = span != search.enclosure, self.largest is not None
        return Inversion(
            q=None if mapped else self._rate(x),
            p=None if mapped else float(scipy.special.expit(-x)),
            q_interval=None if mapped else self._rates(span),
            factor=self._rate(x) if mapped else None,
            factor_interval=self._rates(span) if mapped else None,
            certain=not (sampled or self.approximate),
            approximate=self.approximate,
            method=method,
            confidence=1 - self.alpha if sampled else None,
            certain_interval=self._rates(proved),
            seed=self.seed if sampled else None,
            reliability=reliability,
            failure=failure,
            system=self.system,
            dependence=str(self.law) if self.law else None,
        )

    def _certain_search(self, log_target: float) -> Crossing:
        """It starts from Esary & Proschan's bound, for components that are all like the mean."""
        mean = np.full((1,) * len(self.system.shape), self.shares.mean())

        def rough(x: float) -> Interval:
            problem = Problem.independent(self.system, _scaled(mean, x))
            return (
                bounds_on(problem, 1, quickest()[:1]).log_reliability_interval[problem.mirrored],
            ) * 2

        # A rule of defects is made for a handful of them, so the search begins there.
        few = any(function.of_defects for function in functions_in(self.system.rule))
        start = Crossing(
            rough, log_target, -math.log(self.system.cells * mean.item()) if few else -3.0, 2.0
        )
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
        if few and not self.solvable:  # Its bounds are no guide.
            return search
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

    def _sampled_search(
        self, known: Crossing, x: float, method: str
    ) -> tuple[float, Interval, str]:
        """Each run has a seed and a share of `alpha` of its own, so all hold at once."""
        runs, used, stopping = itertools.count(), [], Stopping(self.alpha / _MOST_RUNS)

        def sampled(x: float) -> Interval:
            check_the_clock()
            seed = (self.seed + next(runs)) % 2**128
            found = estimated(self._problem(x), stopping, seed=seed)
            used.append(found)
            return found.log_reliability_interval

        search = Crossing(sampled, known.log_target, x, known.slope)
        search.approach(3 + 2 * (known.enclosure[1] == math.inf))
        search.close_in(3)
        low = max(search.enclosure[0], known.enclosure[0])
        high = min(search.enclosure[1], known.enclosure[1])
        if low > high or high - low > 0.8 * (known.enclosure[1] - known.enclosure[0]):
            return x, known.enclosure, method
        self.approximate |= any(run.approximate for run in used)
        return max(min(search.x, high), low), (low, high), used[-1].method

    def _problem(self, x: float) -> Problem:
        scaled = _scaled(self.shares, x)
        if self.levels is None:
            return problem_of(self.system, scaled, None, self.law)
        chances = np.concatenate([scaled.p[..., None], scaled.q[..., None] * self.levels], axis=-1)
        return problem_of(self.system, cells=chances)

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


def _scaled(shares: np.ndarray, x: float) -> Components:
    p, q = scipy.special.expit([-x, x])
    return Components(1 - shares + shares * p, shares * q)
