"""A system in no catalogue: it fails once two 2x2 blocks that share no cell have failed."""

import itertools
from collections import Counter


def two_blocks(state):
    blocks = state[:-1, :-1] * state[1:, :-1] * state[:-1, 1:] * state[1:, 1:]
    rows, columns = blocks.sum(axis=1), blocks.sum(axis=0)
    apart = [(line[2:] * line.cumsum()[:-2]).any() for line in (rows, columns)]
    return apart[0] | apart[1]


def recursion(m, n, p, remembered):
    """Adds a row at a time. A state is the last row, and the corners of some failed blocks."""
    states = {((0,) * n, ()): 1.0}
    for i in range(m):
        after = Counter()
        for (above, seen), row in itertools.product(states, itertools.product((0, 1), repeat=n)):
            new = [(i, j) for j in range(n - 1) if all(above[j : j + 2] + row[j : j + 2])]
            corners = (*seen, *new)
            if all(abs(a - c) < 2 and abs(b - d) < 2 for a, b in new for c, d in corners):
                chance = (1 - p) ** sum(row) * p ** (n - sum(row))
                after[row, corners[remembered]] += states[above, seen] * chance
        states = after
    return sum(states.values())


def first_try(m, n, p):
    """Remembers only the latest failed block."""
    return recursion(m, n, p, slice(-1, None))


def mended(m, n, p):
    """Remembers them all."""
    return recursion(m, n, p, slice(None))


def pairs(m, n, p):
    """A lower bound on R: Boole's inequality over the pairs of blocks that share no cell."""
    corners = itertools.combinations(itertools.product(range(m - 1), range(n - 1)), 2)
    return 1 - sum(abs(a - c) > 1 or abs(b - d) > 1 for (a, b), (c, d) in corners) * (1 - p) ** 8
