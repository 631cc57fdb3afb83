"""Sums over the pairs of placements that share a cell, for the Janson and Chen-Stein bounds."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcval.bounds import costs
from mcval.bounds.placements import Placements, Starts, cells
from mcval.bounds.problem import Problem
from mcval.exact.sweep.layout import Family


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


def overlaps(problem: Problem) -> Overlaps:
    if "overlaps" not in problem.shared:
        problem.shared["overlaps"] = _sums(Placements(problem))
    return problem.shared["overlaps"]


def _sums(placements: Placements) -> Overlaps:
    pairs = list(itertools.combinations_with_replacement(placements.families, 2))
    shifts = sum(math.prod(np.add(a.window.extent, b.window.extent) - 1.0) for a, b in pairs)
    size = max(family.window.size for family in placements.families)
    costs.visiting_overlaps(placements.budget, shifts, size)
    expected = both = apart = 0.0
    for family in placements.families:
        occurs, alike = (
            placements.chance(family.window, family.starts).occurs,
            placements.alike(family.starts),
        )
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
        own, other = len(first.starts[axis]), len(second.starts[axis])
        steps = range(1 - second.window.extent[axis], first.window.extent[axis])
        if not wraps:
            options.append([(d, range(max(-d, 0), min(own, other - d))) for d in steps])
        elif other == n:
            options.append([(d, range(own)) for d in steps[:n]])
        else:  # The second fills the ring, and starts at 0.
            options.append([(-start, range(start, start + 1)) for start in range(own)])
    for choice in itertools.product(*options):
        shift, starts = zip(*choice)
        if all(starts) and (any(np.mod(shift, placements.system.shape)) or first is not second):
            yield np.array(shift), starts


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
        costs.joint_chances(placements.budget, shared.size)
        together = np.exp(shared + only_a + only_b)
        return float(together.sum()), float((together * np.exp(shared)).sum())
    most = max(first.window.threshold, second.window.threshold)
    shared = placements.counts(parts[0], starts, most)
    given = []
    for part, family in zip(parts[1:], (first, second)):
        threshold = family.window.threshold
        at_least = placements.counts(part, starts, threshold)[::-1].cumsum(axis=0)[::-1]
        given.append(at_least[np.maximum(threshold - np.arange(most + 1), 0)])
    product = functools.reduce(np.multiply, ((shared * each).sum(axis=0) for each in given))
    return float((shared * given[0] * given[1]).sum()), float(product.sum())
