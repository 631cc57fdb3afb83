"""Samples a second through `simulate`, once compiled, for each estimator, law and kind of rule.

    python -m benchmarks.rates [CASE ...]

prints them for the default device. As a part of `make bench`, it sets them on one core beside
those of the last release.
"""

import json
import os
import subprocess
import sys
import time
import warnings

import numpy as np

import mcval

_ROWS, _COLUMNS = np.mgrid[:1000, :1000]
RADIAL = 0.02 * (0.5 + 1.5 * ((_ROWS - 500) ** 2 + (_COLUMNS - 500) ** 2) / 5e5)
SENSOR = "3000x4000", "3-within-5x5"


def bad_rows(state):
    return (state.sum(axis=1) >= 2).sum() >= 3


CASES = {
    "dense-10": ("10x10", "2x2", "crude", {"q": 0.3}),
    "dense-64": ("64x64", "2x2", "crude", {"q": 0.11}),
    "map-1000": ("1000x1000", "2x2", "crude", {"q": RADIAL}),
    "5-within-6x6": ("100x100", "5-within-6x6", "crude", {"q": 0.013}),
    "hexagons": ("200x200", "3-connected-hexagonally", "crude", {"q": 0.01}),
    "markov": ("64x64", "2x2", "crude", {"q": 0.08, "dependence": "markov:0.2"}),
    "gaussian": ("64x64", "2x2", "crude", {"q": 0.08, "dependence": "gaussian:0.2"}),
    "exactly": ("64x64", "2x2", "crude", {"cells": "exactly:450"}),
    "levels": ("64x64", "4-total-in-2x2", "crude", {"cells": "poisson:0.05"}),
    "own-rule": ("20x20", mcval.Rule(bad_rows), "crude", {"q": 0.02}),
    "convolution": ("64x64", "2x2", "convolution", {"q": 0.11}),
    "sequential": ("20x20", "2x2", "sequential", {"q": 0.6}),
    "permutation": ("16x16", "2x2", "permutation", {"q": 0.2}),
    "union": ("10x10", "2x2", "union", {"q": 0.01}),
    "union-markov": ("30x20", "2x2", "union", {"q": 0.02, "dependence": "markov:0.2"}),
    "local": (*SENSOR, "local", {"q": 3.3e-4}),
    "local-map": ("1000x1000", "3-within-5x5", "local", {"q": RADIAL / 25}),
    "local-clayton": (*SENSOR, "local", {"q": 3.3e-4, "dependence": "clayton:0.5"}),
    "sparse": (*SENSOR, "sparse", {"q": 3.3e-4}),
    "sparse-clayton": (*SENSOR, "sparse", {"q": 1e-4, "dependence": "clayton:0.5"}),
}


def rate(shape, pattern, method, law, seconds=1.5):
    system, options = mcval.System(shape, pattern), {"method": method, "samples": 1e13, **law}
    mcval.simulate(system, max_seconds=seconds / 3, seed=1, **options)
    began = time.perf_counter()
    found = mcval.simulate(system, max_seconds=seconds, seed=2, **options)
    return found.samples / (time.perf_counter() - began)


def _in_a_new_process(folder, name, cores):
    """This file's cases, run by the package in that folder on so many of the CPU's cores."""
    settings = {**os.environ, "PYTHONPATH": str(folder), "JAX_PLATFORMS": "cpu"}
    taken = sorted(os.sched_getaffinity(0))[:cores]
    line = ["taskset", "-c", ",".join(map(str, taken)), sys.executable, __file__, name]
    return json.loads(subprocess.check_output(line, cwd=folder, env=settings))["rate"]


def main(names=CASES):
    from benchmarks.measure import table
    from benchmarks.release import RELEASE, ROOT, released

    def rows(old):
        for name in names:
            runs = ((ROOT, 1), (old, 1), (ROOT, 2))
            ours, theirs, on_two = (_in_a_new_process(at, name, cores) for at, cores in runs)
            yield name, ours, ours / theirs, on_two / ours

    with released() as old:
        columns = ("Case", "One core", f"Times {RELEASE}", "Two cores, times one")
        table("Samples a second", columns, rows(old))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or CASES:
        print(json.dumps({"case": name, "rate": float(f"{rate(*CASES[name]):.3g}")}), flush=True)
