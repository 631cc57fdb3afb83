"""R as time passes: certain intervals at some times, the *nodes*, and what follows from them.

For a monotone rule R falls with time. So the nodes give one staircase above it and one below, and
those enclose its integral, the mean life. Nodes are added where the two enclose the most.
"""

import math
from contextlib import suppress

import numpy as np
import scipy

from mcval.analysis.ageing import Ageing
from mcval.base import progress
from mcval.base.bisection import bisected
from mcval.base.budget import Budget
from mcval.base.errors import InputError, TooLargeError
from mcval.bounds.combining import combined, quickest, tightest
from mcval.bounds.logs import check_decline
from mcval.laws.components import Components
from mcval.laws.independent import Independent
from mcval.laws.shocks import Shocks
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, log1mexp_interval
from mcval.problems.system import varied
from mcval.questions.curve import Family
from mcval.questions.ladder import Reference, certain_log
from mcval.questions.solve import exact_values
from mcval.sampling.states import fails

_ROUNDED_Q = 1e-11
_MOST_NODES, _BATCH = 4096, 32
_NODE_SECONDS, _CELL_SECONDS = 1e-3, 6e-8
_LAST_TIME, _TAIL = 1e300, 1e-10


class SurvivalEnvelope:
    def __init__(
        self, family: Family, ageing: Ageing, seconds: float, start: Interval = (0.0, 0.0)
    ) -> None:
        """`start` encloses log R at time 0, and R is taken given that the system works then."""
        self.start = start
        self.system, self.law, self.ageing, self.budget = (
            family.system,
            family.law,
            ageing,
            Budget(seconds),
        )
        self.times, self.logs = np.zeros(0), np.zeros((0, 2))
        self.exact, self.bounds, self.node_seconds = True, tightest(), seconds / 100
        self.middle = self._likely_median()
        self.overhead = _NODE_SECONDS + _CELL_SECONDS * ageing.at(self.middle).q.size
        with suppress(TooLargeError), self.budget.limited(seconds / 8):
            self.budget.allow(_BATCH * self.overhead)
            self.add(self.middle * np.geomspace(0.25, 4, _BATCH))
        if not len(self.times) and self.law and self.law.has_latent_factor:
            raise TooLargeError(f"under {self.law}, {self.system} is too large to solve")
        if not len(self.times):
            self.exact = False
            self._choose_bounds()

    def add(self, times: np.ndarray, seconds: float | None = None) -> np.ndarray:
        """Makes nodes, and gives their [node, (low, high)] for log R. `seconds` is for each."""
        problems = map(self._problem, times)
        self.budget.seconds -= self.overhead * len(times)
        if self.exact:
            # The first batch has shown what the others cost, and `refine` stops them in time.
            budget = Budget(1e5 if len(self.times) else self.budget.seconds)
            values = exact_values([*problems], "auto", budget)
            found = np.array(
                [certain_log(Reference.of(value)._replace(rounding=None)) for value in values]
            )
            self.budget.seconds -= budget.granted - budget.seconds
        else:
            names = tightest() if seconds else self.bounds
            found = np.array(
                [self._bounded(e, names, seconds or self.node_seconds) for e in problems]
            )
        found = np.minimum(found - self.start[::-1], 0)
        self.times, first = np.unique([*times, *self.times], return_index=True)
        self.logs = np.vstack([found, self.logs])[first]
        check_decline(self.logs, "the value at one time")
        return found

    def _problem(self, time: float) -> Problem:
        law = (self.law or Independent()).on(self.system.shape, self.ageing.at(time))
        return Problem(self.system, law)

    def staircases(self) -> tuple[np.ndarray, np.ndarray]:
        """log R at the nodes, from below and from above."""
        low, high = self.logs.T
        return np.maximum.accumulate(low[::-1])[::-1], np.minimum.accumulate(high)

    def refine(self, keep_seconds: float) -> None:
        """Adds nodes until only that much of the budget is left."""
        while len(self.times) < 8 or (
            len(self.times) < _MOST_NODES and self.budget.seconds > keep_seconds
        ):
            progress.report("Following R", 1 - self.budget.seconds / self.budget.granted)
            low, high = np.exp(self.staircases())
            ends = np.concatenate([[0], self.times, [self._beyond(self.times[-1])]])
            gaps = np.diff(ends) * (np.append(1, high) - np.append(low, 0))
            # What the bounds leave open, no further node will close.
            steps = np.diff(ends) * -np.diff([1, *(low + high) / 2, 0])
            if len(self.times) > 24 and steps.sum() < max(0.1 * gaps.sum(), 1e-9 * self.middle):
                break
            widest = np.argsort(-steps)[: len(steps) // 4 + 1]
            widest = widest[steps[widest] >= steps.max() / 4]
            start, stop = ends[widest], ends[widest + 1]
            wanted = np.where(start > 0, np.sqrt(start) * np.sqrt(stop), stop / 2)
            if not len(wanted := np.setdiff1d(wanted, self.times)):
                break
            self.add(wanted)

    def mean(self) -> tuple[float, Interval]:
        """An estimate from a curve through the nodes, and a certain interval."""
        (low, high), widths = np.exp(self.staircases()), np.diff(self.times, prepend=0)
        tail = self._tail(float(self.times[-1]), float(high[-1]))
        least, most = widths @ low, widths @ np.append(1, high[:-1]) + tail
        points, weights = np.polynomial.legendre.leggauss(5)
        within = self.times[:, None] - widths[:, None] * (1 - points) / 2
        estimate = float(widths @ (self.curve(within) @ weights) / 2)
        return estimate, (float(least * (1 - _ROUNDED_Q)), float(most * (1 + _ROUNDED_Q)))

    def at(self, times: np.ndarray) -> np.ndarray:
        """[(R, low, high), time]"""
        low, high = np.exp(self.between(times))
        values = self.curve(np.maximum(times, 0))
        return np.array([values, low * (1 - 1e-15), np.minimum(high * (1 + 1e-15), 1)])

    def curve(self, times: np.ndarray) -> np.ndarray:
        """R, by a spline for log(-log R) against log t, which is nearly a line."""
        middle, (low, high) = self.middles(), np.exp(self.between(times))
        known = (middle < 0) & (middle > -np.inf) & (self.times > 0)
        values = np.interp(times, [0, *self.times], [1, *np.exp(middle)])
        if known.sum() > 3:
            kind = (
                scipy.interpolate.CubicSpline if self.exact else scipy.interpolate.PchipInterpolator
            )
            x, first = np.unique(np.log(self.times[known]), return_index=True)
            spline = kind(x, np.log(-middle[known][first]))
            with np.errstate(all="ignore"):
                smooth = np.exp(-np.exp(spline(np.log(times))))
            values = np.where((times >= self.times[known][0]) & (smooth >= 0), smooth, values)
        return np.clip(values, low, high)

    def middles(self) -> np.ndarray:
        low, high = self.staircases()
        return np.where(low > 2 * high, (low + high) / 2, np.logaddexp(low, high) - math.log(2))

    def between(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A certain interval for log R at any times."""
        low, high = self.staircases()
        later, earlier = (np.searchsorted(self.times, times, side) for side in ("left", "right"))
        return np.append(low, -np.inf)[later], np.append(0, high)[earlier]

    def crossing(self, reliability: float) -> tuple[float, Interval]:
        """When R falls to that value: an estimate, and a certain interval."""
        log = math.log(reliability)
        for _ in range(60):
            low, high = self.staircases()
            if low[0] <= log and self.times[0] > 1 / _LAST_TIME:
                self.add(self.times[:1] * min(self.times[0] / self.middle, 0.5))
            elif high[-1] > log and self.times[-1] < _LAST_TIME:
                self.add(np.array([self._beyond(self.times[-1])]))
        for reach in 10.0 ** -np.arange(1, 9):
            time, (first, last) = self._root(log)
            if last - first > 4 * reach * time:
                self.add(
                    time * np.array([1 - reach, 1 + reach]),
                    self.budget.granted / 100 + self.node_seconds,
                )
                overdrawn = self.budget.seconds < -self.budget.granted / 3
                if self._root(log)[1] == (first, last) or overdrawn:
                    break
        return self._root(log)

    def _root(self, log: float) -> tuple[float, Interval]:
        low, high = self.staircases()
        first = self.times[low > log].max(initial=0)
        last = self.times[high < log].min(initial=np.inf)
        with np.errstate(divide="ignore"):
            heights, places = np.log(np.clip(-self.middles(), 1e-300, 1e300)), np.log(self.times)
        time = math.exp(np.interp(math.log(-log), heights, places))
        return float(min(max(time, first), last)), (float(first), float(last))

    def _beyond(self, time: float) -> float:
        return min(float(time) * max(float(time) / self.middle, 4), _LAST_TIME)

    def _tail(self, time: float, reliability: float) -> float:
        """A bound on the integral of R from then on. Past 1e300 nothing is counted.

        R is at most the chance that some component works in each of many separate boxes.
        """
        lasting = self.ageing.log_survivals(_LAST_TIME) == 0
        size, boxes = self.system.cells, 1
        if lasting.any():
            if not fails(self.system, np.broadcast_to(~lasting, self.system.shape)):
                raise InputError("the system never fails, as too many of its components never do")
        elif self.system.kind == "F" and self.system.rule.catalogue and not self.law:
            window = min(self.system.windows, key=lambda each: each.size)
            size = window.size
            boxes = math.prod(n // e for n, e in zip(self.system.shape, window.extent))
        total = 0.0
        while time < _LAST_TIME:
            best = self.ageing.log_survivals(time)[~lasting].max()
            height = min(
                reliability, math.exp(min(boxes * (best + math.log(size)) - self.start[0], 0))
            )
            step = max(time, min(_TAIL * self.middle / max(height, 1e-300), _LAST_TIME))
            total, time, last = total + height * step, time + step, height * step
            if time >= _LAST_TIME and last > 10 * _TAIL * self.middle:
                raise InputError(
                    "the mean time to failure does not converge; the tail is too heavy"
                )
        return total

    def _bounded(self, problem: Problem, names: list[str], seconds: float) -> Interval:
        found = combined(problem.reduced, seconds, names, enough=self.overhead / 10)
        self.budget.seconds -= found.seconds + 3 * _NODE_SECONDS * len(found.sides)
        low, high = log1mexp_interval(*found.interval) if problem.mirrored else found.interval
        return low * (1 + _ROUNDED_Q), high * (1 - _ROUNDED_Q)

    def _choose_bounds(self) -> None:
        """Tighter bounds leave time for fewer nodes. The least sum of both widths is taken."""
        problem = self._problem(self.middle)
        granted = self.budget.granted
        best = math.inf
        for names, share in (
            (quickest(), 0.05),
            (tightest(), 0.004),
            (tightest(), 0.03),
            (tightest(), 0.2),
        ):
            if best < 2 * share:
                break
            before = self.budget.seconds
            low, high = self._bounded(problem, names, share * granted)
            cost = before - self.budget.seconds + self.overhead
            width = (math.exp(high) - math.exp(low)) / 2 + cost / granted
            if width < best:
                best, self.bounds, self.node_seconds = width, names, share * granted
        self.add(self.middle * np.array([0.6, 1, 1.4]))
        if np.ptp(np.exp(self.logs), axis=1).min() > 0.9:
            raise TooLargeError(
                f"{self.system} is too large to solve, and no bound says anything of it in this "
                "time"
            )

    def _likely_median(self) -> float:
        """When R would be a half if all components were like the average one."""
        lone, mean_q = (1,) * len(self.system.shape), self.ageing.typical()
        plain = varied(self.system, kind="F", levels=2)
        shocks = self.law if isinstance(self.law, Shocks) and self.system.kind == "F" else None

        def survives(log_odds: float) -> bool:
            p, q = (np.full(lone, scipy.special.expit(x)) for x in (-log_odds, log_odds))
            law = (shocks or Independent()).on(plain.shape, Components(p, q))
            found = combined(Problem(plain, law).reduced, 0.1, quickest())
            return sum(np.exp(found.interval)) > 1

        log_odds = sum(bisected(survives, -45, 20, 14)) / 2 if survives(-45) else 0.0
        q = scipy.special.expit(-log_odds if self.system.kind == "G" else log_odds)
        q = min(q, mean_q(_LAST_TIME) / 1.001)
        return math.exp(sum(bisected(lambda log: mean_q(math.exp(log)) < q, -680, 680, 30)) / 2)
