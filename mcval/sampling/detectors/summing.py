"""Finds every placement that occurs, by summing the failed cells under each window in NumPy.

Arrays of states are [*axes, sample], so that each addition runs along many samples.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcval.problems.system import System
from mcval.rules.decision_diagrams import occurs_in
from mcval.rules.windows import Window
from mcval.sampling.detectors import events
from mcval.sampling.windows import Geometry, starts, where_it_begins

_ASKED = 8
_LONGEST_ADDED = 8  # Along a longer side, a running sum is quicker.


def occurring(geometry: Geometry, states: np.ndarray) -> Iterator[np.ndarray]:
    """For each window, [*starts, sample]: whether it occurs there."""
    for window in geometry.windows:
        spans = zip(starts(geometry, window), window.extent, geometry.shape)
        margins = [(0, count + extent - 1 - n) for count, extent, n in spans]
        wrapped = any(after for _, after in margins)
        padded = np.pad(states, [*margins, (0, 0)], "wrap") if wrapped else states
        found = occurs(window, padded)
        yield found & where_it_begins(geometry, window)[..., None] if window.every else found


def occurs(window: Window, states: np.ndarray) -> np.ndarray:
    """At every start from which the window lies within the array."""
    if not (window.is_a_sum or window.has_few_states):
        return _by_its_diagram(window, states)
    if states.dtype == bool:
        return window.occurs(sums(window, states.view(np.uint8)))
    return window.occurs(sums(window, states.clip(max=min(window.top, np.iinfo(states.dtype).max))))


def _by_its_diagram(window: Window, states: np.ndarray) -> np.ndarray:
    """A user's function is also asked about a few placements, on each side."""
    views: Any = sliding_window_view(states, window.extent, tuple(range(len(window.extent))))
    found = occurs_in(window.layers, (views[(..., *at)] for at in np.argwhere(window.mask)))
    if source := window.source:
        for side in (found, ~found & (views[(..., *[0] * len(window.extent))] > 0)):
            places = np.flatnonzero(side)
            some = np.unravel_index(places[:: len(places) // _ASKED + 1], found.shape)
            asked = source.turned(views[some].astype(int).clip(max=window.top))
            answers = source.evaluator.plain_answers(asked)
            source.evaluator.require_agreement(asked, answers, found[some])
    return found


def failing(system: System, states: np.ndarray) -> np.ndarray:
    """Whether each lattice fails, under any rule."""
    geometry = Geometry(system.shape, system.wraps, system.windows)
    return events.failing(system, occurring(geometry, states), states)


def sums(window: Window, states: np.ndarray) -> np.ndarray:
    """The weighed levels under a window, at every start from which it lies within the array."""
    kind = np.promote_types(np.min_scalar_type(window.largest_sum), states.dtype)
    counts = [n - e + 1 for n, e in zip(states.shape, window.extent)]
    if window.rotations_are_distinct:
        total = np.zeros((*counts, states.shape[-1]), kind)
        for offset in np.argwhere(window.mask).tolist():
            if not window.is_a_sum:  # The sum is a number with a digit for each cell.
                total *= kind.type((window.top + 1) % 2 ** (8 * kind.itemsize))
            total += states[tuple(slice(o, o + count) for o, count in zip(offset, counts))]
        return total
    for axis, (length, count) in enumerate(zip(window.extent, counts)):
        lines = states.swapaxes(0, axis)
        if length <= _LONGEST_ADDED:
            shifted = (lines[o : o + count] for o in range(1, length))
            total = functools.reduce(np.add, shifted, lines[:count].astype(kind))
        else:
            running = lines.cumsum(axis=0, dtype=kind)  # It may wrap; its differences do not.
            total = running[length - 1 :].copy()
            total[1:] -= running[: count - 1]
        states = total.swapaxes(0, axis)
    return states


def seconds_per_cell(geometry: Geometry) -> float:
    additions = (
        w.size
        if w.counts_failures and w.holes
        else 4 * w.size
        if w.rotations_are_distinct
        else sum(min(e, 4 * _LONGEST_ADDED) for e in w.extent)
        for w in geometry.windows
    )
    return sum(6e-10 + 1e-10 * count for count in additions)
