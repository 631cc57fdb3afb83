"""On the host: the chance of each placement, by which one is picked to be forced."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.laws.capabilities import ForcesPlacements
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.laws.mixture import Mixture
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.decision_diagrams import OCCURS, Conditioned, Diagram, closed
from mcval.rules.windows import Window, reach_of
from mcval.sampling.windows import beginnings

_MOST_WEIGHTS, _MOST_STEPS, _MOST_NUMBERS = 10**8, 2e10, 2**23
_STARTS_AT_A_TIME, _LEAST_CHANCE = 2**14, 1e-280
_FAR = np.geomspace(0.01, 1e6, 600)


def _lane_numbers(problem: Problem, window: Window) -> int:
    """About how many numbers the chances through a window's diagram take, for one place."""
    if window.solid and problem.law.independent:
        return window.size
    nodes = sum(layer.shape[1] + 1 for layer in _diagram(window, tuple(range(window.size))))
    counts_failures = not problem.law.has_latent_factor and problem.law.coupling(1e-3) is None
    return nodes * (window.size if counts_failures else 2)


def _distinct_starts(problem: Problem) -> int:
    varying = problem.law.varying_axes(problem.system.wraps)
    return math.prod(itertools.compress(problem.system.shape, varying))


def setup_seconds(problem: Problem) -> float:
    """Roughly what weighing every placement takes."""
    nodes = sum(_lane_numbers(problem, window) for window in problem.system.windows)
    quick = problem.law.independent or problem.law.has_latent_factor
    return _distinct_starts(problem) * nodes * costs.PLAIN_CELL * (0.15 if quick else 3)


