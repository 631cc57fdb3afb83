"""The probabilities of all placements at once, as arrays, with no list of cuts.

An array has one entry for each starting cell, and length 1 along an axis on which q is constant.
So identical components cost nothing for each cell.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mcval.bounds import costs
from mcval.bounds.logs import ROUNDOFF, LogInterval
from mcval.bounds.problem import Problem
from mcval.exact.budget import Budget
from mcval.exact.sweep.layout import Family, Layout
from mcval.model.components import Components
from mcval.model.patterns import Window
from mcval.model.repeats import fresh_starts
from mcval.model.system import System

Starts = tuple[range, ...]
_LEAST = 5e-324


class Chance(NamedTuple):
    """The probability of an event and of its complement, each accurate in its own right."""

    occurs: np.ndarray
    avoided: np.ndarray


class Placements:
    def __init__(self, problem: Problem) -> None:
        self.system, self.budget = problem.system, problem.budget
        self.families = Layout.of(self.system).families
        self.varying = np.array(problem.components.q.shape) > 1
        self.reach = np.max([family.window.extent for family in self.families], axis=0)
        self._margin = 2 * self.reach * self.varying
        costs.preparing_map(self.budget, problem.components.q.size)
        margins = [(each, each) for each in self._margin]
        self.log_p, self.log_q = (
            np.pad(log, margins, "wrap") if log.size > 1 else log for log in problem.components.logs
        )
        sizes = [family.window.size for family in self.families]
        # A sum of s logarithms is off by about s roundings of a number that is under 745 unless
        # its exponential underflows. No event here has more cells than all windows and guards.
        self.relative = 745 * ROUNDOFF * (2 * sum(sizes) + 8)
        self.underflow = _LEAST * sum(size**2 for size in sizes) * 4
        self.can_fail = bool(problem.components.q.any())
        self._chances: dict[tuple[int, int], Chance] = {}

    def shape(self, starts: Starts) -> tuple[int, ...]:
        return tuple(len(each) if varies else 1 for each, varies in zip(starts, self.varying))

    def alike(self, starts: Starts) -> float:
        """How many placements each entry of an array stands for."""
        return math.prod(map(len, starts)) / math.prod(self.shape(starts))

    def view(self, log: np.ndarray, offset: np.ndarray, starts: Starts) -> np.ndarray:
        """For each start, the value of the cell at an offset from it."""
        spans = zip(starts, offset + self._margin, self.varying)
        return log[
            tuple(slice(s.start + o, s.stop + o, s.step) if v else slice(1) for s, o, v in spans)
        ]

    def total(self, log: np.ndarray, offsets: np.ndarray, starts: Starts) -> np.ndarray:
        """For each start, the log of the probability that all these cells work, or all fail."""
        total = np.zeros(self.shape(starts))
        for offset, times in self._grouped(offsets, total.size):
            total += self.view(log, offset, starts) * times
        return total

    def _grouped(self, offsets: np.ndarray, numbers: int) -> Iterator[tuple[np.ndarray, int]]:
        if not self.varying.any():
            return zip(offsets[:1], [len(offsets)])
        costs.array_calls(self.budget, len(offsets), numbers)
        return zip(*np.unique(offsets * self.varying, axis=0, return_counts=True))

    def counts(self, offsets: np.ndarray, starts: Starts, most: int) -> np.ndarray:
        """P(0, 1, ... of the cells fail), and last P(`most` or more), as [count, *starts]."""
        shape = self.shape(starts)
        if not self.varying.any():
            costs.binomial_terms(self.budget, len(offsets))
            terms = _binomial(len(offsets), self.log_p.item(), self.log_q.item())
            terms = np.pad(terms, (0, max(most + 1 - len(terms), 0)))
            return np.append(terms[:most], terms[most:].sum()).reshape(-1, *shape)
        costs.counting_failures(self.budget, len(offsets), most, math.prod(shape))
        counts = np.zeros((most + 1, *shape))
        counts[0] = 1
        for offset in offsets:
            moving = counts[:-1] * np.exp(self.view(self.log_q, offset, starts))
            counts[:-1] *= np.exp(self.view(self.log_p, offset, starts))
            counts[1:] += moving
        return counts

    def chance(self, window: Window, starts: Starts) -> Chance:
        """That the window occurs, at each start. Its shape matters only on a map."""
        if self.varying.any():
            return self._chance(window, starts)
        if (kind := (window.size, window.threshold)) not in self._chances:
            self._chances[kind] = self._chance(window, starts)
        return self._chances[kind]

    def _chance(self, window: Window, starts: Starts) -> Chance:
        if window.solid:
            log = self.total(self.log_q, cells(window), starts)
            return Chance(np.exp(log), -np.expm1(log))
        counts = self.counts(cells(window), starts, window.threshold)
        return Chance(counts[-1], counts[:-1].sum(axis=0))

    def product(self, chance: Chance, powers: np.ndarray | float) -> LogInterval:
        """The product of the probabilities that events are avoided, each raised to a power."""
        if np.size(powers) == chance.occurs.size == 1 and (occurs := chance.occurs.item()) < 0.5:
            power = float(np.sum(powers))
            log, slack = power * math.log1p(-occurs), self.underflow * power * self.can_fail
            return LogInterval(log - slack, min(log + slack, 0)).widened(2 * self.relative)
        return self._product(chance, powers)

    def _product(self, chance: Chance, powers: np.ndarray | float) -> LogInterval:
        occurs, avoided, powers = np.broadcast_arrays(*chance, powers)
        small = occurs < 0.5
        near = float(np.sum(powers * np.log1p(-occurs * small)))
        far, weights = avoided[~small & (powers > 0)], powers[~small & (powers > 0)]
        with np.errstate(divide="ignore"):
            low = near + weights @ np.log(np.maximum(far - self.underflow, 0))
        high = near + weights @ np.log(far + self.underflow)
        slack = self.underflow * float(powers.sum()) * self.can_fail
        return LogInterval(low - slack, min(high + slack, 0)).widened(2 * self.relative)

    def distinct(self) -> Iterator[tuple[Family, np.ndarray | float]]:
        """Each family, with how many placements each entry stands for, repeats apart."""
        constant = tuple(np.flatnonzero(~self.varying))
        for family, fresh in zip(
            self.families, fresh_starts(self.system) or itertools.repeat(None)
        ):
            share = (
                1.0 if fresh is None or fresh.all() else fresh.mean(axis=constant, keepdims=True)
            )
            yield family, share * self.alike(family.starts)

    def likeliest(self) -> float:
        """A bound on the chance that some window occurs at any one start."""
        chances = (self.chance(family.window, family.starts).occurs for family in self.families)
        total = sum(float(each.max()) for each in chances)
        return total * (1 + 2 * self.relative) + self.underflow * self.can_fail

    def expected(self) -> float:
        """U, the expected number of placements that occur."""
        chances = ((self.chance(f.window, f.starts), times) for f, times in self.distinct())
        return sum(float(np.sum(chance.occurs * times)) for chance, times in chances)


def cells(window: Window) -> np.ndarray:
    return np.argwhere(window.mask)


def q_bisected(
    system: System, too_low: Callable[[float], bool], low: float, high: float, steps: int
) -> tuple[float, float]:
    """Enclose the q at which U stops being `too_low`, from 10^`low` to 10^`high`."""
    for _ in range(steps if system.windows else 0):
        middle = (low + high) / 2
        placements = Placements(Problem(system, Components.of(system, None, 10**middle), Budget()))
        low, high = (middle, high) if too_low(placements.expected()) else (low, middle)
    return 10**low, 10**high


def with_extreme_components(problem: Problem, side: str, budget: Budget | None = None) -> Problem:
    """The problem with every component as poor as the worst, or as good as the best.

    R rises with each p, so this gives a bound on that `side` where the map is too costly.
    """
    return Problem(
        problem.system, problem.components.extreme(side), budget or Budget(math.inf, math.inf)
    )


def _binomial(count: int, log_p: float, log_q: float) -> np.ndarray:
    failed = np.arange(count + 1)
    factorials = np.array([math.lgamma(each + 1) for each in range(count + 1)])
    logs = factorials[-1] - factorials - factorials[::-1]
    logs[1:] += failed[1:] * log_q
    logs[:-1] += (count - failed[:-1]) * log_p
    return np.exp(logs)
