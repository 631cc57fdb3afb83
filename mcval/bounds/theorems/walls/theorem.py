"""Bounds for dense failures, which need only that influence dies away with distance.

Given the state of a box's wall, the box is independent of all that lies outside. So a group's
hazard is an average of its hazards under the states of the wall, and lies between the least and the
most of them. docs/proofs.md has the proof, and the sharper step that a monotone rule allows.
"""

import itertools
import math
from collections import defaultdict

import numpy as np

from mcval.base import costs
from mcval.base.budget import OverBudgetError, out_of_time
from mcval.base.errors import NotApplicableError
from mcval.bounds.logs import CERTAIN, ROUNDOFF, UNKNOWN, LogInterval
from mcval.bounds.method import Attempt, Rank, Side, Theorem, both_sides
from mcval.bounds.theorems.walls.walled_boxes import Cell, WalledBox
from mcval.problems.methods import EVERY_POSITION, INDEPENDENT, UNION
from mcval.rules.windows import reach_of, truths_of

MOST_NUMBERS = 2.0**24
"""In one table."""
_AT_A_TIME, _LEAST_CHANCE = 2**19, 1e-250
_SETTLED, _WELL_KNOWN, _SHARE_IF_WELL_KNOWN = 1e-7, 1e-6, 0.05
_WHOLE_TO_INNER = 4  # Roughly what all the classes of corners cost, beside the inner one.


def bounds(attempt: Attempt) -> list[Side]:
    well_known = attempt.known.spread < _WELL_KNOWN
    if well_known and not attempt.asked:
        raise NotApplicableError("the others already give six digits; name it to run it anyway")
    walls, budget = _Walls(attempt), attempt.budget
    with budget.limited(budget.seconds * (_SHARE_IF_WELL_KNOWN if well_known else 1)):
        radii = walls.affordable_radii()
        while True:
            try:
                return both_sides(walls.interval(radii), radius=max(radii[-1]))
            except OverBudgetError:
                if len(radii := radii[:-1]) == 0 or out_of_time():
                    raise


