"""k failures in a row, on a line or a ring of any components, for a long run k.

The mass is kept by the length of the present run and, round a ring, by the *head*: the run with
which the line began. Within k cells no run that began among them can be fatal, so a block of k
cells is crossed by running sums. Only positive numbers are added.
"""

import math

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget
from mcval.exact.shortcuts.tails import ROUNDOFF, Solution

LEAST_P = 1e-100
"""With a smaller p that is not 0, the mass within a block could underflow."""

_NUMBERS = 2**18


def seconds(cells: int, k: int, ring: bool) -> float:
    return cells * (costs.RUNS_BLOCK / k + costs.RUNS_NUMBER * (k if ring else 1))


def runs(cells: int, k: int, ring: bool, p: np.ndarray, q: np.ndarray, budget: Budget) -> Solution:
    budget.spend(seconds(cells, k, ring), 100 * max(_NUMBERS, k))
    p, q = (np.broadcast_to(side, cells)[:, None] for side in (p, q))
    size = max(_NUMBERS // k, 1)
    heads = [np.arange(k)[first : first + size] for first in range(0, k, size)] if ring else [None]
    logs, failures = zip(*(_crossed(k, p, q, each) for each in heads))
    failure = math.fsum(failures) + float(q[:k].prod())
    log = math.log1p(-failure) if failure < 0.5 else float(np.logaddexp.reduce(logs))
    relative = (8 * cells + 8 * k + 64) * ROUNDOFF
    return log, relative * min(
        -2 * log, 1
    ) + 1e-15 * -log + 1e-322 * cells * k if log > -math.inf else 0.0


def _crossed(k: int, p: np.ndarray, q: np.ndarray, heads: np.ndarray | None) -> tuple[float, float]:
    """The logarithm of the mass that survives, and the mass that fails after the first k cells."""
    first_working = p[:k] * _all_failed(q[:k])[:-1]
    if heads is not None:
        first_working = first_working * (np.arange(k)[:, None] == heads)
    mass, exponent, failure = _by_run(first_working, p[:k], q[:k]), 0, 0.0
    for first in range(k, len(p), k):
        works, fails = p[first : first + k], q[first : first + k]
        failed, length = _all_failed(fails), len(works)
        failure += math.ldexp(float((mass[::-1][:length] * failed[1:]).sum()), exponent)
        unbroken = mass.cumsum(axis=0)[::-1][:length] * failed[:-1]
        mass = np.concatenate(
            [_by_run(works * unbroken, works, fails), mass[: k - length] * failed[-1]]
        )
        shift = math.frexp(mass.sum())[1]
        mass, exponent = np.ldexp(mass, -shift), exponent + shift
    if heads is not None:
        joined = np.arange(k)[:, None] + heads >= k
        failure += math.ldexp(float(mass[joined].sum()), exponent)
        mass = mass[~joined]
    return (math.log(mass.sum()) + exponent * math.log(2) if mass.any() else -math.inf), failure


def _all_failed(q: np.ndarray) -> np.ndarray:
    """The chance that the first 0, 1, 2, ... cells all fail."""
    return np.concatenate([np.ones((1, 1)), q.cumprod(axis=0)])


def _by_run(first_working: np.ndarray, p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """From the mass by a block's first working cell, the mass by the run after its last one."""
    working = first_working.copy()
    working[1:] += p[1:] * first_working[:-1].cumsum(axis=0)
    return working[::-1] * _all_failed(q[::-1])[:-1]
