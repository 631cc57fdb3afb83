"""A run of every variant of every estimator. It uses only public names, so any release can run it.

    python pinned_runs.py releases/version-6.csv

makes a results file with one run of each that the installed release takes, and beside it a JSON
file with what that release says of each. A release adds its pair, and no pair is ever changed.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import mcval

SAMPLES, SEED = 3000, 1
SMALL, RING = ("6x7", "2x2-or-XX/.X"), ("5x9", "3-within-2x3", "toroidal")
RISING = np.linspace(0.02, 0.12, 45).reshape(5, 9)
UNEVEN = np.where(np.arange(1200).reshape(30, 40) % 97, 0.004, 0.3)
LEVELS = {"cells": "levels:0.95,0.04,0.01"}
CHAINS = {"q": 0.03, "dependence": "markov:0.3"}
FACTOR = {"q": 0.002, "dependence": "gaussian:0.2"}


def few_in_a_row(state):
    return (state.sum(axis=1) >= 3).any()


def by_a_loop(state):
    return any(row.sum() >= 3 for row in state)


def too_many(cells, levels):
    return levels.sum() > 4


RUNS = {
    "permutation": ("permutation", SMALL, {"q": 0.09}),
    "crude, levels": ("crude", ("6x7", "3-total-in-2x2"), LEVELS),
    "crude, markov": ("crude", ("6x7", "2-times-1x2"), CHAINS),
    "crude, exactly": ("crude", ("6x7", "2x2"), {"cells": "exactly:12"}),
    "crude, a G system": ("crude", ("6x7", "3x3", "linear", "G"), {"q": 0.3}),
    "crude, steps": ("crude", ("6x8", "3-connected-hexagonally"), {"q": 0.1}),
    "crude, levels and a factor": (
        "crude",
        ("6x7", "3-total-in-2x2"),
        {**LEVELS, "dependence": "clayton:0.5"},
    ),
    "crude, a compiled rule": ("crude", ("6x7", few_in_a_row), {"q": 0.1}),
    "crude, a plain rule": ("crude", ("6x7", by_a_loop), {"q": 0.1}),
    "boundary": ("boundary", ("6x7", few_in_a_row), {"q": 0.1}),
    "permutation, a count": ("permutation", ("6x7", "2-times-1x2"), {"q": 0.1}),
    "permutation, a G system": ("permutation", ("6x7", "3x3", "linear", "G"), {"q": 0.3}),
    "sparse, levels": ("sparse", ("6x7", "3-total-in-2x2"), LEVELS),
    "sparse, markov": ("sparse", ("6x7", "1x3"), CHAINS),
    "sparse, a count": ("sparse", ("6x7", "2-times-1x2"), {"q": 0.1, "dependence": "clayton:0.5"}),
    "sparse, disjoint": ("sparse", ("60", "2-disjoint-2"), {"q": 0.1}),
    "sparse, defects": ("sparse", ("6x7", too_many), LEVELS),
    "sparse-classes": ("sparse-classes", ("30x40", "1x2"), {"q": UNEVEN}),
    "union, a count": ("union", ("6x7", "2-times-1x2"), {"q": 0.05}),
    "union, markov": ("union", ("9x30", "2x2"), CHAINS),
    "union, exactly": ("union", ("9x30", "2x2"), {"cells": "exactly:30"}),
    "union, a factor": ("union", ("6x7", "XO/XX"), FACTOR),
    "union-lists": ("union-lists", ("30x40", "2-within-2x2"), {"q": UNEVEN / 3}),
    "local, levels": ("local", ("30x40", "3-total-in-2x2"), LEVELS),
    "local, a table": ("local", ("30x40", "XO/XX"), {"q": 0.05}),
    "local, markov": ("local", ("30x40", "2x2"), CHAINS),
    "local, a factor": ("local", ("30x40", "XO/XX"), FACTOR),
    "local, a count": ("local", ("30x40", "2-times-1x2"), {"q": 0.02}),
    "local, exactly": ("local", ("200x300", "2-within-2x2"), {"cells": "exactly:900"}),
    "local, a count, exactly": ("local", ("200x300", "1x3-and-3x1"), {"cells": "exactly:900"}),
}
for method in ("crude", "convolution", "union", "sequential", "local", "sparse"):
    RUNS[method] = method, SMALL, {"q": 0.09}
    RUNS[f"{method}, a map"] = method, RING, {"q": RISING}
for method in ("crude", "union", "local", "sparse"):
    RUNS[f"{method}, gaussian"] = method, SMALL, {"q": 0.09, "dependence": "gaussian:0.2"}
    RUNS[f"{method}, clayton"] = method, RING, {"q": RISING, "dependence": "clayton:0.5"}


def arguments(name):
    method, (shape, pattern, *rest), law = RUNS[name]
    if callable(pattern):
        pattern = mcval.Rule(pattern, **({"defects": True} if pattern is too_many else {}))
    return method, mcval.System(shape, pattern, *rest), law


def pin(store):
    """What the release says of each run: log R, its interval, and the standard error."""
    said = {}
    for name in RUNS:
        try:
            method, system, law = arguments(name)
            found = mcval.simulate(
                system, method=method, samples=SAMPLES, seed=SEED, store=store, **law
            )
        except (mcval.InputError, mcval.TooLargeError, TypeError, AttributeError):
            continue  # An earlier release lacks the method, the rule or the law.
        said[name] = [found.log_reliability, *found.log_reliability_interval, found.standard_error]
    return said


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    store = Path(sys.argv[1])
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in pin(store).items())
    store.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
