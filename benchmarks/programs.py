"""Three right programs, of the kind that researchers write, for `mutants` to spoil."""


def row_recursion(m, n, r, s, p):
    """A block on a plane. The state is the height of the failed run in each column."""
    if n > m:
        m, n, r, s = n, m, s, r
    states = {(0,) * n: 1.0}
    for _ in range(m):
        for j in range(n):
            following = {}
            for heights, weight in states.items():
                for height, chance in ((0, p), (min(heights[j] + 1, r), 1 - p)):
                    new = (*heights[:j], height, *heights[j + 1 :])
                    if j + 1 >= s and all(h == r for h in new[j + 1 - s : j + 1]):
                        continue
                    following[new] = following.get(new, 0) + weight * chance
            states = following
    return sum(states.values())


def ring_counter(n, k, p):
    """A run on a ring: choose the first working cell, and count failures from there."""
    q, total = 1 - p, 0.0
    for first in range(min(k, n)):
        runs = [q**first * p] + [0.0] * (k - 1)
        for _ in range(n - first - 1):
            runs = [sum(runs) * p] + [weight * q for weight in runs[: k - 1]]
        total += sum(weight for last, weight in enumerate(runs) if first + last < k)
    return total


def threshold_window(n, k, r, p):
    """k failures among r neighbours on a line, with a p for each cell. The state is a bit mask."""
    states = {0: 1.0}
    for i in range(n):
        works = p[i] if hasattr(p, "__len__") else p
        following = {}
        for bits, weight in states.items():
            for failed in (0, 1):
                window = (bits << 1 | failed) & ((1 << r) - 1)
                if window.bit_count() < k:
                    chance = 1 - works if failed else works
                    following[window] = following.get(window, 0) + weight * chance
        states = following
    return sum(states.values())
