"""Bounds from single placements, for windows too wide for any box, and for large maps.

A placement is a *leader* if it occurs and no earlier placement that overlaps it does. Its hazard is
at least the chance of that. It is at most the chance that it occurs and some of those do not, over
1 - f, where f bounds the chance that an earlier placement touches any of them. docs/proofs.md has
the proofs, and this package the ways to work these chances out.

The lattice is taken as a plane. Placements across a seam are left out of the upper bound, and are
counted as Esary & Proschan would in the lower one.
"""

import functools
from collections.abc import Sequence

from mcval.base.budget import OverBudgetError
from mcval.bounds.logs import LogInterval
from mcval.bounds.machinery.placements import Placements
from mcval.bounds.method import HARRIS, Attempt, Rank, Side, Theorem, both_sides
from mcval.bounds.theorems.leaders.blocks import BlockLeaders
from mcval.bounds.theorems.leaders.groups import group_logs
from mcval.bounds.theorems.leaders.lines import line_logs
from mcval.bounds.theorems.leaders.maps import map_logs
from mcval.problems.methods import EVERY_POSITION

_SHARE_IF_IDENTICAL = 0.2


def bounds(attempt: Attempt) -> list[Side]:
    ways = [_together_on_a_map, _apart_on_a_map]
    if attempt.components.iid:
        ways = [_on_a_line, _as_blocks, _as_a_group]
    found, errors = [], []
    share = _SHARE_IF_IDENTICAL if attempt.components.iid else 1
    with attempt.budget.limited(
        max(share * attempt.budget.seconds, min(attempt.budget.seconds, 0.5))
    ):
        for way in ways:
            try:
                found += [interval] if (interval := way(attempt)) else []
            except OverBudgetError as error:
                errors.append(error)
            if found and not attempt.components.iid:
                break
    if not found:
        raise errors[0]
    return both_sides(functools.reduce(LogInterval.within, found))


def _together_on_a_map(attempt: Attempt) -> LogInterval:
    return map_logs(attempt, attempt.system.windows)


def _apart_on_a_map(attempt: Attempt) -> LogInterval | None:
    windows = attempt.system.windows
    if not 1 < len(windows) <= 4 or any(
        each.rotations_are_distinct and not each.solid for each in windows
    ):
        return None
    return _joined([map_logs(attempt, (window,)) for window in windows])


def _on_a_line(attempt: Attempt) -> LogInterval | None:
    (window, *others), cells = attempt.system.windows, attempt.system.cells
    on_a_line = max(attempt.system.shape) == cells >= 2 * window.size
    return (
        line_logs(attempt)
        if on_a_line and not (others or window.rotations_are_distinct or window.solid)
        else None
    )


def _as_blocks(attempt: Attempt) -> LogInterval | None:
    if any(window.rotations_are_distinct for window in attempt.system.windows):
        return None
    placements = Placements(attempt)
    low, high = _joined([BlockLeaders(attempt, placements, f).logs() for f in placements.families])
    underflow = placements.underflow * attempt.system.cells * 8 * placements.can_fail
    return LogInterval(low - underflow, min(high + underflow, 0.0)).widened(
        16 * placements.relative
    )


def _as_a_group(attempt: Attempt) -> LogInterval | None:
    window, *others = attempt.system.windows
    return group_logs(attempt) if others or window.rotations_are_distinct else None


def _joined(intervals: Sequence[tuple[float, float]]) -> LogInterval:
    """The windows of a union are joined by Harris's inequality, or all but one are left out."""
    return LogInterval(sum(low for low, _ in intervals), min(high for _, high in intervals))


THEOREM = Theorem(
    name="leaders",
    summary="both sides, for wide windows and for large maps",
    needs=(EVERY_POSITION, *HARRIS),
    bounds=bounds,
    share=0.7,
    rank=Rank.TIGHT | Rank.QUICK | Rank.EARLY,
)
