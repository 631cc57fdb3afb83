"""Sums over the pairs of placements that share a cell, for the Janson and Chen-Stein bounds."""

import functools
import itertools
import math
import operator
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcval.base import limits
from mcval.base.errors import NotApplicableError
from mcval.bounds.machinery import charges
from mcval.bounds.machinery.counts import added
from mcval.bounds.machinery.placements import Placements, Starts, cells
from mcval.bounds.method import Attempt
from mcval.exact.sweep.layout import Family
from mcval.problems.methods import Need
from mcval.problems.problem import Problem
from mcval.rules.windows import Window, truths_of


class Overlaps(NamedTuple):
    """Each sum is off by no more than `relative` times itself, plus `absolute`."""

    expected: float
    """U, the sum of the placements' probabilities."""
    both: float
    """D, the sum of P(both occur) over unordered pairs that overlap."""
    apart: float
    """The sum of the products of the two probabilities, over ordered pairs and each with itself."""
    relative: float
    absolute: float


def _pairable(problem: Problem) -> bool:
    windows = problem.system.windows
    if any(not window.is_a_sum for window in windows):
        return all(problem.law.levels**window.size <= limits.TABLE_STATES for window in windows)
    return len({type(window) for window in windows}) < 2


PAIRABLE = Need(_pairable, "windows of one kind, or small ones")


def overlaps(attempt: Attempt) -> Overlaps:
    if not PAIRABLE.holds(attempt.problem):
        raise NotApplicableError(f"it needs {PAIRABLE.what}")
    if "overlaps" not in attempt.shared:
        attempt.shared["overlaps"] = _sums(Placements(attempt))
    return attempt.shared["overlaps"]


def _sums(placements: Placements) -> Overlaps:
    count = len(placements.families)
    charges.visiting_overlaps(replace(placements.budget), count * (count + 1) / 2, 0)
    pairs = list(itertools.combinations_with_replacement(placements.families, 2))
    shifts = sum(math.prod(np.add(a.window.extent, b.window.extent) - 1.0) for a, b in pairs)
    size = max(family.window.size for family in placements.families)
    charges.visiting_overlaps(placements.budget, shifts, size)
    expected = both = apart = 0.0
    for family in placements.families:
        occurs = placements.chance(family.window, family.starts).occurs
        alike = placements.alike(family.starts)
        expected += alike * float(occurs.sum())
        apart += alike * float((occurs**2).sum())
    for first, second in pairs:
        for shift, starts in _shifts(placements, first, second):
            together, product = _pair(placements, first, second, shift, starts)
            # Within a family, a shift and its reverse give each pair twice.
            alike = placements.alike(starts) / (2 if first is second else 1)
            both, apart = both + alike * together, apart + 2 * alike * product
    absolute = placements.underflow * placements.system.cells * (shifts + 1) * placements.can_fail
    return Overlaps(expected, both, apart, 4 * placements.relative, absolute)


def _shifts(
    placements: Placements, first: Family, second: Family
) -> Iterator[tuple[np.ndarray, Starts]]:
    """Each way in which the boxes can meet, with the starts of the first for which both exist."""
    options = []
    for axis, (n, wraps) in enumerate(zip(placements.system.shape, placements.system.wraps)):
        own, other = first.starts[axis], second.starts[axis]
        steps = range(1 - second.window.extent[axis], first.window.extent[axis])
        if not wraps:
            options.append(
                [(d, _common(own, other.start - d, other.stop - d, other.step)) for d in steps]
            )
        elif other.stop == n:
            options.append(
                [(d, _common(own, other.start - d - 2 * n, n, other.step)) for d in steps[:n]]
            )
        else:  # The second fills the ring, and starts at 0.
            options.append([(-start, range(start, start + 1)) for start in own])
    for choice in itertools.product(*options):
        shift, starts = zip(*choice)
        if all(starts) and (any(np.mod(shift, placements.system.shape)) or first is not second):
            yield np.array(shift), starts


def _common(starts: range, first: int, stop: int, step: int) -> range:
    """Those of the starts that lie in another range."""
    period, stop = math.lcm(starts.step, step), min(stop, starts.stop)
    later = starts[len(range(starts.start, first, starts.step)) :][: period // starts.step]
    return range(next((at for at in later if not (at - first) % step), stop), stop, period)


def _pair(
    placements: Placements, first: Family, second: Family, shift: np.ndarray, starts: Starts
) -> tuple[float, float]:
    """Over the starts: the sum of P(both occur), and of the product of the two probabilities."""
    a, b = cells(first.window), cells(second.window) + shift
    a_keys, b_keys = (
        np.ravel_multi_index(each.T, placements.system.shape, "wrap") for each in (a, b)
    )
    a_shared, b_shared = np.isin(a_keys, b_keys), np.isin(b_keys, a_keys)
    if not a_shared.any():
        return 0.0, 0.0
    parts = (a[a_shared], a[~a_shared], b[~b_shared])
    if first.window.solid and second.window.solid:
        shared, only_a, only_b = (
            placements.total(placements.log_q, part, starts) for part in parts
        )
        charges.joint_chances(placements.budget, shared.size)
        together = np.exp(shared + only_a + only_b)
        return float(together.sum()), float((together * np.exp(shared)).sum())
    if not first.window.is_a_sum or type(first.window) is not type(second.window):
        order = np.argsort(a_keys[a_shared]), np.argsort(b_keys[b_shared])
        sides = [
            _given_shared(placements, family.window, offsets, np.flatnonzero(shared)[by], starts)
            for family, offsets, shared, by in zip(
                (first, second), (a, b), (a_shared, b_shared), order
            )
        ]
        together, *each = (
            _averaged(placements, table, a[a_shared][order[0]], starts)
            for table in (sides[0] * sides[1], *sides)
        )
        return float(together.sum()), float((each[0] * each[1]).sum())
    most, top = max(first.window.threshold, second.window.threshold), first.window.top
    top = max(top, second.window.top)
    shared = placements.counts(parts[0], starts, most, top)
    given = []
    for part, family in zip(parts[1:], (first, second)):
        threshold = family.window.threshold
        at_least = placements.counts(part, starts, threshold, top)[::-1].cumsum(axis=0)[::-1]
        given.append(at_least[np.maximum(threshold - np.arange(most + 1), 0)])
    product = functools.reduce(np.multiply, ((shared * each).sum(axis=0) for each in given))
    return float((shared * given[0] * given[1]).sum()), float(product.sum())


def _given_shared(
    placements: Placements, window: Window, offsets: np.ndarray, shared: np.ndarray, starts: Starts
) -> np.ndarray:
    """[*levels of the shared cells, *starts]: the chance that a window occurs, given those."""
    levels, own = placements.components.chances.shape[-1], np.setdiff1d(range(window.size), shared)
    size = levels**window.size * math.prod(placements.shape(starts))
    charges.array_calls(placements.budget, 10, size / 2 + 3000 * window.size)
    table = truths_of(window, levels).transpose(*own, *shared)
    return _averaged(placements, table[(..., *[None] * len(starts))], offsets[own], starts)


def _averaged(
    placements: Placements, table: np.ndarray, offsets: np.ndarray, starts: Starts
) -> np.ndarray:
    """Over the cells at those offsets, which are the table's first axes."""
    for offset in offsets:
        table = added(map(operator.mul, table, placements.levels_at(offset, starts, len(table))))
    return table * np.ones(placements.shape(starts))
