"""The masks of `k-connected`: every shape that k joined cells can take on a lattice."""

import functools
import itertools

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError

Cell = tuple[int, ...]


@functools.lru_cache(maxsize=32)
def cluster_masks(
    size: int, diagonally: bool, shape: tuple[int, ...], wraps: tuple[bool, ...]
) -> tuple[np.ndarray, ...]:
    """The fixed polyominoes (polyplets, if corners join) of that size that the lattice can hold.

    A larger cluster always holds one of them. One that is longer than a ring can still wind round
    it, as long as it does not meet itself, and is then folded to the ring's length.
    """
    steps = [
        step
        for step in itertools.product(*((-1, 0, 1) if n > 1 else (0,) for n in shape))
        if any(step) and (diagonally or sum(map(abs, step)) == 1)
    ]

    def folded(cluster: tuple[Cell, ...]) -> set[Cell]:
        return {tuple(at % n for at, n in zip(cell, shape)) for cell in cluster}

    def fits(cluster: tuple[Cell, ...]) -> bool:
        ends = [max(along) for along in zip(*cluster)]
        inside = all(wrap or end < n for end, n, wrap in zip(ends, shape, wraps))
        return inside and len(folded(cluster)) == len(cluster)

    clusters: set[tuple[Cell, ...]] = {((0,) * len(shape),)}
    for _ in range(size - 1):
        smaller, clusters = clusters, set()
        for cluster in smaller:
            beside = {tuple(map(sum, zip(cell, step))) for cell in cluster for step in steps}
            clusters.update(filter(fits, (_at_origin((*cluster, c)) for c in beside - {*cluster})))
            if len(clusters) > limits.MASKS:
                name = f"{size}-connected{'-diagonally' * diagonally}"
                raise InputError(
                    f"{name} takes more than the limit of {limits.MASKS:,} masks; on a plane, up "
                    "to 7-connected and 5-connected-diagonally fit. A smaller cluster gives a "
                    "lower bound on R, and so does a threshold window that holds the cluster"
                )
    masks = []
    for cluster in sorted(clusters):
        cells = np.array(sorted(folded(cluster)))
        masks.append(np.zeros(cells.max(axis=0) + 1, bool))
        masks[-1][tuple(cells.T)] = True
    return tuple(masks)


def _at_origin(cluster: tuple[Cell, ...]) -> tuple[Cell, ...]:
    corner = [min(along) for along in zip(*cluster)]
    return tuple(sorted(tuple(at - least for at, least in zip(cell, corner)) for cell in cluster))
