"""This code beside the last release, in turns in the same run. It needs the git history."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import agreement
from benchmarks.measure import table
from benchmarks.waiting import REAL_SIZES, SMALL, write_map, write_table

RELEASE = "9fbeb2d"
ROOT = Path(__file__).parents[1]
TIMED = """
import os, time, numpy as np
from mcval import *
from mcval.exact.sweep.planning import forget
q = lambda *shape: np.random.default_rng(0).uniform(0.05, 0.25, shape)
os.chdir({files!r})
times = []
for _ in range({repeats}):
    forget()
    began = time.perf_counter()
    {call}
    times.append(time.perf_counter() - began)
print(min(times))
"""
CALLS = {
    "solve(System('100x14', '2x2'), q=q(100, 14))": 9,
    "solve(System('100x8', '2x2', 'toroidal'), q=q(100, 8))": 5,
    "solve(System('4x20000', '2x2'), q=q(4, 20000) / 9)": 2,
    "solve(System('5x1e9', '4x4'), q=0.25)": 9,
    "signature(System('10x10', '2x2'))": 5,
    "importance(System('100x14', '2x2'), q=q(100, 14))": 3,
    "bound(System('1000x1000', '2x2'), q=0.03)": 3,
    "bound(System('50x50', '2x2', 'toroidal'), q=0.1)": 1,
    "simulate(System('64x64', '2x2'), q=0.11, method='crude', samples=1e6)": 4,
    "simulate(System('10x10', '2x2'), q=1e-3, method='union', samples=1e6)": 4,
    "simulate(System('3000x4000', '3-within-5x5'), q=3.3e-4, method='sparse', samples=1e4)": 4,
    "simulate(System('3000x4000', '3-within-5x5'), q=3.3e-4, method='local', samples=2e6)": 4,
    "read_map('map.csv')": 2,
    "audit('table.csv')": 2,
}


def in_turns(measure, folders):
    """The median time of each, and of their ratios, over three turns or as many as fit in 15 s.

    A shared machine has fast and slow spells, so a time is set only against its neighbour.
    """
    turns, began = [], time.perf_counter()
    while len(turns) < 3 or time.perf_counter() - began < 15:
        way = -1 if len(turns) % 2 else 1
        ours, theirs = [measure(folder) for folder in folders[::way]][::way]
        turns.append((ours, theirs, ours / theirs))
    return map(statistics.median, zip(*turns))


def python(folder, *words):
    settings = {**os.environ, "PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.check_output([sys.executable, *words], cwd=folder, env=settings)


def rows(files, *folders):
    for call, repeats in CALLS.items():
        code = TIMED.format(call=call, repeats=repeats, files=files)
        yield f"`{call}`", *in_turns(lambda at, code=code: float(python(at, "-c", code)), folders)
    for line in (f"solve {SMALL}", f"validate {SMALL}", *REAL_SIZES):

        def waited(folder, line=line):
            began = time.perf_counter()
            python(folder, "-m", "mcval", *line.split())
            return time.perf_counter() - began

        yield f"`mcval {line}`", *in_turns(waited, folders)


@contextlib.contextmanager
def released():
    """A folder with the package as it was at the last release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "mcval"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def main():
    with released() as folder:
        table(f"Generated problems, beside {RELEASE}", agreement.COLUMNS, agreement.rows(folder))
        write_map(Path(folder), 1000)
        write_table(Path(folder), 1000)
        columns = ("Call", "Now (s)", f"{RELEASE} (s)", "Ratio")
        table("Beside the last release", columns, rows(folder, ROOT, folder))
