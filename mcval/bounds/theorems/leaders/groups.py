"""The *group* of all the windows at one start, and the earlier placements round it.

The group is a leader if one of its placements occurs, and no earlier one that overlaps them does.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import CERTAIN, ROUNDOFF, LogInterval, log_complement
from mcval.bounds.machinery.pieces import solved_within
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.machinery.tiles import Offset
from mcval.bounds.method import Attempt
from mcval.exact.sweep.layout import Family, Layout
from mcval.problems.system import System
from mcval.rules.windows import Window, reach_of

_LARGEST_SWEPT = 25


def earlier_starts(radius: Offset) -> list[Offset]:
    """The offsets of the earlier starts that lie no further off than that."""
    offsets = itertools.product(*(range(-r, r + 1) for r in radius))
    return [offset for offset in offsets if offset < (0,) * len(radius)]


def patch_shape(reach: Offset) -> Offset:
    return (2 * reach[0] - 1, *(3 * r - 2 for r in reach[1:]))


def leading_chances(
    attempt: Attempt, windows: tuple[Window, ...], levels: np.ndarray | None = None, wider: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Low and high chances that a group far from any edge is a leader, by the sweep.

    `levels` is [level, batch], for identical components; by default those of the problem.
    Earlier placements count as overlapping if they lie up to `wider` cells further along a row.
    """
    reach = reach_of(windows)
    if math.prod(reach) > _LARGEST_SWEPT or sum(r > 1 for r in reach) > 2:
        raise OverBudgetError("too long, for so wide a window", hopeless=True)
    law, reach = attempt.problem.law, (*reach[:-1], reach[-1] + wider)
    if levels is None:
        levels = law.weights(tuple(range(len(reach)))).reshape(-1, 1)
    middle = [range(r - 1, r) for r in reach]
    earlier = tuple(
        Family(
            window, (*middle[:axis], range(r - 1), *(range(2 * x - 1) for x in reach[axis + 1 :]))
        )
        for window in windows
        for axis, r in enumerate(reach)
        if r > 1
    )
    own = tuple(Family(window, tuple(middle)) for window in windows)
    weights = levels.reshape(*(1 for _ in reach), *levels.shape)
    (least, most), (least_after, most_after) = (
        solved_within(
            Layout(patch_shape(reach), families, law.levels, law.memory), weights, attempt.budget
        )
        for families in (earlier, earlier + own)
    )
    with np.errstate(invalid="ignore"):
        low = np.exp(least) * -np.expm1(np.fmin(most_after - least, 0))
        high = np.exp(most) * -np.expm1(np.fmin(least_after - most, 0))
    return low * (1 - 1e-14), high * (1 + 1e-14)


def rims(attempt: Attempt, window: Window, inner: tuple[range, ...]) -> Iterator[tuple[range, ...]]:
    """Boxes that hold each start of a window that is not within `inner`, once."""
    system = attempt.system
    (family,) = Layout.placing((window,), system.shape, system.wraps).families
    within = [range(max(i.start, 0), min(i.stop, s.stop)) for i, s in zip(inner, family.starts)]
    if not all(within):
        yield family.starts
        return
    for axis, (kept, starts) in enumerate(zip(within, family.starts)):
        for side in filter(None, (starts[: kept.start], starts[kept.stop :])):
            yield (*within[:axis], side, *family.starts[axis + 1 :])


def inner_starts(system: System, reach: Offset | None = None) -> tuple[range, ...]:
    """Those at which a group has all its neighbours, and none lies across a seam."""
    (first, *others), shape = reach or reach_of(system.windows), system.shape
    rest = (range(r - 1, n - 2 * r + 2) for r, n in zip(others, shape[1:]))
    return (range(first - 1, shape[0] - first + 1), *rest)


def group_logs(attempt: Attempt) -> LogInterval:
    """log R for identical components. The placements near an edge are taken as independent."""
    system, placements = attempt.system, Placements(attempt)
    low, high = (chance.item() for chance in leading_chances(attempt, system.windows))
    inner, likeliest = inner_starts(system), placements.likeliest()
    touching = likeliest * math.prod(4 * r - 3 for r in reach_of(system.windows)) / 2
    hazard = min(high / (1 - touching), likeliest) if touching < 1 else likeliest
    count = math.prod(map(len, inner))
    total = LogInterval(log_complement(hazard), log_complement(min(low, 0.5))) if count else CERTAIN
    least = count * total.low
    for window in system.windows:
        for starts in rims(attempt, window, inner):
            least += placements.product(
                placements.chance(window, starts), placements.alike(starts)
            ).low
    return LogInterval(least, count * total.high).widened(8 * ROUNDOFF)
