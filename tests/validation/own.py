"""Functions of users, for the tests of verdicts."""

import math
import time

import numpy as np

import mcval


def constant(system, p):
    return 0.995


def zero(system, p):
    return 0.0


def failure(system, p):
    return mcval.solve(system, p=p).failure


def esary_proschan(m, n, p):
    """A true lower bound for 2x2, rounded as floats round it."""
    return (1 - (1 - p) ** 4) ** ((m - 1) * (n - 1))


def on_a_cylinder(m, n, p):
    return math.pow(1 - (1 - p) ** 4, (m - 1) * n)


def never(system, p):
    raise NotImplementedError("not for this one")


def slow(system, p):
    while True:
        time.sleep(0.01)


def stuck_on_pairs(system, p):
    return (
        slow(system, p)
        if system.pattern == "1x2"
        else math.prod(np.broadcast_to(p, system.shape).flat)
    )
