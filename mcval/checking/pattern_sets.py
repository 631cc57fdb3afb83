"""The sets of patterns that `check` tries. docs/checking.md defines them for users."""

import itertools
from collections.abc import Callable

import numpy as np

_ALL_UP_TO = 8  # Past this side, blocks are sampled rather than all tried.
_DRAWN = 12


def _blocks(longest: int, random: np.random.Generator) -> list[str]:
    sides = range(1, min(longest, _ALL_UP_TO) + 1)
    pairs = list(itertools.product(sides, sides))
    if longest > _ALL_UP_TO:
        pairs += [(1, longest), (longest, 1), (longest, longest)]
        for side in range(_ALL_UP_TO + 1, longest + 1):
            rows, columns = random.integers(1, longest + 1, 2).tolist()
            pairs += [(side, columns), (rows, side)]
    return [f"{r}x{s}" for r, s in pairs]


def _extents(longest: int, random: np.random.Generator) -> list[tuple[int, int]]:
    """A dozen boxes, whose heights and whose widths both run from 2 to the longest."""
    sides = np.linspace(min(2, longest), longest, _DRAWN).round().astype(int)
    return list(zip(sides.tolist(), random.permutation(sides).tolist()))


def _unions(longest: int, random: np.random.Generator) -> list[str]:
    boxes = _extents(longest, random)
    turned = [f"{r}x{s}-or-{s}x{r}" for r, s in boxes[::2] if r != s]
    mixed = [f"{r}x{max(s - 1, 1)}-or-{random.integers(1, max(r, 2))}x{s}" for r, s in boxes[1::2]]
    return ["2x3-or-3x2", "1x3-or-2x2", *turned, *mixed]


def _masks(longest: int, random: np.random.Generator) -> list[str]:
    drawn = []
    for r, s in _extents(min(longest, 50), random):
        mask = random.random((r, s)) < 0.6
        mask[0, random.integers(s)] = mask[-1, random.integers(s)] = True
        mask[random.integers(r), 0] = mask[random.integers(r), -1] = True
        drawn.append("/".join("".join(".X"[cell] for cell in row) for row in mask.astype(int)))
    return ["XX/X.", "XX./.XX", "XX/X.-or-.X/XX", *drawn]


def _thresholds(longest: int, random: np.random.Generator) -> list[str]:
    boxes = _extents(longest, random) + _extents(min(longest, 3), random)[::3]
    drawn = [f"{random.integers(1, r * s + 1)}-within-{r}x{s}" for r, s in boxes]
    return ["3-within-2x2", "2-within-1x3", "4-within-2x3", *drawn]


PATTERN_SETS: dict[str, Callable[[int, np.random.Generator], list[str]]] = {
    "blocks": _blocks,
    "adjacent": lambda longest, random: ["1x2-or-2x1"],
    "unions": _unions,
    "masks": _masks,
    "thresholds": _thresholds,
    "counts": lambda longest, random: [
        f"{times}-times-{block}" for times in (2, 3) for block in ("1x2", "2x1", "2x2", "2x3")
    ],
    "totals": lambda longest, random: [
        f"{k}-total-in-{block}" for k in (2, 3, 5) for block in ("1x2", "2x2", "2x3", "3x1")
    ],
    "line-counts": lambda longest, random: [
        f"{m}-times-{k}" for m in (1, 2, 3, 4) for k in (1, 2, 3, 4)
    ],
    "line-totals": lambda longest, random: [
        f"{k}-total-in-{w}" for k in (2, 3, 5) for w in (1, 2, 3, 5)
    ],
    "runs": lambda longest, random: [str(k) for k in range(1, longest + 1)],
    "scans": lambda longest, random: [
        f"{k}-within-{w}"
        for w in range(1, longest + 1)
        for k in random.permutation(w)[:_ALL_UP_TO] + 1
    ],
}
"""Each gives its patterns for lattices with sides up to the longest."""

PLANAR = ("blocks", "adjacent", "unions", "masks", "thresholds")
