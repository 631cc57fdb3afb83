"""States that a plain function chooses, against which a translation of it is tried.

States that are drawn from a translation cannot show a way to fail that it has lost. So cells are
failed in a random order until the function's answer changes, and are then mended for as long as it
stays changed. That ends at a minimal cut set, and passes states on both sides of the boundary.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

_FEWEST_WALKS = 6
"""No walk takes more than this share of the calls, however many failures the rule needs."""
_GROWTH = 1.4


class Witnesses:
    """`states` and their `answers`, from about so many calls of the function."""

    def __init__(
        self, answer: Callable[[np.ndarray], bool], shape: tuple[int, ...], levels: int, calls: int
    ) -> None:
        self._answer, self._shape, self._levels = answer, shape, levels
        self._cells, self._random = math.prod(shape), np.random.default_rng(0)
        self.states: list[np.ndarray] = []
        self.answers: list[bool] = []
        self._when_new = self._ask(np.zeros(0, int), np.zeros(0, int))
        self._few_failures(calls // 4)
        for walk in itertools.takewhile(lambda _: len(self.states) < calls, itertools.count()):
            self._walk(self._order(clustered=walk % 3 > 0), calls // _FEWEST_WALKS)

    def _ask(self, cells: np.ndarray, levels: np.ndarray) -> bool:
        state = np.zeros(self._shape, np.min_scalar_type(self._levels))
        state.flat[cells] = levels
        self.states.append(state)
        self.answers.append(self._answer(state))
        return self.answers[-1]

    def _some_levels(self, count: int) -> np.ndarray:
        """All alike, or mixed."""
        drawn = self._random.integers(1, self._levels, count)
        return drawn if self._random.random() < 0.5 else np.full(count, drawn[0])

    def _few_failures(self, calls: int) -> None:
        """Each cell alone, as far as the calls go; then some pairs and triples; and all at once."""
        alone = self._random.choice(self._cells, min(self._cells, calls * 2 // 3), replace=False)
        more = (self._random.integers(self._cells, size=2 + n % 2) for n in range(calls // 3))
        for cells in (*alone[:, None], *more, np.arange(self._cells)):
            self._ask(cells, self._some_levels(len(cells)))

    def _order(self, clustered: bool) -> np.ndarray:
        """At random; or outward from a few centres, in blocks, streaks or patches with gaps."""
        random = self._random
        if not clustered:
            return random.permutation(self._cells)
        stretch = random.choice([1.0, 1.0, 1.0, 2.0, 30.0], len(self._shape))
        axes, distance = np.indices(self._shape, sparse=True), np.full(self._shape, np.inf)
        for _ in range(random.choice([1, 1, 2, 3])):
            centre = (random.uniform(-1, n) for n in self._shape)
            offsets = (s * np.abs(axis - c) for s, axis, c in zip(stretch, axes, centre))
            distance = np.minimum(distance, np.max(np.broadcast_arrays(*offsets), axis=0))
        blur = random.choice([0.1, 0.1, 1.0, 4.0])
        return np.argsort(distance + blur * random.random(self._shape), axis=None)

    def _walk(self, cells: np.ndarray, calls: int) -> None:
        levels, stop = self._some_levels(self._cells), len(self.states) + calls

        def changed(chosen: slice | np.ndarray) -> bool:
            return self._ask(cells[chosen], levels[chosen]) != self._when_new

        too_few, enough = 0, 1
        while not changed(slice(enough)):
            if enough == self._cells:
                return
            too_few, enough = enough, min(max(int(_GROWTH * enough), enough + 1), self._cells)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if changed(slice(middle)) else (middle, enough)
        # Cells are mended many at a time, and then fewer.
        failed, at_once = self._random.permutation(enough), enough
        while at_once > 1:
            at_once, first = -(-at_once // 3), 0
            while first < len(failed) and len(self.states) < stop:
                fewer = np.concatenate([failed[:first], failed[first + at_once :]])
                failed, first = (fewer, first) if changed(fewer) else (failed, first + at_once)
