"""A recursion over the columns of a plane, for an r x s block: one slow, and one subtly wrong."""

from collections import Counter
from itertools import product


def by_columns(m, n, r, s, p, after_a_gap):
    """The state holds, for each band of r rows, how many columns in a row have failed."""
    states = Counter({(0,) * (m - r + 1): 1.0})
    for _ in range(n):
        following = Counter()
        for column, (runs, weight) in product(product((0, 1), repeat=m), states.items()):
            new = tuple(
                x + 1 if all(column[i : i + r]) else after_a_gap(x) for i, x in enumerate(runs)
            )
            if max(new) < s:
                following[new] += weight * (1 - p) ** sum(column) * p ** column.count(0)
        states = following
    return states.total()


def slow(m, n, r, s, p):
    return by_columns(m, n, r, s, p, lambda run: 0)


def wrong(m, n, r, s, p):
    """A gap takes two off a run, which shows only if s > 3 and n > s + 2."""
    return by_columns(m, n, r, s, p, lambda run: max(run - 2, 0) * (m > 1))
