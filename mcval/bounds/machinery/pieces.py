"""Pieces of a lattice, such as strips and boxes: which are equal, and their R by the sweep."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mcval.base.budget import Budget
from mcval.bounds.logs import ROUNDOFF
from mcval.bounds.machinery import charges
from mcval.bounds.method import Attempt
from mcval.exact.sweep.engine import sweep
from mcval.exact.sweep.layout import Layout
from mcval.rules.windows import Window

_DERIVED_ROUNDINGS = 1000  # For the chances of levels and of transitions, which are worked out.


def solved_within(
    layout: Layout, weights: np.ndarray, budget: Budget, extended: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Low and high log R of a layout, for each of a batch of maps along the last axis."""
    log, error, _ = sweep(layout, weights, budget, extended)
    # Rounding q to a float moves log R by no more than a rounding for each cell of a window.
    cells = max((family.window.size for family in layout.families), default=0)
    cells *= 1 if layout.levels == 2 and not layout.memory else _DERIVED_ROUNDINGS
    finite = log > -np.inf
    error = np.where(
        finite & bool(weights[..., 1:, :].any() or not layout.plain),
        error - 4 * ROUNDOFF * (2 + cells) * np.where(finite, log, 0),
        0,
    )
    return log - error, np.minimum(log + error, 0)


def phases(windows: Iterable[Window], axis: int, tops: range) -> list[slice]:
    """Parts of `tops`, within each of which the pieces that begin there hold like placements."""
    steps = [window.steps[axis] for window in windows]
    period = math.lcm(*(step // math.gcd(step, tops.step) for _, step in steps))
    late = max((first - step + 1 for first, step in steps if first >= step), default=tops.start)
    apart = min(len(range(tops.start, late, tops.step)), len(tops))
    later = (slice(at, None, period) for at in range(apart, min(apart + period, len(tops))))
    return [*(slice(at, at + 1) for at in range(apart)), *later]


def row_kinds(weights: np.ndarray, axis: int, budget: Budget) -> np.ndarray:
    """For each row of a map along an axis, a number that equal rows share."""
    rows = weights.shape[axis]
    charges.comparing_rows(budget, rows, weights.size // 2)
    lines = np.moveaxis(weights, axis, 0)
    if rows < 10**5 and len(np.unique([line.flat[line.shape[-1] - 1] for line in lines])) == rows:
        return np.arange(rows)  # On a measured map, the first cells already tell all rows apart.
    return np.unique(_records(lines.reshape(rows, -1)), return_inverse=True)[1]


def distinct_runs(
    kinds: np.ndarray, tops: range, length: int, budget: Budget
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of each distinct run that begins at one of `tops`, and which run each top has."""
    charges.comparing_runs(budget, len(tops) * length)
    rows = (np.arange(tops.start, tops.stop, tops.step)[:, None] + np.arange(length)) % len(kinds)
    _, chosen, which = np.unique(_records(kinds[rows]), return_index=True, return_inverse=True)
    return rows[chosen], which


def _records(rows: np.ndarray) -> np.ndarray:
    """Each row as one opaque value, which sorts far faster than `unique(axis=0)` does."""
    return np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()


def weights_of(attempt: Attempt) -> np.ndarray:
    """The law's weights for the sweep. A map too large to be cut into pieces is refused at once."""
    charges.comparing_rows(replace(attempt.budget), 0, attempt.components.q.size)
    return attempt.problem.law.weights(tuple(range(len(attempt.system.shape))))
