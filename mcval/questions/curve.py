"""A *curve* is R along a family of laws under which it only falls: a rate, a factor, or time.

It is known from exact values, else from bounds, else from one sample of failure points. `invert`
reads it across, and `survival` along.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from mcval.base import progress
from mcval.base.bisection import bisected
from mcval.base.errors import TooLargeError
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.problems.law_table import problem_of
from mcval.problems.problem import Problem
from mcval.problems.results import Interval
from mcval.problems.system import System
from mcval.rules.whole_lattice import functions_in
from mcval.sampling.intervals import binomial
from mcval.sampling.streams import Stream, source

LEAST_TO_SAMPLE = 3.0
"""Seconds of budget. A detector takes one or two to compile."""
_PILOT, _FEWEST, _MOST, _MOST_HELD = 32, 100, 100_000, 8 * 10**6
_FEW_CELLS, _FEW_MAPPED = 2**14, 2**9
"""Up to so many cells, alike or on a map, it is quicker to draw all than to list the failed."""
_NODES, _MAP_NUMBERS = 256, 10**7
"""The nodes in a rung narrow every interval, and each costs a pass over the map."""
_HEAVY_TAIL = 0.15
"""The share that the longest life may have in the sum of their squares."""


@dataclass(frozen=True)
class Family:
    """The chances of the cells rise with x, from 0 to `last`. `mean_q` need only be rough."""

    system: System
    components: Callable[[float], Components]
    mean_q: Callable[[float], float]
    last: float
    law: Law | None = None
    shares: np.ndarray | None = None
    """Along a last axis, those of the levels above 0."""

    @property
    def has_no_bounds(self) -> bool:
        """A rule of defects on a large lattice can only be sampled."""
        return self.system.cells > 16 and any(f.of_defects for f in functions_in(self.system.rule))

    @property
    def has_failure_points(self) -> bool:
        return self.law is None or self.law.has_latent_factor

    def problem(self, x: float) -> Problem:
        own = self.components(x)
        if self.shares is None:
            return problem_of(self.system, own, None, self.law)
        chances = np.concatenate([own.p[..., None], own.q[..., None] * self.shares], axis=-1)
        return problem_of(self.system, cells=chances, dependence=self.law)

    def sampled(
        self, seconds: float, seed: int, alpha: float, down_to: float = 0
    ) -> "FailurePoints":
        """As many as a pilot shows to fit in the time. Raises `TooLargeError` if they are few.

        They are followed until R is well below `down_to`.
        """
        from mcval.sampling.devices import on_device
        from mcval.sampling.failure_points import Climb

        problem = replace(self, law=None).problem(
            min(1, self.last) if self.shares is not None else 0
        )
        size, mapped = self.system.cells, self.components(min(1, self.last)).q.size
        of_defects = any(each.of_defects for each in functions_in(self.system.rule))
        if size <= (_FEW_CELLS if mapped == 1 else _FEW_MAPPED) and not of_defects:
            return self._on_the_device(problem, mapped, seconds, seed, alpha)

        def climbed(group: int, samples: int, nodes: int) -> tuple[Climb, np.ndarray, np.ndarray]:
            random = source(seed, Stream.FAILURE_POINTS, group)
            climb, places, counts = (
                Climb(problem, self.components, self.law, random, samples),
                [],
                [],
            )
            for rung in self._rungs(nodes, 1 if mapped > 10**5 else 2**-10):
                progress.report("Sampling", group * (1 - len(climb.alive) / samples))
                places.append(rung)
                counts.append(climb.advance(rung))
                if not group and climb.seconds * _FEWEST > 2 * seconds * samples:
                    raise TooLargeError(f"{_FEWEST} lattices cannot be followed in {seconds:.3g} s")
                if len(climb.alive) <= group * down_to * samples:
                    break
            return climb, np.concatenate(places), samples - np.concatenate(counts).cumsum()

        with on_device():
            pilot = climbed(0, _PILOT, 1)[0]
            held = size if problem.mirrored else pilot.most_held / _PILOT + 1
            samples = max(
                int(
                    min(
                        seconds * _PILOT / (1.5 * pilot.seconds),
                        _MOST,
                        _MOST_HELD / held,
                        2**53 / size,
                    )
                ),
                _FEWEST,
            )
            nodes = int(np.clip(_MAP_NUMBERS / mapped, 8, _NODES))
            return FailurePoints(*climbed(1, samples, nodes)[1:], samples, alpha)

    def _on_the_device(
        self, problem: Problem, mapped: int, seconds: float, seed: int, alpha: float
    ) -> "FailurePoints":
        from mcval.sampling import crossings

        each = crossings.seconds_of(problem, self.law, mapped == 1)
        if _FEWEST * each > 2 * seconds:
            raise TooLargeError(f"{_FEWEST} lattices cannot be followed in {seconds:.3g} s")
        samples = int(np.clip(seconds / each, _FEWEST, _MOST))
        rungs = self._rungs(_NODES, 2**-10)
        nodes, counts = crossings.first_failures(
            problem, self.components, self.law, rungs, seed, samples
        )
        return FailurePoints(nodes, samples - counts.cumsum(), samples, alpha)

    def _rungs(self, nodes: int, first: float) -> Iterator[np.ndarray]:
        """Each about doubles the failed cells, of which the first has so many."""
        yield np.zeros(1)
        x, hazard = 0.0, first / self.system.cells
        while x < self.last:
            wanted = -math.expm1(-hazard)
            ends = math.log(x or 1e-300) + 0.01, math.log(min(4 * x or math.inf, self.last))
            top = math.exp(bisected(lambda log: self.mean_q(math.exp(log)) < wanted, *ends, 24)[1])  # noqa: B023
            yield np.geomspace(x or top / 1024, top, nodes + 1)[1:]
            x, hazard = top if top < 0.99 * self.last else self.last, 2 * hazard


@dataclass(frozen=True)
class FailurePoints:
    """How many of the `samples` still work at each of the `nodes`, of which the first is 0."""

    nodes: np.ndarray
    working: np.ndarray
    samples: int
    alpha: float

    def at(self, x: np.ndarray) -> np.ndarray:
        """[(R, low, high), x]. Each interval by itself misses with the chance `alpha` at most."""
        later, earlier = (np.searchsorted(self.nodes, x, side) for side in ("left", "right"))
        low = binomial(np.append(self.working, 0)[later], self.samples, self.alpha)[0]
        high = binomial(np.append(self.samples, self.working)[earlier], self.samples, self.alpha)[1]
        return np.array([np.interp(x, self.nodes, self.working / self.samples), low, high])

    def crossing(self, reliability: float) -> tuple[float, Interval]:
        """Where R falls to that value. The interval lies between two order statistics."""
        values, low, high = self.at(self.nodes)
        ends = (
            self.nodes[low >= reliability].max(initial=0),
            self.nodes[high <= reliability].min(initial=np.inf),
        )
        return float(np.interp(-reliability, -values, self.nodes)), (float(ends[0]), float(ends[1]))

    def mean(self) -> tuple[float, Interval]:
        """With Student's interval, which is approximate, and widened by the nodes' spacing.

        Longer lives than any in the sample may be missing, so the upper end allows for some as long
        as the longest. Where that one alone weighs much, the tail is heavy, and there is no end.
        """
        shares, ends = -np.diff(self.working) / self.samples, (self.nodes[:-1], self.nodes[1:])
        least, most = (float(shares @ end) for end in ends)
        if self.working[-1]:
            return math.nan, (least, math.inf)
        spread = math.sqrt(shares @ (ends[1] / most - 1) ** 2 / (self.samples - 1)) * most
        reach = -spread * float(scipy.special.stdtrit(self.samples - 1, self.alpha / 2))
        low, longest = max(least - reach, 0), float(ends[1][shares > 0][-1])
        if _HEAVY_TAIL * self.samples * (shares @ (ends[1] / longest) ** 2) < 1:
            return math.nan, (low, math.inf)
        unseen = -math.log(self.alpha / 2) / self.samples * (longest - least)
        return (least + most) / 2, (low, most + reach + unseen)
