"""Finds where a rising curve crosses a target, when the curve is known only within intervals.

For `invert`, x is the log-odds of q and the curve is log(-log R), which is nearly straight.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from mcval.base import progress
from mcval.base.budget import out_of_time
from mcval.problems.results import Interval

LEAST_X, MOST_X = -700.0, 36.0
_FINEST = 1e-14


def heights(interval: Interval) -> Interval:
    """An interval for log R as one for the curve."""
    low, high = (math.log(-log) if log < 0 else -math.inf for log in interval[::-1])
    return max(low, -800), min(max(high, -800), 800)


@dataclass
class Crossing:
    """`curve` gives an interval for log R at x. `x` and `slope` are the best guesses so far."""

    curve: Callable[[float], Interval]
    log_target: float
    x: float
    slope: float
    tried: dict[float, Interval] = field(default_factory=dict)

    def miss(self, x: float) -> tuple[float, float]:
        """How far above the target the curve is at x, and half the width of that figure."""
        if x not in self.tried:
            progress.report("Searching", 1 - 0.8 ** len(self.tried))
            self.tried[x] = self.curve(x)
        low, high = heights(self.tried[x])
        if high - low > 100:  # One end says nothing.
            low = high = min(low, high, key=abs)
        return (low + high) / 2 - math.log(-self.log_target), min(high - low, 700) / 2

    def approach(self, steps: int) -> None:
        """The secant method, kept within what is known and to steps that at most double."""
        below, above, reach = LEAST_X, MOST_X, 2.0
        miss, doubt = self.miss(self.x)
        for _ in range(steps):
            if abs(miss) <= max(doubt / 2, _FINEST) or out_of_time():
                break
            below, above = (self.x, above) if miss < 0 else (below, self.x)
            step = max(min(-miss / self.slope, reach), -reach)
            x = self.x + step if below < self.x + step < above else (below + above) / 2
            if x == self.x:
                break
            before, (miss, doubt) = miss, self.miss(x)
            slope = (miss - before) / (x - self.x)
            self.slope = slope if slope > 0 else self.slope / 4
            self.x, reach = x, 2 * max(abs(step), 1)

    def close_in(self, steps: int) -> None:
        """Try points on each side, ever farther out, until one is known to lie on that side."""
        miss, doubt = self.miss(self.x)
        middle = self.x - max(min(miss / self.slope, 1), -1)
        for side, direction in enumerate((-1, 1)):
            distance = min(1.1 * doubt / self.slope, 1) + _FINEST * max(abs(middle), 1)
            for _ in range(steps):
                x = max(min(middle + direction * distance, MOST_X), LEAST_X)
                if direction * (self.enclosure[side] - x) <= 0 or out_of_time():
                    break
                self.miss(x)
                distance *= 1 if self.enclosure[side] == x else 3
        self.x = max(min(middle, self.enclosure[1]), self.enclosure[0])

    @property
    def enclosure(self) -> Interval:
        """The closest points tried at which R is above the target, and below it."""
        before = (x for x, (low, _) in self.tried.items() if low >= self.log_target)
        after = (x for x, (_, high) in self.tried.items() if high <= self.log_target)
        return max(before, default=-math.inf), min(after, default=math.inf)
