"""A rule of defects, beside a plain NumPy loop that calls the same function."""

import numpy as np

import mcval
from benchmarks.measure import best, table
from examples.rules import panel

SHAPE, DARK, BRIGHT, SAMPLES = (768, 4098), 3e-7, 2e-7, 50_000


def by_hand():
    random, cells, failed = np.random.default_rng(1), SHAPE[0] * SHAPE[1], 0
    for count in random.binomial(cells, DARK + BRIGHT, SAMPLES):
        places = np.transpose(np.divmod(random.integers(cells, size=count), SHAPE[1]))
        failed += panel(places, 1 + (random.random(count) < BRIGHT / (DARK + BRIGHT)))
    return failed / SAMPLES


def by_mcval():
    system = mcval.System(SHAPE, mcval.Rule(panel, defects=True))
    law = [1 - DARK - BRIGHT, DARK, BRIGHT]
    return mcval.simulate(system, cells=law, method="sparse", samples=SAMPLES, seed=1).failure


def main():
    (theirs, expected), (ours, found) = best(by_hand), best(by_mcval)
    rows = [
        ("NumPy loop", expected, SAMPLES / theirs, 1.0),
        ("mcval", found, SAMPLES / ours, theirs / ours),
    ]
    table("`panel` on 768x4098", ("Sampler", "F", "Panels a second", "Ratio"), rows)
