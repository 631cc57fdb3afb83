"""A researcher's own algorithm, written with no thought of mcval.

It gives R for an r x s block on an m x n plane. Going down the rows, it keeps for each column the
length of the run of failed cells that ends in the present row.

    mcval check examples/recursion.py:f --max-size 4
"""

import itertools
from collections import defaultdict


def f(m, n, r, s, p):
    mass = {(0,) * n: 1.0}
    for _ in range(m):
        after = defaultdict(float)
        for runs, chance in mass.items():
            for row in itertools.product((0, 1), repeat=n):
                longer = tuple(min(run + 1, r) * failed for run, failed in zip(runs, row))
                if not any(min(longer[j : j + s]) == r for j in range(n - s + 1)):
                    after[longer] += chance * (1 - p) ** sum(row) * p ** (n - sum(row))
        mass = after
    return sum(mass.values())