class _Walls:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self.system, self.budget = attempt, attempt.system, attempt.budget
        self.levels, self.reach = attempt.problem.law.levels, reach_of(self.system.windows)
        if math.prod(self.reach) * math.log2(self.levels) > math.log2(MOST_NUMBERS) - 4:
            raise NotApplicableError(
                "the windows are too wide for the states of a wall to be listed"
            )
        self.budget.allow(200 * costs.WALLS_NUMBER * attempt.components.q.size)
        self.chances = attempt.components.chances
        self.truths = [truths_of(window, self.levels) for window in self.system.windows]
        possible = np.where(self.chances > 0, self.chances, np.inf)
        self.monotone = all(w.monotone and w.levels_are_ordered for w in self.system.windows)
        if self.monotone:  # The lowest level that a cell can have is the one that helps.
            possible = np.take_along_axis(possible, (self.chances > 0).argmax(-1)[..., None], -1)
        self.least = float(possible.min())
        self._boxes: dict[tuple[Cell, Cell], WalledBox] = {}

    def affordable_radii(self) -> list[Cell]:
        """Ever larger ones, until the middle of the lattice is settled or costs too much."""
        middle, radii = tuple(n // 2 for n in self.system.shape), list[Cell]()
        positions = self.attempt.components.q.size
        for size in range(2, 30):
            radius = tuple(((size + (a == 0)) // 2) * (r > 1) for a, r in enumerate(self.reach))
            box = self._box(middle, radius)
            classes = math.prod(len(self._classes(axis, radius)) for axis in range(len(middle)))
            seconds = self._seconds(box, positions) * (_WHOLE_TO_INNER if positions == 1 else 1)
            seconds += classes * self._planning(radius)
            if not self._fits(box) or seconds > self.budget.seconds:
                break
            radii.append(radius)
            if size % 2 == 0 and self._seconds(box, 1) < self.budget.seconds / 30:
                self.budget.spend(self._seconds(box, 1))
                low, high = self._log(box, tuple(range(at, at + 1) for at in middle))
                if high - low <= _SETTLED * -low:
                    break
        if radii:
            return radii
        if self._fits(box):
            self.budget.allow(seconds)
        raise NotApplicableError("the wall of even the smallest box has too many states to list")

    def interval(self, radii: list[Cell]) -> LogInterval:
        """Corners that lie alike toward the edges are one class, and have one box."""
        classes = [self._classes(axis, radii[-1]) for axis in range(len(self.reach))]
        plan, seconds, inner = defaultdict(list), 0.0, None
        for corners in sorted(
            itertools.product(*classes), key=lambda each: -math.prod(map(len, each))
        ):
            count, corner = math.prod(map(len, corners)), tuple(each[0] for each in corners)
            # A class with few members has a smaller box, and so has one across a seam.
            for radius in radii[::-1]:
                box = self._box(corner, radius)
                inner = inner or (count, max(box.numbers(self.levels)))
                allowed = max(inner[1] * min(100 * count / inner[0], 1), 2**12)
                if self._fits(box) and max(box.numbers(self.levels)) <= allowed:
                    break
            if not self._fits(box):
                box = self._box(corner, (0,) * len(corner))
            if box.group:
                if not (self.attempt.components.iid and box in plan):
                    seconds += self._seconds(box, math.prod(map(len, self._distinct(corners))))
                plan[box].append(corners)
        self.budget.spend(seconds)
        total = CERTAIN
        for box, members in plan.items():
            log = None
            for corners in members:
                distinct = self._distinct(corners)
                log = log if log and self.attempt.components.iid else self._log(box, distinct)
                times = math.prod(map(len, corners)) / math.prod(map(len, distinct))
                total = total.times(LogInterval(times * log.low, times * log.high))
        return total

    def _classes(self, axis: int, radius: Cell) -> list[range]:
        n, r, far = self.system.shape[axis], self.reach[axis], radius[axis]
        first = min(far + 2 * (r - 1), n)
        last = max(n - (far + r - 1) * (axis > 0 or self.system.wraps[0]), first)
        singles = [range(at, at + 1) for at in (*range(first), *range(last, n))]
        return [*singles, *filter(None, [range(first, last)])]

    def _distinct(self, corners: tuple[range, ...]) -> tuple[range, ...]:
        return tuple(each if n > 1 else each[:1] for each, n in zip(corners, self.chances.shape))

    def _box(self, corner: Cell, radius: Cell) -> WalledBox:
        if (corner, radius) not in self._boxes:
            self.budget.spend(self._planning(radius))
            self._boxes[corner, radius] = WalledBox.of(self.system, corner, radius)
        return self._boxes[corner, radius]

    def _planning(self, radius: Cell) -> float:
        spans = (
            min(2 * (far + r) - 1, n) for far, r, n in zip(radius, self.reach, self.system.shape)
        )
        cells = sum(window.size + 2 for window in self.system.windows)
        return math.prod(spans) * cells * costs.WALLS_PLACEMENT / 60

    def _fits(self, box: WalledBox) -> bool:
        """Whether its table is small enough, and no possible state of it can underflow."""
        small = max(box.numbers(self.levels)) <= MOST_NUMBERS
        return small and self.least ** len(box.cells) >= _LEAST_CHANCE

    def _seconds(self, box: WalledBox, positions: int) -> float:
        sizes = box.numbers(self.levels)
        calls = len(sizes) * (1 + positions * max(sizes) // _AT_A_TIME * (positions > 1))
        return (
            calls * costs.WALLS_PLACEMENT
            + (sum(sizes) + 3 * sizes[-1]) * positions * costs.WALLS_NUMBER
        )

    def _log(self, box: WalledBox, corners: tuple[range, ...]) -> LogInterval:
        """The sum of log(1 - hazard) over some corners of one class."""
        if not box.group:
            return CERTAIN
        if not self._fits(box):
            return UNKNOWN
        places = np.array(np.meshgrid(*corners, indexing="ij")).reshape(len(corners), -1)
        sizes, least, most = np.array(self.chances.shape[:-1])[:, None], 0.0, 0.0
        rounding = (
            8 * ROUNDOFF * len(box.cells) * (self.levels + 2) * (1 if self.levels == 2 else 1000)
        )
        underflow = 1e-320 * sum(box.numbers(self.levels)) / self.least ** len(box.cells)
        step = max(int(_AT_A_TIME / max(box.numbers(self.levels))), 1)
        for first in range(0, places.shape[1], step):
            some = places[:, first : first + step]
            chances = {
                cell: self.chances[tuple((some + np.array(cell)[:, None]) % sizes)].T.copy()
                for cell in box.cells
            }
            low, high = box.hazards(self.truths, chances, self.monotone)
            with np.errstate(divide="ignore"):
                least += np.log1p(-np.minimum(high * (1 + rounding) + underflow, 1)).sum()
            most += np.log1p(-np.maximum(low * (1 - rounding) - underflow, 0)).sum()
        return LogInterval(float(least), float(most)).widened(64 * ROUNDOFF)


THEOREM = Theorem(
    name="walls",
    summary="both sides, for small windows however dense the failures",
    needs=(EVERY_POSITION, UNION, INDEPENDENT),
    bounds=bounds,
    share=0.6,
    rank=Rank.TIGHT,
)
