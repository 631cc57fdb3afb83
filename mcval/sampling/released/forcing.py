"""Picks a placement for each sample, and draws its cells given that it occurs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base.errors import TooLargeError
from mcval.problems.system import System
from mcval.sampling.draws.picking import picked
from mcval.sampling.released.view import ConditionalLattice

_LARGEST_WINDOW = 2500


class ForcedPlacements(NamedTuple):
    """Placements with one size and threshold. The arrays end in an axis for the samples."""

    sample: np.ndarray
    window: np.ndarray
    corner: np.ndarray
    offset: np.ndarray
    """[axis, cell, sample]: where each cell lies from the corner."""
    failed: np.ndarray
    occurs: np.ndarray
    """False where thinning a map has left too few failed cells."""


def check_size(system: System) -> None:
    if max(window.size for window in system.windows) > _LARGEST_WINDOW:
        raise TooLargeError(
            f"under dependence, a window of over {_LARGEST_WINDOW:,} cells cannot be drawn given "
            "that it occurs; use the method sparse or crude"
        )


def forced(
    view: ConditionalLattice, random: np.random.Generator, t: np.ndarray
) -> Iterator[ForcedPlacements]:
    """Each is picked in proportion to its chance with all cells as poor as the worst."""
    worst, windows = view.worst(t), view.geometry.windows
    kinds = picked(view.expected(worst), random.random(len(t)))
    for kind, ((size, threshold), members) in enumerate(view.kinds.items()):
        sample = np.flatnonzero(kinds == kind)
        counts = view.starts[members].astype(float).prod(axis=1).cumsum()
        which = np.searchsorted(counts, random.random(len(sample)) * counts[-1], "right")
        window = np.array(members)[which]
        corner = (random.random(view.starts[window].shape) * view.starts[window]).astype(int).T
        offset = np.array([np.argwhere(windows[each].mask) for each in members]).T[:, :, which]
        failed = _given_occurrence(random, size, threshold, worst[sample])
        if not view.components.iid:
            rates = view.rates(tuple(corner[:, None] + offset), t[sample])
            failed &= random.random(failed.shape) * worst[sample] < rates
        yield ForcedPlacements(
            sample, window, corner, offset, failed, failed.sum(axis=0) >= threshold
        )


def _given_occurrence(
    random: np.random.Generator, size: int, threshold: int, q: np.ndarray
) -> np.ndarray:
    """[cell, sample]: how many cells fail is drawn first, and then which."""
    failed = np.ones((size, len(q)), bool)
    if threshold < size:
        counts = np.arange(threshold, size + 1)[:, None]
        logs = counts * scipy.special.logit(np.clip(q, 1e-300, 1 - 1e-16))
        logs -= scipy.special.gammaln(counts + 1) + scipy.special.gammaln(size - counts + 1)
        weights = np.exp(logs - logs.max(axis=0, initial=-np.inf))
        left = threshold + picked(weights, random.random(len(q)))
        for cell in range(size):
            failed[cell] = random.random(len(q)) * (size - cell) < left
            left -= failed[cell]
    return failed
