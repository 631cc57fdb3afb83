"""`sparse`, `local`, `crude` and `auto` against their peers, all on one core (Linux only)."""

import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import best, random_map, table
from mcval import System, simulate

SENSOR = (3000, 4000)
DENSE, DENSE_Q, GOAL = System("64x64", "2x2"), 0.11, 0.003


def numpy_failures(side, needed, q, batch, random):
    """Geometric gaps, a running sum, and comparisons at growing lags; `needed` is 2 or 3."""
    (m, n), top = SENSOR, np.max(q)
    length = int(m * n * top + 5 * math.sqrt(m * n * top))
    cells = random.geometric(top, (batch, length)).cumsum(axis=1) - 1
    real = cells < m * n
    if np.ndim(q):
        real &= random.random(cells.shape) * top < q.take(cells, mode="clip")
    row = (cells // n).astype(np.int32)
    column = (cells - row * n).astype(np.int32)
    failed, pairs = np.zeros(batch, bool), []
    for lag in range(1, length):
        level = row[:, lag:] - row[:, :-lag] < side
        if not level.any():
            break
        close = level & (np.abs(column[:, lag:] - column[:, :-lag]) < side)
        lattice, first = np.divmod(np.flatnonzero(close), length - lag)
        both = real[lattice, first] & real[lattice, first + lag]
        pairs.append((lattice[both] * length + first[both], np.full(both.sum(), lag)))
    first, lag = map(np.concatenate, zip(*pairs))
    if needed == 3:  # Two partners of one cell must be within a window of each other as well.
        order = np.argsort(first)
        first, partner = first[order], column.ravel()[(first + lag)[order]]
        first = np.concatenate(
            [
                first[k:][(first[k:] == first[:-k]) & (np.abs(partner[k:] - partner[:-k]) < side)]
                for k in (1, 2, 3)
            ]
        )
    failed[first // length] = True
    return failed.sum()


def each(system, q, method, samples):
    """Seconds for one more sample, with set-up and compilation apart, and the estimate."""
    once, twice = (
        best(lambda n=n: simulate(system, q=q, method=method, samples=n, seed=1), 4)
        for n in (samples // 10, samples)
    )
    return (twice[0] - once[0]) / (0.9 * samples), twice[1]


def sparse_rows():
    random = np.random.default_rng(0)
    for side, needed, q in ((2, 2, 1.2e-4), (5, 3, 3.3e-4), (5, 3, random_map(SENSOR, 1e-4, 5e-4))):
        system = System(SENSOR, f"{needed}-within-{side}x{side}")
        ours, estimate = each(system, q, "sparse", 10_000)
        times, failures = [], 0
        for batch in (4, 8, 16, 32, 64):

            def run(batch=batch, case=(side, needed, q)):
                return sum(numpy_failures(*case, batch, random) for _ in range(256 // batch))

            seconds, count = best(run)
            times.append(seconds / 256)
            failures += count
        assert abs(failures / 1280 - estimate.failure) < 0.07, "the peer must agree"
        yield (
            system.pattern,
            "map" if np.ndim(q) else q,
            1 / ours,
            1 / min(times),
            min(times) / ours,
        )


def local_rows():
    for pattern, q in (("2x2", 0.01), ("3-within-5x5", 3.3e-4)):
        small, large = (
            each(System((n, n), pattern), q, "local", 4 * 10**6)[0] for n in (10**3, 10**6)
        )
        yield pattern, 1e9 * small, 1e9 * large, large / small


def dense_rows(folder):
    program = Path(folder) / "dense"
    source = Path(__file__).with_name("dense.c")
    subprocess.run(["cc", "-O3", "-march=native", "-o", program, source], check=True)
    seconds, output = best(lambda: subprocess.check_output([program, str(DENSE_Q), "2000000"]))
    theirs, failure = seconds / 2e6, int(output) / 2e6
    ours, estimate = each(DENSE, DENSE_Q, "crude", 10**6)
    assert abs(failure - estimate.failure) < 0.003, "the peer must agree"
    yield "`crude`: 10^6 lattices", 1e6 * ours, 1e6 * theirs, theirs / ours
    # The C program is given the length of its run beforehand, and mcval has to find its own.
    needed = (1.96 / GOAL) ** 2 * (1 - failure) / failure
    ours, estimate = best(lambda: simulate(DENSE, q=DENSE_Q, rel_error=GOAL, seed=1), 6)
    assert estimate.stopped == "rel_error"
    yield f"`auto` (`{estimate.method}`): F to 0.3%", ours, needed * theirs, needed * theirs / ours


def on_one_core():
    columns = ("Pattern", "q", "`sparse`", "NumPy", "Ratio")
    table("Whole 3000x4000 lattices a second", columns, sparse_rows())
    columns = ("Pattern", "1000x1000", "10^6 x 10^6", "Ratio")
    table("Nanoseconds for a sample of `local`", columns, local_rows())
    with tempfile.TemporaryDirectory() as folder:
        columns = ("Job", "mcval (s)", "C (s)", "Times quicker")
        table(f"{DENSE} at q = {DENSE_Q}, against C", columns, dense_rows(folder))


def main():
    subprocess.run([sys.executable, "-m", "benchmarks.estimators"], check=True)


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    on_one_core()
