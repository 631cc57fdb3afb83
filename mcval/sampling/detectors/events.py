"""From the placements that a detector has found to the lattices that fail, under any rule."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mcval.problems.repeats import distinct_starts
from mcval.problems.system import System
from mcval.rules.criterion import Event, enough_disjoint
from mcval.rules.windows import Window


@functools.lru_cache(maxsize=32)
def counted_starts(system: System, event: Event) -> dict[Window, np.ndarray]:
    """For each window of an event, the starts that count: those that repeat no other placement."""
    if event.times == 1:
        return dict.fromkeys(event.windows, np.ones((1,) * len(system.shape), bool))
    return dict(zip(event.windows, distinct_starts(system, event.windows)))


def is_counted(counted: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Which of the starts [axis, placement] count. `counted` has length 1 where all are alike."""
    return np.asarray(counted[tuple(starts % np.array(counted.shape)[:, None])])


def count_placements(
    found: Iterable[tuple[int, np.ndarray, np.ndarray]],
    counted: Mapping[int, np.ndarray],
    lattices: int,
) -> np.ndarray:
    """For each lattice, its placements of the windows in `counted`, which go by their numbers."""
    counts = np.zeros(lattices, int)
    for window, lattice, starts in found:
        if window in counted:
            counts += np.bincount(lattice[is_counted(counted[window], starts)], minlength=lattices)
    return counts


def failing_lists(
    system: System,
    found: Sequence[tuple[int, np.ndarray, np.ndarray]],
    order: Sequence[int],
    lattices: int,
    cells: np.ndarray | None = None,
) -> np.ndarray:
    """Which lattices fail, from all their placements, found with the axes in that order.

    A rule of defects is given the listed `cells` themselves.
    """
    happened, numbers = {}, {window: index for index, window in enumerate(system.windows)}
    for event in system.rule.events:
        counted = {
            numbers[w]: own.transpose(order) for w, own in counted_starts(system, event).items()
        }
        happened[event] = count_placements(found, counted, lattices) >= event.times
        if event.judge and cells is not None:
            evaluator: Any = getattr(event.judge, "evaluator", None)
            happened[event] = evaluator.of_lists(cells, system.shape, lattices)
        if event.disjoint:
            for lattice in np.flatnonzero(happened[event]):
                own = [
                    starts[0, each == lattice] for index, each, starts in found if index in counted
                ]
                happened[event][lattice] = (
                    _most_disjoint(system, event, np.sort(np.hstack(own))) >= event.times
                )
    return system.rule.fails(happened, lattices)


def _most_disjoint(system: System, event: Event, starts: np.ndarray) -> int:
    """Taking the earliest that is free is best. Round a ring, each early start is tried first."""
    length, most = event.windows[0].size, 0
    for first in starts[: length + 1] if system.wraps[0] else starts[:1]:
        free, count = first, 0
        for start in starts[starts <= first + system.cells - length].tolist():
            free, count = (start + length, count + 1) if start >= free else (free, count)
        most = max(most, count)
    return most


def failing(
    system: System, occurring: Iterable[np.ndarray], states: np.ndarray, plainly: bool = False
) -> np.ndarray:
    """`occurring` is [*starts, sample] for each window in turn, and `states` [*axes, sample].

    With `plainly`, no translation answers for a user's function.
    """
    rule, samples = system.rule, states.shape[-1]
    counts = {event: np.zeros(samples, int) for event in rule.events}
    for window, occurs in zip(system.windows, occurring):
        for event in (event for event in rule.events if window in event.windows):
            if event.disjoint:
                enough = enough_disjoint(occurs, window.size, system.cells, event.times)
                counts[event] += event.times * enough
            elif event.times == 1:
                counts[event] += occurs.reshape(-1, samples).any(axis=0)
            else:
                own = occurs & counted_starts(system, event)[window][..., None]
                counts[event] += own.reshape(-1, samples).sum(axis=0, dtype=np.int32)
    for event in rule.events:
        if event.judge:
            counts[event] += (event.judge.asked if plainly else event.judge)(
                np.moveaxis(states, -1, 0)
            )
    return rule.fails({event: count >= event.times for event, count in counts.items()}, samples)
