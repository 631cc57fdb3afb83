"""Real against budgeted time, on random problems, while another process keeps a core busy."""

import subprocess
import sys
import time
import warnings
from contextlib import suppress

import numpy as np

from benchmarks.measure import table
from mcval import InputError, System, TooLargeError, approximate, bound, invert, simulate

PATTERNS = (
    *("2x2", "3x3", "1x2-or-2x1", "XX/X.", "3-connected", "5-connected-diagonally"),
    *("3-within-5x5", "10-within-20x20", "2x2-or-50-within-all", "3-times-2x2", "XO/OX"),
)
LAWS = (None, None, None, "gaussian:0.1", "clayton:0.5", "markov:0.2")


def problems(count):
    random = np.random.default_rng(0)
    for _ in range(count):
        shape = tuple(np.exp(random.uniform(np.log(20), np.log(1500), 2)).astype(int).tolist())
        topology = str(random.choice(["linear", "circular", "toroidal"]))
        q = 10 ** random.uniform(-3.5, -0.7)
        maps = (q, q * random.uniform(0.5, 1.5, shape), 1.0 * (random.random(shape) < q))
        system = System(shape, str(random.choice(PATTERNS)), topology)
        yield system, maps[random.integers(3)], LAWS[random.integers(6)], random.choice([0.3, 1.0])


CALLS = {
    "bound": lambda s, q, law, t: bound(s, q=q, dependence=law, max_seconds=t),
    "approximate": lambda s, q, law, t: approximate(s, q=q, method="box-product", max_seconds=t),
    "invert": lambda s, q, law, t: invert(
        s, reliability=0.9, q=q if np.ndim(q) else None, dependence=law, max_seconds=t, seed=1
    ),
}


def rows(count=100):
    simulate(System("9x9", "2x2"), q=0.1, samples=1)  # JAX is imported once, before any clock runs.
    for name, call in CALLS.items():
        ratios, late = [], []
        for system, q, law, budget in problems(count):
            began = time.perf_counter()
            with suppress(InputError, TooLargeError), warnings.catch_warnings(action="ignore"):
                call(system, q, law, budget)
            ratios.append((seconds := time.perf_counter() - began) / budget)
            if seconds > 2 * budget + 1:
                late.append(
                    f"{system}{', a map' * bool(np.ndim(q))}, {law}: {seconds:.1f} s of {budget}"
                )
        yield f"`{name}`", count, float(np.median(ratios)), max(ratios), "; ".join(late) or "none"


def main():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            columns = (
                "Function",
                "Problems",
                "Median",
                "Most",
                "Over twice the budget and a second",
            )
            table("Real time over a budget of 0.3 s or 1 s", columns, rows())
        finally:
            busy.kill()
