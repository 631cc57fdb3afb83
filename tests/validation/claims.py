"""Algorithms and bounds with the faults that papers have."""

import math


def alternating(n, k, p):
    """De Moivre's sum, which is right on paper and cancels in floats."""

    def part(length):
        steps = range(length // (k + 1) + 1)
        return sum(float(math.comb(length - j * k, j)) * (-p * (1 - p) ** k) ** j for j in steps)

    return 1.0 if k > n else part(n) - (1 - p) ** k * part(n - k)


def fair(n, k):
    """For p = 1/2 alone."""
    runs = [1] + [0] * (k - 1)
    for _ in range(n):
        runs = [sum(runs), *runs[:-1]]
    return sum(runs) / 2**n


def log_product(m, n, r, s, q):
    return (m - r + 1) * (n - s + 1) * math.log1p(-(q ** (r * s))) if q < 1 else -math.inf


def product(m, n, r, s, q):
    """A lower bound that underflows."""
    return math.exp(log_product(m, n, r, s, q))


def hopeful(m, n, r, s, q):
    """No lower bound."""
    return product(m, n, r, s, q) ** 0.9


def pairs(n, p):
    last, other = 0, 1
    for _ in range(n):
        last, other = other * (1 - p), (last + other) * p
    return last + other


def crowded(state, k):
    return state.sum() >= k


def at_most(m, n, k, q):
    return sum(
        math.comb(m * n, j) * q**j * (1 - q) ** (m * n - j) for j in range(min(k, m * n + 1))
    )


def corner(state):
    return state[0, 0] == 1


def short(n, k, p):
    """It keeps a line in 32 bits."""
    chances = [1.0] + [0.0] * (k - 1)
    for _ in range(min(n, 32)):
        chances = [p * sum(chances), *((1 - p) * each for each in chances[:-1])]
    return sum(chances)
