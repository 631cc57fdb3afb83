"""One sample for a whole curve: where, along a family of laws, each lattice first fails.

A cell fails once its hazard passes an exponential time of its own. Hazards are raised a *rung* at a
time, and only the cells that fail in it are drawn, as a list. Where a rung fails a lattice, its new
cells are put in order, and a bisection finds the one that did it.
"""

from collections.abc import Callable

import numpy as np

from mcval.laws.cell_classes import classes_of
from mcval.laws.components import Components
from mcval.laws.graded import levels_of
from mcval.laws.law import Law, index_in
from mcval.laws.mixture import Mixture
from mcval.problems.problem import Problem
from mcval.sampling.detectors.given_lists import GivenLists
from mcval.sampling.draws.lists import check_length


class Climb:
    """Lattices that still work, with their failed cells. `problem` has the rule and levels."""

    def __init__(
        self,
        problem: Problem,
        components: Callable[[float], Components],
        law: Law | None,
        random: np.random.Generator,
        samples: int,
    ) -> None:
        self.problem, self.components, self.random = problem, components, random
        self.mixture = mixture = law if isinstance(law, Mixture) else None
        self.shape, self.size = problem.system.shape, problem.system.cells
        self.factors = mixture.latent_factors(random, samples) if mixture else np.zeros(samples)
        self.alive, self.at = np.arange(samples), -1.0
        self.held = np.zeros((2, 0), int)
        """[(number, level), failed cell], with the lattices laid end to end."""
        self.lists = GivenLists(problem.reduced.system, problem.reduced.law.levels)
        self.seconds, self.most_held = 0.0, 0

    def advance(self, nodes: np.ndarray) -> np.ndarray:
        """To the last of some nodes. Gives how many lattices first fail at each."""
        fresh, arrivals = self._arrivals(nodes[-1])
        changed = np.unique(fresh[0] // self.size) if self.at >= 0 else self.alive
        failing = changed[self._fails(changed, np.hstack([self.held, fresh]))]
        of_those = np.isin(fresh[0] // self.size, failing)
        counts = self._first_failures(failing, fresh[:, of_those], arrivals[of_those], nodes)
        self.held = np.hstack([self.held, fresh])
        self.most_held = max(self.most_held, self.held.shape[1])
        self.held = self.held[:, ~np.isin(self.held[0] // self.size, failing)]
        self.alive, self.at = np.setdiff1d(self.alive, failing), nodes[-1]
        return counts

    def _chances(self, components: Components, numbers: np.ndarray) -> np.ndarray:
        at = index_in(components.q.shape, self.shape, numbers)
        return np.array([components.p[at], components.q[at]]).reshape(2, -1)

    def _hazards(self, chances: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        p, q = (
            self.mixture.given(chances[0], chances[1], self.factors[numbers // self.size])
            if self.mixture
            else chances
        )
        with np.errstate(divide="ignore"):
            return np.where(q < 0.5, -np.log1p(-q), -np.log(p))

    def _failed(self, components: Components) -> tuple[np.ndarray, np.ndarray]:
        """Lattices, by their places among those alive, and cells that fail in them.

        Each class of cells is drawn at its worst, for like lattices together, and thinned.
        """
        found, factors = [np.zeros((2, 0), int)], self.factors[self.alive]
        given = self.mixture.given if self.mixture else lambda p, q, t: (p, q + 0 * t)
        for cells in classes_of(self.shape, components):
            worst = given(cells.least_p, cells.rate, factors)[1]
            bands = np.frexp(worst)[1]
            for band in np.unique(bands[worst > 0]):
                members = np.flatnonzero((bands == band) & (worst > 0))
                rate = float(worst[members].max())
                lattice, cell = cells.drawn(self.random, rate, len(members))
                chances = worst[lattice := members[lattice]]
                if not components.iid:
                    p, q = self._chances(components, cell)
                    chances = given(p, q, factors[lattice])[1] * cells.holds(q)
                found.append(
                    np.array([lattice, cell])[:, self.random.random(len(cell)) * rate < chances]
                )
        lattice, cell = np.hstack(found)
        return lattice, cell

    def _arrivals(self, top: float) -> tuple[np.ndarray, np.ndarray]:
        """The cells that fail in a rung, and the hazard at which each does."""
        components = self.components(top)
        lattice, cell = self._failed(components)
        numbers = np.setdiff1d(self.alive[lattice] * self.size + cell, self.held[0], True)
        high = self._hazards(self._chances(components, numbers), numbers)
        arrivals = -np.log1p(self.random.random(len(numbers)) * np.expm1(-high))
        if self.at >= 0:  # A cell that has lasted so far has no memory of that.
            low = self._hazards(self._chances(self.components(self.at), numbers), numbers)
            arrivals = np.where(
                arrivals <= low, low - np.log1p(-self.random.random(len(numbers))), arrivals
            )
        numbers, arrivals = numbers[arrivals <= high], arrivals[arrivals <= high]
        return np.array(
            [numbers, levels_of(self.problem.components, self.shape, numbers, self.random)]
        ), arrivals

    def _first_failures(
        self, failing: np.ndarray, fresh: np.ndarray, arrivals: np.ndarray, nodes: np.ndarray
    ) -> np.ndarray:
        if len(nodes) == 1 or not len(failing):
            return np.eye(len(nodes), dtype=int)[-1] * len(failing)
        cells, which = np.unique(fresh[0] % self.size, return_inverse=True)
        table = np.array([self._chances(self.components(x), cells) for x in nodes])
        low, node = np.full(len(which), -1), np.full(len(which), len(nodes) - 1)
        while (node - low > 1).any():
            middle = (low + node + 1) // 2
            failed = arrivals <= self._hazards(table[middle, :, which % table.shape[2]].T, fresh[0])
            low, node = np.where(failed, low, middle), np.where(failed, middle, node)
        order = np.lexsort((node, fresh[0] // self.size))
        fresh, node = fresh[:, order], node[order]
        owner = np.searchsorted(failing, fresh[0] // self.size)
        works, fails = (
            np.searchsorted(owner, np.arange(len(failing)), side) for side in ("left", "right")
        )
        while len(left := np.flatnonzero(node[works.clip(max=len(node) - 1)] < node[fails - 1])):
            middle = (works + fails) // 2
            failed = self._fails(
                failing[left],
                np.hstack([self.held, fresh[:, np.arange(len(owner)) < middle[owner]]]),
            )
            works[left[~failed]], fails[left[failed]] = middle[left[~failed]], middle[left[failed]]
        return np.bincount(node[fails - 1], minlength=len(nodes))

    def _fails(self, lattices: np.ndarray, failed: np.ndarray) -> np.ndarray:
        if not len(lattices):
            return np.zeros(0, bool)
        lattice, cell = np.divmod(failed[0], self.size)
        own = np.isin(lattice, lattices)
        cells = np.sort(
            (np.searchsorted(lattices, lattice[own]) * self.size + cell[own]).repeat(failed[1, own])
        )
        if self.problem.mirrored:  # The pattern is then sought among the working cells.
            cells = np.setdiff1d(np.arange(len(lattices) * self.size), cells, True)
        rate = len(cells) / len(lattices) / self.size
        check_length(self.problem.system, rate * self.size)
        self.seconds += len(lattices) * (2e-7 + self.lists.seconds(rate)) + 3e-7 * len(cells)
        return self.lists.failing(cells, len(lattices)) != self.problem.mirrored