def most_lanes(problem: Problem) -> int:
    """How many placements can be weighed at a time, in little memory."""
    return max(_MOST_NUMBERS // max(_lane_numbers(problem, w) for w in problem.system.windows), 1)


def picks_by_start(problem: Problem) -> bool:
    """On a full map, a start is picked and then one of its windows, so one number serves all."""
    law, system = problem.law, problem.system
    return law.independent and _distinct_starts(problem) == system.cells and len(system.windows) > 1


def check_size(problem: Problem) -> None:
    windows = problem.system.windows
    weights = _distinct_starts(problem) * (1 if picks_by_start(problem) else len(windows))
    if not problem.law.has_latent_factor and (
        weights > _MOST_WEIGHTS or setup_seconds(problem) > costs.PLAIN_CELL * _MOST_STEPS
    ):
        raise TooLargeError(
            "it weighs every placement that differs, and they are too many; use the method "
            "sparse or crude"
        )


def _conditioned(
    system: System, law: Law, window: Window, corner: np.ndarray
) -> Iterator[tuple[np.ndarray, Conditioned]]:
    """For placements whose cells come in one order: their lanes, and their law."""
    offsets, n = np.argwhere(window.mask), system.shape[-1]
    # Only a chain along the rows minds that the cells past the seam are the first of theirs.
    chained = not law.independent and law.coupling(1e-3) is not None
    overhang = np.maximum(corner[-1] + window.extent[-1] - n, 0) * chained
    for past_the_end in np.unique(overhang).tolist():
        lanes = np.flatnonzero(overhang == past_the_end)
        columns = (offsets[:, -1] + past_the_end) % window.extent[-1]
        order = np.lexsort([columns, *offsets.T[-2::-1]])
        cells = (corner[:, None, lanes] + offsets[order].T[..., None]) % np.array(system.shape)[
            :, None, None
        ]
        along = law.as_one_that(ForcesPlacements).along(cells)
        yield lanes, Conditioned(_diagram(window, tuple(order.tolist())), *along)


@functools.lru_cache(maxsize=256)
def _diagram(window: Window, order: tuple[int, ...]) -> Diagram:
    return window.diagram(order)


class Cover:
    """The placements of some of a system's windows, under a law with no latent factor."""

    def __init__(self, problem: Problem, windows: tuple[Window, ...]) -> None:
        self.system, self.law, self.windows = problem.system, problem.law, windows
        varying = self.law.varying_axes(self.system.wraps)
        self.crowding = np.zeros(np.where(varying, self.system.shape, 1))
        """At each start, the summed chances of its placements."""
        self.expected: dict[Window, float] = {}
        self.by_start = picks_by_start(problem)
        weights, mapped = [], self.law.independent and self.crowding.size > 1
        on_the_map = _OnAMap(self.law.components, reach_of(windows)) if mapped else None
        for window in windows:
            own, at = beginnings(self.system, window), self._places(window)
            chances = on_the_map(window)[at] if on_the_map else self._in_turn(window, problem)
            self.crowding[at] += chances
            self.expected[window] = float(chances.mean()) * math.prod(map(len, own))
            if not self.by_start:
                weights.append(np.zeros(self.crowding.shape))
                weights[-1][at] = chances * (math.prod(map(len, own)) / chances.size)
        self.cumulative = np.cumsum(self.crowding if self.by_start else weights)
        """Over [window, start], or the starts alone. Where they are alike, they go as one."""
        total = math.fsum(self.expected.values())
        self.log_total = math.log(total) if total >= _LEAST_CHANCE else -math.inf
        """log U, where U is the expected number of placements that occur."""

    def _in_turn(self, window: Window, problem: Problem) -> np.ndarray:
        own, grid = beginnings(self.system, window), self.crowding[self._places(window)].shape
        if window.solid and self.law.independent:
            return self.law.components.q**window.size
        chances, step = np.zeros(math.prod(grid)), min(most_lanes(problem), _STARTS_AT_A_TIME)
        for first in range(0, len(chances), step):
            index = np.unravel_index(np.arange(first, min(first + step, len(chances))), grid)
            corner = np.array([each.start + each.step * at for each, at in zip(own, index)])
            for lanes, given in _conditioned(self.system, self.law, window, corner):
                chances[first + lanes] = given.chance
        return chances.reshape(grid)

    def expected_among(self, window: Window, counted: np.ndarray) -> float:
        """For the cover of one window: how many occur at the starts that are `counted`."""
        chances = self.crowding[self._places(window)] * counted[self._places(window, counted.shape)]
        return float(chances.mean()) * math.prod(map(len, beginnings(self.system, window)))

    def _places(self, window: Window, shape: tuple[int, ...] = ()) -> tuple[slice, ...]:
        """Its starts, in an array that has length 1 along an axis on which all are alike."""
        spans = zip(beginnings(self.system, window), shape or self.crowding.shape)
        return tuple(
            slice(own.start, own.stop, own.step) if n > 1 else slice(1) for own, n in spans
        )


class _OnAMap:
    """The chance of each placement of independent cells, from shifted slices of the flat map."""

    def __init__(self, components: Components, reach: tuple[int, ...]) -> None:
        by_level, self.varies = components.by_level, np.array(components.q.shape) > 1
        maps = [components.p, components.q] if by_level is None else np.moveaxis(by_level, -1, 0)
        margins = [(0, (length - 1) * varies) for length, varies in zip(reach, self.varies)]
        self.maps = [np.pad(each, margins, "wrap") for each in maps]

    def __call__(self, window: Window) -> np.ndarray:
        shape, flat = self.maps[0].shape, [each.ravel() for each in self.maps]
        shifts = np.ravel_multi_index(tuple((np.argwhere(window.mask) * self.varies).T), shape)
        layers = [closed(layer, len(flat))[:, 1:-1].T.tolist() for layer in window.diagram()]
        chances, end = np.zeros(len(flat[0])), len(flat[0]) - shifts.max()
        for first in range(0, end, _STARTS_AT_A_TIME):
            stop, values = min(first + _STARTS_AT_A_TIME, end), list[Any]()
            for layer, shift in zip(layers[::-1], shifts[::-1].tolist()):
                cell = [each[first + shift : stop + shift] for each in flat]
                terms = (
                    [w if n == OCCURS else w * values[n - 1] for w, n in zip(cell, nodes) if n]
                    for nodes in layer
                )
                values = [functools.reduce(np.add, each) if each else 0.0 for each in terms]
            chances[first:stop] = values[0]
        return chances.reshape(shape)


class CoverGivenFactor:
    """A cover under a latent factor t. Placements are picked by a *ceiling* on their chances.

    The ceiling takes every cell to fail as often as the worst; and unless the window is monotone,
    to work for certain too. So it rises with t, whatever the window. `Forcing` must work out the
    same ceilings on the device, since only these keep a weighted outcome within 1.
    """

    def __init__(self, problem: Problem, windows: tuple[Window, ...]) -> None:
        assert isinstance(problem.law, Mixture)
        self.system, self.law, self.windows = problem.system, problem.law, windows
        self.starts = np.array([[*map(len, beginnings(self.system, w))] for w in windows])
        self.extremes = [self.law.components.extreme(side) for side in ("lower", "upper")]

    def _given(self, t: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [self.law.given(each.p.item(), each.q.item(), t) for each in self.extremes]

    def chances(self, window: Window, works: np.ndarray, fails: np.ndarray) -> np.ndarray:
        if window.solid:
            return fails**window.size
        if window.is_a_sum and 0 < window.threshold <= window.size:
            # A binomial tail, since the diagram of a cap would have a layer for each cell.
            spare = window.size - window.threshold
            return np.asarray(scipy.special.betainc(window.threshold, spare + 1, fails))
        weights = [np.array([[works, fails]])] * window.size
        return Conditioned(_diagram(window, tuple(range(window.size))), weights).chance

    def ceilings(self, t: np.ndarray) -> np.ndarray:
        """[window, sample]"""
        (p, q), _ = self._given(t)
        return np.array([self.chances(w, p if w.monotone else 1 + 0 * p, q) for w in self.windows])

    def expected(self, t: np.ndarray) -> np.ndarray:
        """At least the expected number of placements that occur."""
        return np.asarray(self.starts.astype(float).prod(axis=1) @ self.ceilings(t))


def hopeless_from(problem: Problem) -> float:
    """The t from which the lattice is all but sure to fail, by placements that share no cell."""
    law, system = problem.law, problem.system
    if not isinstance(law, Mixture):
        return math.inf
    t = np.concatenate([-_FAR[::-1], _FAR])
    best, found = law.components.extreme("upper"), np.zeros(len(t), bool)
    q = law.given(best.p.item(), best.q.item(), t)[1]
    lone = (term[0] for term in system.rule.terms if len(term) == 1)
    for event, window in ((e, w) for e in lone for w in e.windows[:1] if w.counts_failures):
        chance = scipy.special.betainc(window.threshold, window.size - window.threshold + 1, q)
        spans = zip(system.shape, window.extent, window.steps)
        apart = math.prod(len(range(at, n - e + 1, -(-e // s) * s)) for n, e, (at, s) in spans)
        if apart >= event.times:
            found |= scipy.special.betaincc(event.times, apart - event.times + 1, chance) < 1e-15
    return float(t[found].min(initial=math.inf))
