"""Round a short ring, two starts can test the same cells for the same thing. They count once."""

import math
from collections.abc import Sequence

import numpy as np

from mcval.base.errors import TooLargeError
from mcval.problems.system import System
from mcval.rules.steps import last_margins
from mcval.rules.windows import Window, reach_of

_MOST_WORK = 3e7


def unrepeated_starts(
    system: System, windows: Sequence[Window] | None = None
) -> list[np.ndarray] | None:
    """For each window, which starts repeat no earlier placement; None if that cannot be told.

    Repeats need a ring less than twice as long as a mask. An array has length 1 on other axes.
    """
    windows, shape = windows or system.windows, np.array(system.shape)
    short = np.array(system.wraps) & (shape < 2 * np.array(reach_of(windows) or 0) - 1)
    if not (short.any() and any(window.rotations_are_distinct for window in windows)):
        return [np.ones((1,) * len(shape), bool) for _ in windows]
    if (
        math.prod(shape[short].tolist()) * sum(window.size + 100 for window in windows)
        >= _MOST_WORK
    ):
        return None
    seen, found = set(), []
    # Along the long axes, two windows that could cover the same cells must have all their starts
    # in common, or none.
    along = [[steps for steps, own in zip(w.steps, short) if not own] for w in windows]
    spans = [(w.size, *np.ptp(np.argwhere(w.mask), axis=0)[~short].tolist()) for w in windows]
    strides = [tuple((step, first // step) for first, step in each) for each in along]
    if len({*zip(spans, strides, map(last_margins, windows))}) > len({*spans}):
        return None
    for window, elsewhere in zip(windows, along):
        turning = short & ((window.extent < shape) | window.rotations_are_distinct)
        unrepeated, cells = np.zeros(np.where(turning, shape, 1), bool), np.argwhere(window.mask)
        for turn in np.ndindex(unrepeated.shape):
            if any(
                own and at % step != first
                for own, at, (first, step) in zip(short, turn, window.steps)
            ):
                unrepeated[turn] = True  # No placement begins there.
                continue
            covered = np.ravel_multi_index((cells + turn).T, system.shape, "wrap")
            key = (np.sort(covered).tobytes(), window.condition(np.argsort(covered).tolist()))
            unrepeated[turn] = (key, *elsewhere) not in seen
            seen.add((key, *elsewhere))
        found.append(unrepeated)
    return found


def distinct_starts(system: System, windows: Sequence[Window] | None = None) -> list[np.ndarray]:
    """The unrepeated starts, for work that cannot do without them."""
    if (unrepeated := unrepeated_starts(system, windows)) is None:
        raise TooLargeError(
            f"on {system}, telling which placements cover the same cells would take too long, or "
            "their steps differ; make the rings at least twice as long as the pattern"
        )
    return unrepeated
