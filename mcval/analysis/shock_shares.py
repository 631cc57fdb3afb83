"""Fits the shares of shocks to real parts, from how often all the cells of each mask have failed.

The chance that some cells all work is exp(-the hazard that touches them), which is linear in the
shares. Inclusion and exclusion give the chance that they have all failed. The shares are those at
which each mask's expected count is the one that was seen.

Each part is taken at its own rate, and with no shocks the expected counts are exactly those of so
many failures at random. So parts that differ in their rate show no shocks. Other small masks, the
*probes*, then test the fit.
"""

import functools
import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import scipy

from mcval.base import limits
from mcval.base.errors import InputError
from mcval.laws.shocks import Mask, masks_of
from mcval.problems.results import Interval
from mcval.problems.system import System
from mcval.rules.patterns import cluster_masks
from mcval.rules.sums import Threshold

_MOST_CELLS, _NEWTON_STEPS = 12, 30


class Shares(NamedTuple):
    values: list[float]
    intervals: list[Interval]
    unexplained: tuple[str, ...]
    """The probes that are far more common, or far rarer, than the fitted law says."""


class MaskCounts:
    """Takes the parts one at a time."""

    def __init__(self, system: System, texts: list[str]) -> None:
        self.shape, self.wraps, self.texts = system.shape, system.wraps, texts
        self.kinds = masks_of(texts, self.shape, self.wraps)
        for text, mask in zip(texts, self.kinds):
            limits.within(len(mask), _MOST_CELLS, "cells in a shock that is fitted")
            if len(mask) < 2 or not self._has_room(mask):
                raise InputError(
                    f"the shock {text} cannot be fitted: it must have two cells or more, fit on "
                    "the lattice, and reach less than half way round a ring"
                )
        probes = (mask for mask in _probes(len(self.shape)) if self._has_room(mask))
        self.masks = [*dict.fromkeys([*self.kinds, *probes])]
        self.seen = np.zeros(len(self.masks))
        self.parts = Counter[tuple[int, ...]]()
        """By their failed cells, their present cells, and the positions of each mask."""

    def _has_room(self, mask: Mask) -> bool:
        spans = zip(np.max(mask, axis=0), self.shape, self.wraps)
        return all(last * (1 + ring) < n for last, n, ring in spans)

    def add(self, failed: np.ndarray, present: np.ndarray, copies: int = 1) -> None:
        if failed.dtype != bool:
            raise InputError("a shock fails cells, and has no levels; give each failed cell as 1")
        if not 0 < (count := int(failed.sum())) < (cells := int(present.sum())):
            return  # It is the same under any shares.
        self.seen += copies * np.array(self._counts(failed))
        if cells < present.size:
            positions = self._counts(present)
        else:
            lasts = (np.max(mask, axis=0) * ~np.array(self.wraps) for mask in self.masks)
            positions = [math.prod((self.shape - last).tolist()) for last in lasts]
        self.parts[count, cells, *positions] += copies

    def _counts(self, marked: np.ndarray) -> list[int]:
        """For each mask, the positions at which all its cells are marked."""
        margin = int(np.max(np.vstack(self.masks)))
        for axis, ring in enumerate(self.wraps):
            widths = [(margin * (each == axis),) * 2 for each in range(marked.ndim)]
            marked = np.pad(marked, widths, "wrap") if ring else np.pad(marked, widths)
        inner = np.zeros_like(marked)
        inner[(slice(margin, -margin),) * marked.ndim] = True
        firsts, found = np.flatnonzero(marked & inner), []
        for mask in self.masks:
            own, numbers = firsts, np.ravel_multi_index(np.transpose(mask), marked.shape)
            for step in numbers[1:] - numbers[0]:
                own = own[marked.ravel()[own - step]]
            found.append(len(own))
        return found

    def fitted(self, alpha: float) -> Shares:
        kinds = len(self.kinds)
        if not self.parts or not np.transpose([*self.parts])[2 : 2 + kinds].any(axis=1).all():
            return Shares([0.0] * kinds, [(0.0, 1.0)] * kinds, ())
        shares = np.zeros(kinds)
        for _ in range(_NEWTON_STEPS):  # Past what shares can be, the counts go on in a line.
            possible = shares.clip(0) / max(shares.clip(0).sum(), 1)
            expected, slopes, at_random, besides = self._expected(possible)
            weights = np.linalg.inv(slopes[:kinds])
            shares = possible + weights @ (self.seen - expected)[:kinds]
        # A count is one of whole shocks, and of coincidences. One of those may show several times.
        repeats = max(map(len, self.kinds))
        noise, unit = at_random + repeats * besides, np.diag(weights)
        of_others = (weights / unit[:, None]) ** 2 @ noise[:kinds] - noise[:kinds]
        counts = (shares / unit + at_random[:kinds]).clip(0) + repeats * besides[:kinds] + of_others
        lows = np.nan_to_num(scipy.special.gammaincinv(counts, alpha / 2))
        highs = scipy.special.gammainccinv(counts + 1, alpha / 2)
        ends = (shares + unit * (np.array([lows, highs]) - counts)).clip(0, 1)

        excess = self.seen - expected - slopes @ (shares - possible)
        mean = (noise + (slopes @ weights) ** 2 @ noise[:kinds] + 1e-300) / repeats
        count = mean + np.abs(excess) / repeats + 1e-300
        odd = scipy.special.gammainc(count, mean) < alpha / 2 / len(self.masks)
        names = (str(_window(mask)) for mask in itertools.compress(self.masks, odd))
        return Shares(possible.tolist(), [*map(tuple, ends.T.tolist())], tuple(names))

    def _expected(self, shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each mask: its count; the slopes [mask, kind]; the count with no shocks; and what
        shocks add to that otherwise than by one that lies whole on the part.
        """
        copies, (failed, cells, *each) = [*self.parts.values()], np.transpose([*self.parts])
        q, positions = failed / cells, np.multiply(each, copies, dtype=float)
        h, found = -np.log1p(-q), []
        for mask, own in zip(self.masks, positions):
            signs, sizes, spared = _subsets(mask, tuple(self.kinds))
            work = np.expm1(-np.outer(sizes - spared @ shares, h))
            drawn = ((failed - at) / np.maximum(cells - at, 1) for at in range(len(mask)))
            at_random = own @ functools.reduce(np.multiply, drawn)
            count = own @ (signs @ work - q ** len(mask)) + at_random
            slopes = (signs * spared.T) @ (1 + work) @ (own * h)
            whole = (signs @ spared * shares) @ positions[: len(shares)] @ h
            found.append((count, slopes, at_random, max(count - whole - at_random, 0)))
        return tuple(map(np.array, zip(*found)))


@functools.lru_cache(maxsize=256)
def _subsets(mask: Mask, kinds: tuple[Mask, ...]) -> tuple[np.ndarray, ...]:
    """Each subset's sign and size; and [subset, kind], the cells' worth of hazard that it is spared
    because one shock can touch several of them.
    """
    subsets = [own for size in range(len(mask)) for own in itertools.combinations(mask, size + 1)]
    sizes = np.array([*map(len, subsets)])
    touching = [
        [
            len({tuple(np.subtract(a, b).tolist()) for a in own for b in kind}) / len(kind)
            for kind in kinds
        ]
        for own in subsets
    ]
    return (-1.0) ** sizes, sizes, sizes[:, None] - np.array(touching)


def _probes(axes: int) -> list[Mask]:
    """The pairs up to two cells apart, and the triples that are joined by their sides."""
    steps = (step for step in itertools.product(range(-2, 3), repeat=axes) if step > (0,) * axes)
    pairs = [np.array([[0] * axes, step]) for step in steps if np.count_nonzero(step) <= 2]
    triples = map(np.argwhere, cluster_masks(3, "", (3,) * axes, (False,) * axes))
    return [tuple(sorted(map(tuple, (m - m.min(axis=0)).tolist()))) for m in (*pairs, *triples)]


def _window(mask: Mask) -> Threshold:
    marks = np.zeros(np.max(mask, axis=0) + 1, bool)
    marks[tuple(np.transpose(mask))] = True
    return Threshold.of(np.flip(marks))
