"""Pieces of a lattice, such as strips and boxes: which are equal, and their R by the sweep."""

import numpy as np

from mcval.bounds import costs
from mcval.bounds.logs import ROUNDOFF
from mcval.exact.budget import Budget
from mcval.exact.sweep.engine import sweep
from mcval.exact.sweep.layout import Layout
from mcval.model.components import Components


def enclosed(
    layout: Layout, p: np.ndarray, q: np.ndarray, budget: Budget, extended: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Low and high log R of a layout, for each of a batch of maps along the last axis."""
    log, error = sweep(layout, p, q, budget, extended)
    # Rounding q to a float moves log R by no more than a rounding for each cell of a window.
    cells = max((family.window.size for family in layout.families), default=0)
    finite = log > -np.inf
    error = np.where(
        finite & q.any(), error - 4 * ROUNDOFF * (2 + cells) * np.where(finite, log, 0), 0
    )
    return log - error, np.minimum(log + error, 0)


def row_kinds(components: Components, axis: int, budget: Budget) -> np.ndarray:
    """For each row of a map along an axis, a number that equal rows share."""
    rows = components.q.shape[axis]
    costs.comparing_rows(budget, rows, components.q.size)
    both = np.stack([side.swapaxes(0, axis) for side in (components.p, components.q)], axis=1)
    return np.unique(_records(both.reshape(rows, -1)), return_inverse=True)[1]


def distinct_runs(
    kinds: np.ndarray, tops: range, length: int, budget: Budget
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of each distinct run that begins at one of `tops`, and which run each top has."""
    costs.comparing_runs(budget, len(tops) * length)
    rows = (np.arange(tops.start, tops.stop, tops.step)[:, None] + np.arange(length)) % len(kinds)
    _, chosen, which = np.unique(_records(kinds[rows]), return_index=True, return_inverse=True)
    return rows[chosen], which


def _records(rows: np.ndarray) -> np.ndarray:
    """Each row as one opaque value, which sorts far faster than `unique(axis=0)` does."""
    return np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
