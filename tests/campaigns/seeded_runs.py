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


def tallies(method, law, case):
    """A digest of the task's name and its tally, for each of ten seeds. Case 1 has a map."""
    system, found = mcval.System(*SYSTEMS[case]), []
    mapped = case and method != "permutation"
    q = np.linspace(0.02, 0.12, system.cells).reshape(system.shape) if mapped else 0.09
    for seed in range(10):
        with tempfile.TemporaryDirectory() as folder:
            store = Path(folder, "run.csv")
            options = {"samples": 2000, "seed": seed, "store": store, "dependence": law}
            mcval.simulate(system, q=q, method=method, **options)
            rows, tally = (
                [line.split(",") for line in store.read_text().split("\n")[1:-1]],
                Counter(),
            )
        for row in rows:
            pairs = (pair.split("=") for pair in row[12].split() if pair.startswith("#"))
            tally.update({outcome: int(times) for outcome, times in pairs})
        text = f"{rows[0][1]} {sorted(tally.items())}"
        found.append(hashlib.sha256(text.encode()).hexdigest()[:8])
    return " ".join(found)


if __name__ == "__main__":
    print(json.dumps({" ".join(map(str, run)): tallies(*run) for run in RUNS}, indent=1))
