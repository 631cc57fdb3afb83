"""An algorithm to try `mcval check` on. It has a bug: it takes every lattice for a plane.

mcval check examples/my_algorithm.py:reliability --pattern blocks --max-size 4
"""

import numpy as np


def reliability(system, p):
    """Sums over all states, for a block pattern such as 2x3."""
    (m, n), (r, s) = system.shape, map(int, system.pattern.split("x"))
    states = (np.arange(2 ** (m * n))[:, None] >> np.arange(m * n) & 1).reshape(-1, m, n)
    works = np.ones(len(states), bool)
    for i in range(m - r + 1):
        for j in range(n - s + 1):
            works &= ~states[:, i : i + r, j : j + s].all(axis=(1, 2))
    return np.where(states[works], 1 - p, p).prod(axis=(1, 2)).sum()
