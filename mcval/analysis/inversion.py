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

from mcval.analysis.crossing import MOST_X, Crossing
from mcval.bounds.approximate import approximate
from mcval.bounds.bound import quick_interval
from mcval.bounds.families.table import TIGHTEST
from mcval.bounds.pieces import enclosed
from mcval.dependence.law import Law, text_of
from mcval.dispatch.bound import bound
from mcval.dispatch.solve import solve
from mcval.exact.budget import Budget
from mcval.exact.sweep.layout import Layout
from mcval.model.components import Components
from mcval.model.errors import InputError, NotApplicableError, TooLargeError
from mcval.model.options import positive
from mcval.model.results import Interval, Result, log_of
from mcval.model.system import System, shape_text
from mcval.sampling.states import checked_seed
from mcval.simulation.simulate import simulate

_EVALUATIONS = 6  # About how many values of R a search needs. They share its time.
_APPROXIMATED_PAST, _SAMPLED_PAST = 1e-4, 0.02
_MOST_RUNS, _QUADRATURE = 12, 3e-9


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
        """The same as a flat row of a table."""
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
    ) -> None:
        if not system.windows or (weights is not None and not weights.any()):
            cause = "every q of the map is 0" if system.windows else "the pattern does not fit"
            raise InputError(f"R is 1 whatever the rate, since {cause}")
        self.system, self.law, self.seed = system, law, checked_seed(seed)
        self.seconds = positive(max_seconds, "max_seconds") / _EVALUATIONS
        self.alpha = 1 - positive(confidence, "confidence", 1)
        self.largest = None if weights is None else float(weights.max())
        self.shares = (
            np.ones((1,) * len(system.shape)) if weights is None else weights / weights.max()
        )
        self.solvable, self.approximate = True, False

    def answer(self, reliability: float, failure: float) -> Inversion:
        if min(reliability, failure) < 1e-290:
            raise InputError("a target must lie between 0 and 1, and at least 1e-290 from each")
        search = self._certain_search(log_of(reliability, failure))
        x, span, method = search.x, search.enclosure, "sweep" if self.solvable else "bounds"
        proved, self.approximate = span, bool(self.law and self.solvable)
        if (
            self.approximate
        ):  # The integral's error is estimated, and only the bounds prove anything.
            bounded = partial(self._bounded, seconds=self.seconds / 5)
            proof = Crossing(bounded, search.log_target, x, search.slope)
            proof.close_in(6)
            proved = proof.enclosure
        if span[1] - span[0] > _APPROXIMATED_PAST and not self.law:
            with suppress(TooLargeError, NotApplicableError):
                guess = Crossing(self._approximated, search.log_target, x, search.slope)
                guess.approach(4)
                x, method = max(min(guess.x, span[1]), span[0]), "box-product"
        if span[1] - span[0] > _SAMPLED_PAST:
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
            dependence=text_of(self.law),
        )

    def _certain_search(self, log_target: float) -> Crossing:
        """It starts from Esary & Proschan's bound, for components that are all like the mean."""
        mean = np.full((1,) * len(self.system.shape), self.shares.mean())

        def rough(x: float) -> Interval:
            return (quick_interval(self.system, _scaled(mean, x), "esary-proschan")[0],) * 2

        start = Crossing(rough, log_target, -3.0, 2.0)
        start.approach(40)
        if self.law:  # That start is far off, and quick bounds bring it near.
            quick = functools.partial(self._bounded, seconds=self.seconds / 10)
            start = Crossing(quick, log_target, start.x, max(start.slope / 2, 0.1))
            start.approach(10)
        search = Crossing(self._known, log_target, start.x, max(start.slope, 0.1))
        search.approach(6)
        search.approach(40 * self.solvable)
        if self.law and not self.solvable:  # Any integrals so far prove nothing.
            search.tried.clear()
        search.close_in(6)
        if search.enclosure[1] == math.inf and self._known(MOST_X)[0] > log_target:
            raise InputError("R stays above the target, even when the largest q is next to 1")
        return search

    def _sampled_search(
        self, known: Crossing, x: float, method: str
    ) -> tuple[float, Interval, str]:
        """Each run has a seed and a share of `alpha` of its own, so all hold at once."""
        runs, used = itertools.count(), []

        def sampled(x: float) -> Interval:
            options: dict[str, Any] = {
                "confidence": 1 - self.alpha / _MOST_RUNS,
                "dependence": self.law,
            }
            seed = (self.seed + next(runs)) % 2**128
            found = simulate(self.system, p=_scaled(self.shares, x), seed=seed, **options)
            used.append(found)
            return found.log_reliability_interval

        search = Crossing(sampled, known.log_target, x, known.slope)
        search.approach(3)
        search.close_in(3)
        low, high = (
            max(search.enclosure[0], known.enclosure[0]),
            min(search.enclosure[1], known.enclosure[1]),
        )
        if low > high or high - low > 0.8 * (known.enclosure[1] - known.enclosure[0]):
            return x, known.enclosure, method
        self.approximate |= any(run.approximate for run in used)
        return max(min(search.x, high), low), (low, high), used[-1].method

    def _known(self, x: float) -> Interval:
        """A certain interval for log R: from the exact value while that is quick, or bounds."""
        system, components = self.system, _scaled(self.shares, x)
        try:
            if self.solvable and self.law:
                log = solve(system, p=components, dependence=self.law, max_seconds=self.seconds)
                return log.log_reliability * (1 + _QUADRATURE), log.log_reliability * (
                    1 - _QUADRATURE
                )
            if self.solvable:
                p, q = components.p[..., None], components.q[..., None]
                low, high = enclosed(Layout.of(system), p, q, Budget(self.seconds))
                return low.item(), high.item()
        except TooLargeError:
            self.solvable = False
        return self._bounded(x, self.seconds)

    def _bounded(self, x: float, seconds: float) -> Interval:
        options: dict[str, Any] = {"dependence": self.law} if self.law else {"methods": TIGHTEST}
        found = bound(self.system, p=_scaled(self.shares, x), max_seconds=seconds, **options)
        return found.log_reliability_interval

    def _approximated(self, x: float) -> Interval:
        options: dict[str, Any] = {"method": "box-product", "max_seconds": self.seconds / 2}
        log = approximate(self.system, p=_scaled(self.shares, x), **options).log_reliability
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
