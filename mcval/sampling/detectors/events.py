"""From the placements that a detector has found to the lattices that fail, under any rule."""

import functools
from collections.abc import Iterable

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
