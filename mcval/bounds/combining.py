"""Runs bounds on a reduced problem within a budget, and keeps the best of them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from mcval.base import progress
from mcval.base.budget import Budget, OverBudgetError, out_of_time
from mcval.base.errors import NotApplicableError, TooLargeError, check_agreement
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.caps import Cap, has_separable_cap
from mcval.bounds.logs import CERTAIN, UNKNOWN, LogInterval
from mcval.bounds.method import Attempt, Rank, Side, Theorem, both_sides
from mcval.problems.problem import Problem

SECONDS = 5.0
_GIGABYTES = 1.5
_WIDE = 1e-3


class Proved(NamedTuple):
    sides: list[tuple[str, Side]]
    """Each with the name of its method."""
    interval: LogInterval
    skipped: dict[str, str]
    seconds: float
    """The predicted time that was taken."""
    late: bool


def tightest() -> list[str]:
    return [name for name, theorem in BOUNDS.items() if Rank.TIGHT in theorem.rank]


def quickest() -> list[str]:
    return [name for name, theorem in BOUNDS.items() if Rank.QUICK in theorem.rank]


def combined(
    problem: Problem,
    seconds: float,
    names: Sequence[str] | None = None,
    parameters: dict[str, int] | None = None,
    asked: Sequence[str] | None = None,
    enough: float | None = None,
) -> Proved:
    """By the bounds `names`, or by all.

    Give `enough` where only the best interval will be read. No more bounds are run once its
    relative width is under that; with 0, only a needless last resort is left out.
    """
    local, cap = _apart_from_a_cap(problem, seconds)
    chosen, skipped = _applicable(local, names, asked)
    sides: dict[str, list[Side]] = {}
    best, left, late = UNKNOWN, seconds, False
    shared: dict[str, object] = {}
    for index, theorem in enumerate(chosen):
        if best.spread < (enough or 0):
            break
        if enough == 0 and Rank.LAST_RESORT in theorem.rank and best.spread < _WIDE:
            continue
        progress.report("Bounding", index / len(chosen))
        granted = left if theorem is chosen[-1] else min(left, seconds * theorem.share)
        budget = Budget(granted, _GIGABYTES)
        try:
            found = both_sides(CERTAIN)
            if local.rule.terms:
                attempt = Attempt(local, budget, parameters or {}, shared, enclose, asked, best)
                found = theorem.bounds(attempt)
            sides[theorem.name] = [cap.joined(side) for side in found] if cap else found
            best = _agreed(sides)
        except NotApplicableError as error:
            skipped[theorem.name] = f"not applicable: {error}"
        except OverBudgetError as error:
            skipped[theorem.name] = "too large: " + error.explained("it", "", "max_seconds")
        except TooLargeError as error:
            skipped[theorem.name] = f"too large: {error}"
        left, late = left - (granted - budget.seconds), late or out_of_time()
    listed = [(name, side) for name in BOUNDS for side in sides.get(name, [])]
    return Proved(listed, best, skipped, seconds - left + (cap.seconds if cap else 0), late)


def enclose(problem: Problem, budget: Budget, names: Sequence[str] | None) -> LogInterval:
    found = combined(problem, budget.seconds, names or tightest(), enough=None if names else 0)
    budget.seconds -= min(found.seconds, budget.seconds)
    return found.interval


def quick_interval(problem: Problem, seconds: float = 1.0) -> LogInterval:
    """From the plainest bound on each side, for a guess at R."""
    plainest = [theorem for theorem in BOUNDS.taking(problem) if Rank.QUICK in theorem.rank][:2]
    return combined(problem, seconds, [each.name for each in plainest] or tightest()).interval


def _applicable(
    problem: Problem, names: Sequence[str] | None, asked: Sequence[str] | None
) -> tuple[list[Theorem], dict[str, str]]:
    """In the order in which they run; and why the others do not."""
    chosen, skipped = [], {}
    for name in (name for name in BOUNDS if names is None or name in names):
        if not (refusal := BOUNDS[name].refusal(problem)):
            chosen.append(BOUNDS[name])
        elif Rank.SPECIAL not in BOUNDS[name].rank or name in (asked or ()):
            kind = "too large" if isinstance(refusal, TooLargeError) else "not applicable"
            skipped[name] = f"{kind}: {refusal}"
    return sorted(chosen, key=lambda theorem: Rank.EARLY not in theorem.rank), skipped


def _agreed(sides: dict[str, list[Side]]) -> LogInterval:
    """The interval that all the bounds leave, unless two of them contradict each other."""
    spans = [(f"{name} {s.side}", s.interval) for name, each in sides.items() for s in each]
    check_agreement(("R ≤ 1", UNKNOWN), *spans)
    best = functools.reduce(LogInterval.within, (span for _, span in spans), UNKNOWN)
    return LogInterval(*sorted(min(end, 0.0) for end in best))


def _apart_from_a_cap(problem: Problem, seconds: float) -> tuple[Problem, Cap | None]:
    """What the theorems are to bound, and any cap on the failed cells, which is solved apart."""
    if not has_separable_cap(problem):
        return problem, None
    cap = Cap(problem, Budget(max(seconds / 2, 1)))
    return cap.local, cap
