"""The chance that a count or a conjunction fails, from the mean numbers of clumps of each kind.

Placements that occur come in *clumps*. A clump's *record* is how many placements of each event it
holds. Clumps are nearly a Poisson process, so the totals are nearly compound Poisson, and the
allowance here bounds the difference. docs/proofs.md has the proof.
"""

import itertools
import operator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mcval.problems.problem import Problem
from mcval.problems.results import Interval, log_of
from mcval.rules.criterion import Criterion
from mcval.rules.windows import reach_of

MOST_RECORDS = 256
_ROUNDING, _MOST_SHAPES = 1e-9, 20_000


class Neighbourhood(NamedTuple):
    """How the placements lie toward each other."""

    expected: float
    """U, the expected number of placements that occur."""
    most_near: float
    """The most that the chances add up to, of those whose patches touch one placement's."""
    mean_near: float
    """The mean of that sum for the smaller patches, which decide whether a placement is alone."""
    coupling: float = 1.0
    """The factor within which cells that do not touch are independent."""


@dataclass(frozen=True)
class Quotas:
    """The count that each event needs, and the events of each term. A record is an index here."""

    times: tuple[int, ...]
    terms: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, rule: Criterion) -> "Quotas":
        terms = tuple(tuple(map(rule.events.index, term)) for term in rule.terms)
        return cls(tuple(event.times for event in rule.events), terms)

    @cached_property
    def records(self) -> np.ndarray:
        """[event, record]: the counts, each of which stops at its quota."""
        return np.indices(np.add(self.times, 1).tolist()).reshape(len(self.times), -1)

    def record_of(self, counts: np.ndarray) -> np.ndarray:
        """From counts [event, ...]."""
        return np.ravel_multi_index(tuple(counts), np.add(self.times, 1).tolist(), "clip")

    def failing(self, more: int = 0) -> np.ndarray:
        """Which records fail the system, with so many more placements of every event."""
        met = self.records + more >= np.array(self.times)[:, None]
        return np.asarray(np.any([met[list(term)].all(axis=0) for term in self.terms], axis=0))

    def totals(self, means: np.ndarray) -> np.ndarray:
        """The law of the summed records, for Poisson numbers of clumps with these means."""
        law, counts = np.eye(1, len(means))[0], np.arange(max(self.times) + 1)
        for record in np.flatnonzero(means[1:]) + 1:
            mean = means[record]
            chances = np.exp(
                scipy.special.xlogy(counts, mean) - mean - scipy.special.gammaln(counts + 1)
            )
            chances[-1] = scipy.special.gammainc(counts[-1], mean)
            after = self.record_of(
                self.records[..., None] + self.records[:, record, None, None] * counts
            )
            law = np.bincount(after.ravel(), np.outer(law, chances).ravel(), len(law))
        return law

    def allowance(self, most: np.ndarray, near: Neighbourhood, not_alone: float) -> float:
        """A bound on |F - the compound Poisson F|, for means up to `most`.

        `not_alone` bounds the chance that a placement that occurs has another in its clump.
        """
        law, (expected, most_near, mean_near, coupling) = self.totals(most), near
        pairs = 2 * coupling**4 * expected * mean_near
        triples = 4 * coupling**4 * expected * most_near * (not_alone + most_near)
        # Two clumps that touch matter only if the rest make up the count but for two.
        one_short = two_short = error = 1.0
        for more in reversed(range(max(self.times))):
            error = (
                pairs * two_short + triples + (coupling - 1) * expected * (one_short + not_alone)
            )
            one_short, two_short = min(law @ self.failing(more) + error, 1), one_short
        return float(error) if error < 1 else 1.0

    def enclosure(self, least: np.ndarray, most: np.ndarray, error: float) -> Interval:
        """An interval for log R, from the least and the most that the means can be."""
        failing = self.failing()
        (best_r, best_f), (worst_r, worst_f) = (
            np.bincount(failing, self.totals(x), 2) for x in (least, most)
        )
        low = log_of(worst_r * (1 - _ROUNDING) - error, worst_f * (1 + _ROUNDING) + error + 1e-300)
        high = log_of(
            best_r * (1 + _ROUNDING) + error + 1e-300, max(best_f * (1 - _ROUNDING) - error, 0)
        )
        return low, min(high, 0.0)


def growth(problem: Problem, most: int) -> list[float]:
    """For k = 1 to `most`, a bound on the chance that a placement leads a clump of k or more.

    That is given that it occurs. For solid windows on independent cells, it sums over the shapes
    that k placements can take, as if their further cells were the poorest. Otherwise it is 1.
    """
    windows, found = problem.system.windows, [1.0]
    if problem.law.independent and all(window.solid for window in windows):
        steps = list(itertools.product(*(range(1 - r, r) for r in reach_of(windows))))
        masks = [np.argwhere(window.mask).tolist() for window in windows]
        q = problem.components.q.ravel()
        count = min(most * max(window.size for window in windows), problem.system.cells)
        poorest = np.sort(np.partition(q, -min(count, len(q)))[-count:])[::-1]
        chances = np.append(
            1, poorest.repeat(min(problem.system.cells // len(q), count))[:count].cumprod()
        )
        origin = (0,) * len(steps[0])
        shapes = {frozenset([(origin, index)]) for index in range(len(windows))}
        # Round a ring, the first of a clump in the lattice's order may be any of its placements.
        anywhere = any(problem.system.wraps)
        while (
            len(found) < most
            and len(shapes) * len(found) * len(steps) * len(windows) < _MOST_SHAPES
        ):
            beside = itertools.product(shapes, steps, range(len(windows)))
            shapes = {
                shape | {new}
                for shape, step, index in beside
                for start, _ in shape
                if (new := (tuple(map(operator.add, start, step)), index)) > min(shape)
                and new not in shape
            }
            sums = np.zeros(len(windows))
            for shape in shapes:
                cells = {
                    tuple(map(operator.add, start, c))
                    for start, index in shape
                    for c in masks[index]
                }
                for _, index in shape if anywhere else [min(shape)]:
                    sums[index] += chances[min(len(cells) - len(masks[index]), count)]
            found.append(min(float(sums.max()) * (1 + _ROUNDING), found[-1]))
    return found + found[-1:] * (most - len(found))
