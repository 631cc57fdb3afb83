"""A drawing in all its rotations: four on a square grid, and six on a hexagonal one."""

from collections.abc import Iterator

import numpy as np


def on_a_square_grid(marks: np.ndarray) -> Iterator[np.ndarray]:
    return (np.rot90(marks, turns) for turns in range(4))


def on_a_hexagonal_grid(marks: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Each as it looks when its top row is even, and when it is odd, with that row's number.

    Odd rows lie half a cell to the right, and the drawing begins on an even one.
    """
    rows, columns = np.nonzero(marks != ".")
    letters, slant = marks[rows, columns], columns - rows // 2
    for _ in range(6):
        slant, rows = -rows, slant + rows
        for top in (0, 1):
            down = rows - rows.min()
            across = slant + (down + top) // 2
            turned = np.full((down.max() + 1, np.ptp(across) + 1), ".")
            turned[down, across - across.min()] = letters
            yield turned, top
