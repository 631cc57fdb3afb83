"""For failure points: lists of failed cells that grow on the host, judged under any rule."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.laws.cell_classes import CellClass, classes_of
from mcval.laws.components import Components
from mcval.laws.law import Source, index_in
from mcval.problems.problem import Problem
from mcval.rules.whole_lattice import asking_seconds, functions_in
from mcval.sampling.detectors import events, summing
from mcval.sampling.detectors.listed import Detector
from mcval.sampling.draws.lists import MOST_CELLS
from mcval.sampling.windows import Geometry

_GROUP_FAILURES, _GROUP_LATTICES, _GROUP_CELLS = 2**18, 2**14, 2**23
_MOST_FAILURES, _MOST_DENSE = 2.5e7, 2**25


@dataclass
class ClassSource(Source):
    """Draws a map in classes of like q. `known` keeps the classes for the next group."""

    random: np.random.Generator
    known: dict[object, list[CellClass]]

    def classes(self, shape: tuple[int, ...], components: Components) -> list[CellClass]:
        # The chances that a law hands over are views of arrays that it keeps.
        key = (shape, components.q.__array_interface__["data"][0], components.q.shape)
        if key not in self.known:
            self.known[key] = classes_of(shape, components)
        return self.known[key]

    def cells(self, shape: tuple[int, ...], components: Components, lattices: int) -> np.ndarray:
        found = [np.zeros(0, int)]
        for each in self.classes(shape, components):
            lattice, cell = each.drawn(self.random, each.rate, lattices)
            found.append(lattice * math.prod(shape) + cell)
            if not components.iid:
                q = components.q[index_in(components.q.shape, shape, cell)]
                found[-1] = found[-1][self.random.random(len(cell)) * each.rate < q * each.holds(q)]
        return found[1] if len(found) == 2 else np.sort(np.concatenate(found), kind="stable")


class GivenLists:
    """`rate` is how often a cell is listed. It sets the costs, and never an outcome's law."""

    def __init__(self, problem: Problem, rate: float) -> None:
        system = problem.system
        self.problem = problem
        self.classes = dict[object, list[CellClass]]()
        self.geometry = Geometry(system.shape, system.wraps, system.windows)
        self.detector = Detector(self.geometry, rate)
        failures = system.cells * rate
        dense = (
            system.cells * (4e-10 + 1.5 * summing.seconds_per_cell(self.geometry)) + failures * 1e-8
        )
        functions = functions_in(system.rule)
        listing = all(each.of_defects for each in functions)
        dense += asking_seconds(system.rule)
        ways = {True: dense} if system.cells <= _MOST_DENSE else {}
        with suppress(TooLargeError):
            self.detector.check_size()
            if listing and all(window.threshold for window in system.windows):
                searching = failures * self.detector.seconds_per_failure() * bool(system.windows)
                ways[False] = searching + len(functions) * (costs.RULE_CALL + 1e-7 * failures)
        if not ways or failures > _MOST_FAILURES or system.cells > MOST_CELLS:
            raise TooLargeError(
                f"up to {_MOST_FAILURES:.2g} failed cells can be listed, and {system} would have "
                f"{failures:.2g}, or is too large to search; use the method local, or `bound`"
            )
        self.dense = min(ways, key=ways.__getitem__)
        self.dense_seconds = ways.get(True, math.inf)
        drawing = (6 if problem.components.iid else 14) if problem.law.independent else 24
        self.seconds = 2e-7 + ways[self.dense] + failures * drawing * costs.LISTED_FAILURE
        rows = system.cells / system.shape[-1] / 64
        self.group = int(
            np.clip(
                _GROUP_FAILURES / (failures + rows + 1),
                1,
                min(_GROUP_LATTICES, MOST_CELLS // system.cells),
            )
        )

    def _is_crowded(self, cells: np.ndarray, lattices: int) -> bool:
        """Whether a latent factor has made these lattices quicker to search in full."""
        size = self.problem.system.cells
        counts = np.diff(np.searchsorted(cells, np.arange(lattices + 1) * size)).astype(float)
        rate = float(counts @ counts) / max(len(cells), 1) / size  # As a failed cell sees it.
        return len(cells) * self.detector.seconds_per_failure(rate) > lattices * self.dense_seconds

    def failing(self, cells: np.ndarray, lattices: int) -> np.ndarray:
        """Whether each lattice fails."""
        system = self.problem.system
        if self.dense or self._is_crowded(cells, lattices):
            step = max(_GROUP_CELLS // system.cells, 1)
            firsts = np.arange(0, lattices, step)
            parts = np.split(cells, np.searchsorted(cells, firsts[1:] * system.cells))
            return np.concatenate(
                [
                    self._in_full(part - first * system.cells, min(step, lattices - int(first)))
                    for first, part in zip(firsts, parts)
                ]
            )
        if system.rule.union:
            return self.detector.failing(cells.astype(float), lattices)
        found = list(self.detector.each_once(cells.astype(float), lattices))
        return events.failing_lists(system, found, range(len(system.shape)), lattices, cells)

    def _in_full(self, cells: np.ndarray, lattices: int) -> np.ndarray:
        system, levels = self.problem.system, self.problem.law.levels
        states = np.zeros((system.cells, lattices), bool if levels == 2 else np.uint16)
        lattice, cell = np.divmod(cells, system.cells)
        if levels == 2:
            states[cell, lattice] = True
        else:
            np.add.at(states, (cell, lattice), np.uint16(1))
        states = states.reshape(*system.shape, lattices)
        return events.failing(system, summing.occurring(self.geometry, states), states)
