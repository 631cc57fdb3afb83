"""Seeded runs of every released estimator. Run as a program, this prints their tallies as JSON.

seeded-runs.json holds what it printed at the last release. It uses only the public functions, so
that any release can run it.
"""

import hashlib
import json
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import mcval

INDEPENDENT = ("crude", "convolution", "union", "sequential", "permutation", "local", "sparse")
UNDER_A_LAW = ("crude", "sparse", "union", "local")
SYSTEMS = (("6x7", "2x2-or-XX/.X", "linear"), ("5x9", "3-within-2x3", "toroidal"))
RUNS = [
    *((method, None, case) for method in INDEPENDENT for case in (0, 1)),
    *((method, "gaussian:0.2", 0) for method in UNDER_A_LAW),
    *((method, "clayton:0.5", 1) for method in UNDER_A_LAW),
]


UNEVEN = np.where(np.arange(1200).reshape(30, 40) % 97, 0.004, 0.3)
LEVELS = {"cells": "levels:0.95,0.04,0.01"}


def few_in_a_row(state):
    return (state.sum(axis=1) >= 3).any()


def by_a_loop(state):
    return any(row.sum() >= 3 for row in state)


def too_many(cells, levels):
    return levels.sum() > 4


FURTHER = {
    "crude, levels": ("crude", "6x7", "3-total-in-2x2", LEVELS),
    "crude, markov": ("crude", "6x7", "2-times-1x2", {"q": 0.1, "dependence": "markov:0.3"}),
    "crude, exactly": ("crude", "6x7", "2x2", {"cells": "exactly:12"}),
    "crude, a compiled rule": ("crude", "6x7", mcval.Rule(few_in_a_row), {"q": 0.1}),
    "crude, a plain rule": ("crude", "6x7", mcval.Rule(by_a_loop), {"q": 0.1}),
    "boundary": ("boundary", "6x7", mcval.Rule(few_in_a_row), {"q": 0.1}),
    "permutation, a count": ("permutation", "6x7", "2-times-1x2", {"q": 0.1}),
    "sparse, levels": ("sparse", "6x7", "3-total-in-2x2", LEVELS),
    "sparse, markov": ("sparse", "6x7", "2x2", {"q": 0.2, "dependence": "markov:0.3"}),
    "sparse, a count": ("sparse", "6x7", "2-times-1x2", {"q": 0.1, "dependence": "clayton:0.5"}),
    "sparse, disjoint": ("sparse", "60", "2-disjoint-2", {"q": 0.1}),
    "sparse, defects": ("sparse", "6x7", mcval.Rule(too_many, defects=True), LEVELS),
    "sparse-classes": ("sparse-classes", "30x40", "1x2", {"q": UNEVEN}),
    "union, a count": ("union", "6x7", "2-times-1x2", {"q": 0.05}),
    "union, markov": ("union", "9x30", "2x2", {"q": 0.03, "dependence": "markov:0.3"}),
    "union, exactly": ("union", "9x30", "2x2", {"cells": "exactly:30"}),
    "union, a factor": ("union", "6x7", "XO/XX", {"q": 0.02, "dependence": "gaussian:0.2"}),
    "union-lists": ("union-lists", "30x40", "2-within-2x2", {"q": UNEVEN / 3}),
    "local, levels": ("local", "30x40", "3-total-in-2x2", LEVELS),
    "local, a table": ("local", "30x40", "XO/XX", {"q": 0.05}),
    "local, markov": ("local", "30x40", "2x2", {"q": 0.03, "dependence": "markov:0.3"}),
    "local, a factor": ("local", "30x40", "XO/XX", {"q": 0.002, "dependence": "gaussian:0.2"}),
    "local, a count": ("local", "30x40", "2-times-1x2", {"q": 0.02}),
    "local, exactly": ("local", "200x300", "2-within-2x2", {"cells": "exactly:900"}),
}
"""With `RUNS`, these reach every variant of every estimator."""


def arguments(method, law, case):
    """For one of `RUNS`. Case 1 has a map."""
    system = mcval.System(*SYSTEMS[case])
    mapped = case and method != "permutation"
    q = np.linspace(0.02, 0.12, system.cells).reshape(system.shape) if mapped else 0.09
    return method, system, {"q": q, "dependence": law}


def further_arguments(name):
    method, shape, pattern, law = FURTHER[name]
    return method, mcval.System(shape, pattern), law


def tallies(method, system, law, seeds=10):
    """A digest of the task's name and its tally, for each seed.

    The name of a task with a `Rule` hangs on Python's bytecode, and is left out.
    """
    found = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            store, tally = Path(folder, "run.csv"), Counter()
            mcval.simulate(system, method=method, samples=2000, seed=seed, store=store, **law)
            rows = [line.split(",") for line in store.read_text().split("\n")[1:-1]]
        for row in rows:
            pairs = (pair.split("=") for pair in row[12].split() if pair.startswith("#"))
            tally.update({outcome: int(times) for outcome, times in pairs})
        text = f"{'' if system.own_rules else rows[0][1]} {sorted(tally.items())}"
        found.append(hashlib.sha256(text.encode()).hexdigest()[:8])
    return " ".join(found)


if __name__ == "__main__":
    runs = {" ".join(map(str, run)): tallies(*arguments(*run)) for run in RUNS}
    runs |= {name: tallies(*further_arguments(name), seeds=2) for name in FURTHER}
    print(json.dumps(runs, indent=1))
