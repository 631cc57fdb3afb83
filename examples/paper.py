"""A recursion and two formulas, in the notation of a paper, written with no thought of mcval.

The paper has a lattice of M x N components, which fails with an a x b block of failed ones.
"""

import itertools
import math
from collections import defaultdict


def recursion(M, N, a, b, p):
    """Going down the rows, it keeps for each column the run of failed cells that ends there."""
    mass = {(0,) * N: 1.0}
    for _ in range(M):
        after = defaultdict(float)
        for runs, chance in mass.items():
            for row in itertools.product((0, 1), repeat=N):
                longer = tuple(min(run + 1, a) * failed for run, failed in zip(runs, row))
                if not any(min(longer[j : j + b]) == a for j in range(N - b + 1)):
                    after[longer] += chance * (1 - p) ** sum(row) * p ** (N - sum(row))
        mass = after
    return sum(mass.values())


def L1(M, N, a, b, q):
    """A lower bound, by Boole's inequality."""
    return 1 - (M - a + 1) * (N - b + 1) * q ** (a * b)


def A1(M, N, a, b, q):
    """An approximation, which counts only blocks with a working cell above and to the left."""
    return math.exp(-(M - a + 1) * (N - b + 1) * q ** (a * b) * (1 - q**a) * (1 - q**b))
