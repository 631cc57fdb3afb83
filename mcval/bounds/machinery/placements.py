"""The probabilities of all placements at once, as arrays, with no list of cuts.

An array has one entry for each starting cell, and length 1 along an axis on which q is constant.
So identical components cost nothing for each cell.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcval.base.bisection import bisected
from mcval.base.budget import Budget
from mcval.bounds.logs import ROUNDOFF, LogInterval
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.counts import lumped, sum_of, through
from mcval.bounds.method import Attempt
from mcval.exact.sweep.layout import Family, Layout
from mcval.laws.components import Components
from mcval.problems.problem import Problem
from mcval.problems.repeats import unrepeated_starts
from mcval.problems.system import System
from mcval.rules.windows import Window

Starts = tuple[range, ...]
_LEAST = 5e-324


class Chance(NamedTuple):
    """The probability of an event and of its complement, each accurate in its own right."""

    occurs: np.ndarray
    avoided: np.ndarray


class Placements:
    def __init__(self, attempt: Attempt) -> None:
        self.system, self.budget = attempt.system, attempt.budget
        self.families = Layout.placing(
            self.system.windows, self.system.shape, self.system.wraps
        ).families
        self.varying = np.array(attempt.components.q.shape) > 1
        self.reach = np.max([family.window.extent for family in self.families], axis=0)
        self._margin = 2 * self.reach * self.varying
        self.components = attempt.components
        sizes = [family.window.size for family in self.families]
        # A sum of s logarithms is off by about s roundings of a number that is under 745 unless
        # its exponential underflows. No event here has more cells than all windows and guards.
        self.relative = 745 * ROUNDOFF * (2 * sum(sizes) + 8)
        self.underflow = _LEAST * sum(size**2 for size in sizes) * 4
        self.can_fail = bool(attempt.components.q.any()) or not self.system.rule.thresholds
        self._chances: dict[object, Chance] = {}
        self._sums: dict[tuple[int, int], np.ndarray] = {}

    def _padded(self, values: np.ndarray) -> np.ndarray:
        margins = [(each, each) for each in self._margin] + [(0, 0)] * (
            values.ndim - len(self.reach)
        )
        return np.pad(values, margins, "wrap") if self.varying.any() else values

    @cached_property
    def _logs(self) -> list[np.ndarray]:
        charges.preparing_map(self.budget, self.components.q.size)
        return [self._padded(log) for log in self.components.logs]

    @property
    def log_p(self) -> np.ndarray:
        return self._logs[0]

    @property
    def log_q(self) -> np.ndarray:
        return self._logs[1]

    @cached_property
    def _p_and_q(self) -> list[np.ndarray]:
        return [np.exp(log) for log in self._logs]

    @cached_property
    def _levels(self) -> np.ndarray:
        charges.preparing_map(self.budget, self.components.chances.size)
        return self._padded(self.components.chances)

    def levels_at(self, offset: np.ndarray, starts: Starts, top: int) -> list[np.ndarray]:
        """For each start, the chance that the cell at an offset has each level up to `top`."""
        return lumped([*np.moveaxis(self.view(self._levels, offset, starts), -1, 0)], top)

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
        charges.array_calls(self.budget, len(offsets), numbers)
        return zip(*np.unique(offsets * self.varying, axis=0, return_counts=True))

    def counts(self, offsets: np.ndarray, starts: Starts, most: int, top: int = 1) -> np.ndarray:
        """P(0, 1, ... of the cells fail), and last P(`most` or more), as [count, *starts].

        With a `top` above 1, it is the cells' levels that are added up.
        """
        shape = self.shape(starts)
        if top > 1:
            return self._totals(offsets, starts, most)
        if not self.varying.any():
            charges.binomial_terms(self.budget, len(offsets))
            logs = self.log_p.item(), self.log_q.item()
            return _binomial_up_to(len(offsets), most, *logs).reshape(-1, *shape).copy()
        charges.counting_failures(self.budget, len(offsets), most, math.prod(shape))
        counts = np.zeros((most + 1, *shape))
        counts[0] = 1
        p, q = self._p_and_q
        for offset in offsets:
            moving = counts[:-1] * self.view(q, offset, starts)
            counts[:-1] *= self.view(p, offset, starts)
            counts[1:] += moving
        return counts

    def _totals(self, offsets: np.ndarray, starts: Starts, most: int) -> np.ndarray:
        shape = self.shape(starts)
        if not self.varying.any():
            if (key := (len(offsets), most)) not in self._sums:
                charges.array_calls(self.budget, 8 * len(offsets).bit_length(), most**2 / 8)
                self._sums[key] = _summed(self.components.chances.ravel(), *key)
            return self._sums[key].reshape(-1, *shape)
        charges.array_calls(self.budget, len(offsets) * (most + 1) ** 2, math.prod(shape))
        law = [np.ones(shape)]
        for offset in offsets:
            law = sum_of(law, self.levels_at(offset, starts, most), most)
        return np.array([*law, *[np.zeros(shape)] * (most + 1 - len(law))])

    def chance(self, window: Window, starts: Starts) -> Chance:
        """That the window occurs, at each start. Its shape matters only on a map."""
        if self.varying.any():
            return self._chance(window, starts)
        kind = window if not window.is_a_sum else (window.size, window.threshold, window.top)
        if kind not in self._chances:
            self._chances[kind] = self._chance(window, starts)
        return self._chances[kind]

    def _chance(self, window: Window, starts: Starts) -> Chance:
        if window.solid:
            charges.array_calls(
                replace(self.budget),
                20 + window.size * bool(self.varying.any()),
                self.components.q.size,
            )
            log = self.total(self.log_q, cells(window), starts)
            return Chance(np.exp(log), -np.expm1(log))
        if not window.is_a_sum:
            diagram = window.diagram()
            numbers = math.prod(self.shape(starts)) * max(layer.size for layer in diagram)
            charges.array_calls(self.budget, 6 * window.size, numbers)
            levels = [self.levels_at(offset, starts, window.top) for offset in cells(window)]
            return Chance(*(through(diagram, levels, wanted) for wanted in (True, False)))
        counts = self.counts(cells(window), starts, window.threshold, window.top)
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
        for family, unrepeated in zip(
            self.families, unrepeated_starts(self.system) or itertools.repeat(None)
        ):
            if unrepeated is not None:
                spans = zip(family.starts, unrepeated.shape)
                unrepeated = unrepeated[np.ix_(*(own if n > 1 else [0] for own, n in spans))]
            share = (
                1.0
                if unrepeated is None or unrepeated.all()
                else unrepeated.mean(axis=constant, keepdims=True)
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


def unwrapped(system: System, window: Window, apart: bool = False) -> Starts:
    """Its starts that stay clear of any seam; if `apart`, only some that share no cell."""
    return tuple(
        range(first, n - e + 1, -(-e // step) * step if apart else step)
        for n, e, (first, step) in zip(system.shape, window.extent, window.steps)
    )


def cells(window: Window) -> np.ndarray:
    return np.argwhere(window.mask)


def q_bisected(
    system: System, too_low: Callable[[float], bool], low: float, high: float, steps: int
) -> tuple[float, float]:
    """Enclose the q at which U stops being `too_low`, from 10^`low` to 10^`high`."""

    def holds(power: float) -> bool:
        problem = Problem.independent(system, Components.of(system.shape, None, 10**power)).reduced
        return too_low(Placements(Attempt(problem, Budget())).expected())

    low, high = bisected(holds, low, high, steps if system.windows else 0)
    return 10**low, 10**high


def _summed(chances: np.ndarray, count: int, most: int) -> np.ndarray:
    """The law of the total of so many like cells, by squaring. The last entry is `most` or more."""

    def cut(law: np.ndarray) -> np.ndarray:
        law = np.pad(law, (0, max(most + 1 - len(law), 0)))
        return np.append(law[:most], law[most:].sum())

    total, power = cut(np.ones(1)), cut(chances)
    for bit in bin(count)[:1:-1]:
        total = cut(np.convolve(total, power)) if bit == "1" else total
        power = cut(np.convolve(power, power))
    return total


@functools.lru_cache(maxsize=64)
def _binomial_up_to(count: int, most: int, log_p: float, log_q: float) -> np.ndarray:
    """The last term is for `most` or more. Every pair of placements asks for the same few."""
    terms = np.pad(_binomial(count, log_p, log_q), (0, max(most - count, 0)))
    return np.append(terms[:most], terms[most:].sum())


def _binomial(count: int, log_p: float, log_q: float) -> np.ndarray:
    failed = np.arange(count + 1)
    factorials = np.array([math.lgamma(each + 1) for each in range(count + 1)])
    logs = factorials[-1] - factorials - factorials[::-1]
    logs[1:] += failed[1:] * log_q
    logs[:-1] += (count - failed[:-1]) * log_p
    return np.exp(logs)
