"""Picks placements in proportion to their chances, and draws their cells given that they occur."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from mcval.base import costs, limits
from mcval.base.errors import TooLargeError
from mcval.laws.capabilities import ForcesPlacements
from mcval.laws.components import Components
from mcval.laws.law import Law
from mcval.laws.mixture import Mixture
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.decision_diagrams import OCCURS, Conditioned, Diagram, closed
from mcval.rules.windows import Window
from mcval.sampling.draws.picking import Picker, picked
from mcval.sampling.windows import Geometry, beginnings

_MOST_WEIGHTS, _MOST_STEPS, _MOST_NUMBERS = 4 * 10**7, 2e10, 2**23
_STARTS_AT_A_TIME, _LEAST_CHANCE = 2**14, 1e-280


class Forced(NamedTuple):
    """Some samples' placements of one window."""

    samples: np.ndarray
    window: int
    """Its number among the system's."""
    corner: np.ndarray
    """[axis, sample]"""
    known: np.ndarray
    """[*extent, sample]: the levels of its cells, and -1 at its gaps."""
    share: np.ndarray | float = 1.0
    """The placement's chance, as a share of the chance by which it was picked."""


def _lane_numbers(problem: Problem, window: Window) -> int:
    """About how many numbers the chances through a window's diagram take, for one place."""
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


def seconds(problem: Problem) -> float:
    """Roughly what picking and drawing one placement takes."""
    window = max(problem.system.windows, key=lambda each: each.size)
    alike = _distinct_starts(problem) == 1 and not problem.law.has_latent_factor
    numbers = window.size * (4 + 3 * problem.law.levels) + (not alike) * (
        100 + _lane_numbers(problem, window)
    )
    return costs.PLAIN_CELL * (20 + numbers)


def most_lanes(problem: Problem) -> int:
    """How many placements can be drawn at a time, in little memory."""
    return max(_MOST_NUMBERS // max(_lane_numbers(problem, w) for w in problem.system.windows), 1)


def check_size(problem: Problem) -> None:
    windows = problem.system.windows
    if max(window.size for window in windows) > limits.DRAWN_CELLS or most_lanes(problem) < 2:
        raise TooLargeError(
            "its window is too large to draw given that it occurs; use the method sparse or crude"
        )
    many = _distinct_starts(problem) * len(windows) > _MOST_WEIGHTS
    if not problem.law.has_latent_factor and (
        many or setup_seconds(problem) > costs.PLAIN_CELL * _MOST_STEPS
    ):
        raise TooLargeError(
            "it weighs every placement that differs, and they are too many; use the method "
            "sparse or crude"
        )


def _conditioned(
    system: System, law: Law, window: Window, corner: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, Conditioned]]:
    """For placements whose cells come in one order: their lanes, that order, and their law."""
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
        yield lanes, order, Conditioned(_diagram(window, tuple(order.tolist())), *along)


@functools.lru_cache(maxsize=256)
def _diagram(window: Window, order: tuple[int, ...]) -> Diagram:
    return window.diagram(order)


