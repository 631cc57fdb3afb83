"""Runs a sampler as the driver does, on any kind of machine's layout."""

import numpy as np

from mcval import Rule, System
from mcval.problems.law_table import problem_of
from mcval.sampling import devices, driver
from mcval.sampling.streams import key_of
from mcval.sampling.tasks import Task

SMALL_GPU = devices.ACCELERATOR._replace(room=2**13)
"""The layout for a GPU, in so little room that a processor runs it at once."""
MAP = np.random.default_rng(0).uniform(0.01, 0.05, (33, 21))
RING = System("33x21", "3-within-XX/.X/XX-or-1x3", "toroidal")
BLOCKS = System("9x11", "2x2")
CASES = {
    "a map": ("crude", RING, {"q": MAP / 2}),
    "markov": ("crude", BLOCKS, {"q": 0.2, "dependence": "markov:0.4"}),
    "gaussian": ("crude", RING, {"q": 0.02, "dependence": "gaussian:0.2"}),
    "clayton, a map": ("crude", RING, {"q": MAP, "dependence": "clayton:0.5"}),
    "exactly": ("crude", BLOCKS, {"cells": "exactly:30"}),
    "exactly, few": ("crude", System("9x11", "1x2"), {"cells": "exactly:6"}),
    "levels": ("crude", System("30x25", "6-total-in-2x2"), {"cells": "poisson:0.25"}),
    "hexagons": ("crude", System("40x30", "3-connected-hexagonally"), {"q": 0.04}),
    "counts": ("crude", System("40x30", "3-times-1x2-and-2x1-every-2x3"), {"q": 0.06}),
    "disjoint": ("crude", System(60, "3-disjoint-2", "circular"), {"q": 0.2}),
    "a function": ("crude", System("9x11", Rule(lambda s: (s.sum(0) > 2).any())), {"q": 0.1}),
    "convolution": ("convolution", RING, {"q": 0.02}),
    "permutation": ("permutation", BLOCKS, {"q": 0.2}),
    "union": ("union", RING, {"q": MAP / 20}),
    "union, markov": ("union", BLOCKS, {"q": 0.02, "dependence": "markov:0.4"}),
    "local": ("local", RING, {"q": 0.005}),
    "local, clayton": ("local", BLOCKS, {"q": 0.05, "dependence": "clayton:0.5"}),
    "local, clumps": ("local", System("90x80", "2-times-2x2"), {"q": 0.1}),
    "sparse": ("sparse", System("300x200", "3-within-3x3"), {"q": 0.003}),
    "sequential": ("sequential", System("6x7", "2x2"), {"q": 0.6}),
}


def task_of(method, system, **law):
    return Task(problem_of(system, **law), method)


def outcomes(task, count, machine=None, seed=1, start=0):
    """Those of some samples, in order."""
    with devices.on_device():
        arrays, key = task.arrays.here(), key_of(seed, task.estimator.stream)
        numbers = driver.numbers_for(arrays, machine or devices.machine(), start, start + count)
        return np.asarray(driver.listed(key, numbers, arrays))
