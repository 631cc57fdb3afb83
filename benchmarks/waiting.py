"""How long the commands keep a user waiting, and what ten times the size costs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import best, in_a_new_process, random_map, table, timed
from mcval import audit, read_map

SMALL = "10x10 --pattern 2x2 --p 0.7"
REAL_SIZES = (
    "validate 3000x4000 --pattern 3-within-5x5 --q 3.3e-4 --seed 1",
    "validate 1e6x1e6 --pattern 2x2 --q 0.001 --seed 1",
    "validate 3000x4000 --pattern 5-connected --q 0.015 --seed 1",
    "validate 3000x4000 --pattern 2-within-2x2 --q 2e-5 --dependence clayton:0.5 --seed 1",
    "invert 3000x4000 --pattern 3-within-5x5 --reliability 0.99",
)
CRUDE = "mcval.simulate(System({!r}, '2x2'), q={}, samples={}, method='crude', seed=1).samples"


def waiting():
    # An installed package has its bytecode cached.
    cached = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}

    def run(*words, repeats=3):
        return best(lambda: subprocess.check_output([sys.executable, *words], env=cached), repeats)[
            0
        ]

    floor = run("-c", "import numpy")
    for line in ("--help", f"solve {SMALL}", f"bound {SMALL}", f"validate {SMALL}"):
        seconds = run("-m", "mcval", *line.split())
        yield f"`mcval {line}`", seconds, seconds / floor
    for line in REAL_SIZES:
        seconds = run("-m", "mcval", *line.split(), repeats=1)
        yield f"`mcval {line}`", seconds, seconds / floor


def write_map(folder, rows):
    np.savetxt(folder / "map.csv", random_map((rows, 1000), 0, 1), "%.6f", ",")


def write_table(folder, rows):
    lines = ["shape,pattern,topology,p,reliability", *["3x3,2x2,linear,0.5,0.8145"] * rows]
    (folder / "table.csv").write_text("\n".join(lines))


def growth(folder):
    def sampling(shape, q, samples):
        seconds, peak, _ = in_a_new_process(CRUDE.format(shape, q, samples))
        return f"{seconds:.1f} s, {peak:.0f} MB"

    def reading(rows):
        write_map(folder, rows)
        return f"{timed(lambda: read_map(folder / 'map.csv'))[0]:.2f} s"

    def auditing(rows):
        write_table(folder, rows)
        return f"{timed(lambda: audit(folder / 'table.csv'))[0]:.2f} s"

    yield "Samples of 64x64, from 10^6", *(sampling("64x64", 0.11, n) for n in (10**6, 10**7))
    yield "Sampled cells, from 10^7", *(sampling((n, 10**4), 0.01, 256) for n in (10**3, 10**4))
    yield "Values in a CSV map, from 10^6", reading(1000), reading(10_000)
    yield "Rows of a table, from 1,000", auditing(1000), auditing(10_000)


def main():
    table("Waiting time", ("Command", "Seconds", "Ratio to importing NumPy"), waiting())
    with tempfile.TemporaryDirectory() as folder:
        table("Ten times the size", ("What grows", "Once", "Ten times"), growth(Path(folder)))