def _drawn(
    system: System,
    law: Law,
    window: Window,
    corner: np.ndarray,
    random: np.random.Generator,
    alike: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The cells of placements at those corners, and the chance of each placement."""
    count = corner.shape[1]
    known, chances = np.full((window.mask.size, count), -1, np.int16), np.zeros(count)
    for lanes, order, given in _conditioned(
        system, law, window, corner[:, :1] if alike else corner
    ):
        lanes = np.arange(count) if alike else lanes
        known[np.flatnonzero(window.mask)[order, None], lanes] = given.draw(
            random, np.arange(len(lanes)) % len(given.chance)
        )
        chances[lanes] = given.chance
    return known.reshape(*window.extent, count), chances


class Cover:
    """The placements of some of a system's windows, under a law with no latent factor."""

    def __init__(self, problem: Problem, windows: tuple[Window, ...]) -> None:
        self.system, self.law, self.windows = problem.system, problem.law, windows
        self.lanes, self.alike = most_lanes(problem), _distinct_starts(problem) == 1
        if self.alike:  # The samples then share one set of chances, and hold only their cells.
            self.lanes = max(self.lanes, 2**20 // max(window.size for window in windows))
        varying = self.law.varying_axes(self.system.wraps)
        self.crowding = np.zeros(np.where(varying, self.system.shape, 1))
        """At each start, the summed chances of its placements."""
        self.expected: dict[Window, float] = {}
        geometry = Geometry(self.system.shape, self.system.wraps, windows)
        self.picker = Picker(geometry, self.crowding.shape, self._log_chances)
        self.log_total = self.picker.log_total
        if self.log_total < math.log(_LEAST_CHANCE):
            self.log_total = -math.inf

    def _log_chances(self, window: Window, grid: tuple[int, ...]) -> np.ndarray:
        own, at = beginnings(self.system, window), self._places(window)
        if self.law.independent and not self.alike:
            chances = _on_a_map(window, self.law.components)[at].ravel()
        else:
            chances = np.zeros(math.prod(grid))
            for first in range(0, len(chances), step := min(self.lanes, _STARTS_AT_A_TIME)):
                corner = np.array(
                    np.unravel_index(np.arange(first, min(first + step, len(chances))), grid)
                )
                corner = np.array(
                    [each.start + each.step * index for each, index in zip(own, corner)]
                )
                for lanes, _, given in _conditioned(self.system, self.law, window, corner):
                    chances[first + lanes] = given.chance
        self.crowding[at] += chances.reshape(grid)
        self.expected[window] = float(chances.mean()) * math.prod(map(len, own))
        with np.errstate(divide="ignore"):
            return np.log(chances, out=chances)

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

    def forced(self, random: np.random.Generator, count: int) -> Iterator[Forced]:
        which, _, corners = self.picker.pick(random.random((count, 1 + len(self.system.shape))))
        for index in np.unique(which).tolist():
            samples, window = np.flatnonzero(which == index), self.windows[index]
            known, _ = _drawn(
                self.system, self.law, window, corners[:, samples], random, self.alike
            )
            yield Forced(samples, self.system.windows.index(window), corners[:, samples], known)


def _on_a_map(window: Window, components: Components) -> np.ndarray:
    """The chance of each placement of independent cells, from shifted slices of the flat map."""
    by_level = components.by_level
    levels = [components.p, components.q] if by_level is None else [*np.moveaxis(by_level, -1, 0)]
    offsets = np.argwhere(window.mask) * (np.array(components.q.shape) > 1)
    padded = [np.pad(each, [(0, most) for most in offsets.max(axis=0)], "wrap") for each in levels]
    shifts = np.ravel_multi_index(tuple(offsets.T), padded[0].shape).tolist()
    layers = [closed(layer, len(levels))[:, 1:-1].T.tolist() for layer in window.diagram()]
    chances, flat = np.zeros(padded[0].size), [each.ravel() for each in padded]
    for first in range(0, len(chances) - max(shifts), _STARTS_AT_A_TIME):
        stop, values = min(first + _STARTS_AT_A_TIME, len(chances) - max(shifts)), list[Any]()
        for layer, shift in zip(layers[::-1], shifts[::-1]):
            cell = [each[first + shift : stop + shift] for each in flat]
            terms = (
                [w if n == OCCURS else w * values[n - 1] for w, n in zip(cell, nodes) if n]
                for nodes in layer
            )
            values = [functools.reduce(np.add, each) if each else 0.0 for each in terms]
        chances[first:stop] = values[0]
    return chances.reshape(padded[0].shape)


class CoverGivenFactor:
    """A cover under a latent factor t. Placements are picked by a *ceiling* on their chances.

    The ceiling takes every cell to fail as often as the worst, and to work for certain. So it rises
    with t, whatever the window.
    """

    def __init__(self, problem: Problem, windows: tuple[Window, ...]) -> None:
        assert isinstance(problem.law, Mixture)
        self.system, self.law, self.windows = problem.system, problem.law, windows
        self.starts = np.array([[*map(len, beginnings(self.system, w))] for w in windows])
        self.extremes = [self.law.components.extreme(side) for side in ("lower", "upper")]

    def _given(self, t: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [self.law.given(each.p.item(), each.q.item(), t) for each in self.extremes]

    def _chances(self, window: Window, works: np.ndarray, fails: np.ndarray) -> np.ndarray:
        weights = [np.array([[works, fails]])] * window.size
        return Conditioned(_diagram(window, tuple(range(window.size))), weights).chance

    def ceilings(self, t: np.ndarray) -> np.ndarray:
        """[window, sample]"""
        (p, q), _ = self._given(t)
        return np.minimum(
            [self._chances(w, p if w.monotone else 1 + 0 * p, q) for w in self.windows], 1
        )

    def expected(self, t: np.ndarray) -> np.ndarray:
        """At least the expected number of placements that occur."""
        return np.asarray(self.starts.astype(float).prod(axis=1) @ self.ceilings(t))

    def hopeless(self, t: np.ndarray) -> np.ndarray:
        """Whether the lattice is all but sure to fail, from placements that share no cell."""
        (least_p, _), (p, q) = self._given(t)
        found = np.zeros(len(t), bool)
        for event in (term[0] for term in self.system.rule.terms if len(term) == 1):
            for window in event.windows[:1]:
                chance = self._chances(window, p if window.monotone else least_p, q).clip(max=1)
                spans = zip(self.system.shape, window.extent, window.steps)
                apart = math.prod(
                    len(range(at, n - e + 1, -(-e // s) * s)) for n, e, (at, s) in spans
                )
                if apart >= event.times:
                    found |= (
                        scipy.special.betaincc(event.times, apart - event.times + 1, chance) < 1e-15
                    )
        return found

    def forced(self, random: np.random.Generator, t: np.ndarray) -> Iterator[Forced]:
        ceilings = self.ceilings(t)
        which = picked(
            ceilings * self.starts.astype(float).prod(axis=1)[:, None], random.random(len(t))
        )
        for index in np.unique(which).tolist():
            samples, window = np.flatnonzero(which == index), self.windows[index]
            corner = (
                (random.random((len(samples), len(window.extent))) * self.starts[index])
                .astype(int)
                .T
            )
            corner = np.array(
                [first + step * at for at, (first, step) in zip(corner, window.steps)]
            )
            known, chances = _drawn(
                self.system, self.law.at_each(t[samples]), window, corner, random, False
            )
            share = chances / np.maximum(ceilings[index, samples], 1e-305)
            yield Forced(samples, self.system.windows.index(window), corner, known, share)
