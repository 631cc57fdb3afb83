"""`mcval validate` on problems drawn at random over size, rule, law and topology.

q is set by a first-order count, so that F is tiny, small or middling. For a line on each problem:

    python -m benchmarks.survey SEED COUNT [CHECKOUT ...]
"""

import json
import math
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.measure import table
from benchmarks.release import RELEASE, ROOT, released

SHAPES = {
    "small": ["8x8", "10x12", "6x20"],
    "medium": ["40x40", "100x100", "64x256"],
    "large": ["1000x1000", "1080x1920", "3000x4000"],
    "line": ["200", "10000", "1000000"],
}
RULES = """import numpy as np
def crowded(w):
    return (w[1, 1] > 0) & ((w > 0).sum() >= 4)
def bridged(w):
    rows = ((w[0] > 0).sum() > 0) & ((w[1] > 0).sum() > 0) & ((w[2] > 0).sum() > 0)
    return rows & (w[:, 1].sum() > 0)
"""
# family: (words, cells in a least failure, least failures at one place, placements needed)
PLANE = {
    "block": [(["--pattern", "2x3"], 6, 1, 1), (["--pattern", "1x3-or-3x1"], 3, 2, 1)],
    "mask": [(["--pattern", ".X./XXX/.X."], 5, 1, 1), (["--pattern", "X.X/.X."], 3, 1, 1)],
    "threshold": [
        (["--pattern", "3-within-4x4"], 3, 336, 1),
        (["--pattern", "4-within-8x8"], 4, 1.3e5, 1),
    ],
    "connected": [
        (["--pattern", "4-connected"], 4, 19, 1),
        (["--pattern", "3-connected-diagonally"], 3, 20, 1),
    ],
    "times": [(["--pattern", "3-times-2x2"], 4, 1, 3), (["--pattern", "5-times-1x2"], 2, 1, 5)],
    "and": [(["--pattern", "1x3-and-3x1"], 3, 0.5, 2)],
    "working": [(["--pattern", "XO/OX"], 2, 1, 1), (["--pattern", "XXO/OXX"], 4, 1, 1)],
    "rule": [
        (["--rule", "rules.py:crowded", "--window", "3x3"], 4, 56, 1),
        (["--rule", "rules.py:bridged", "--window", "3x3"], 3, 19, 1),
    ],
    "total": [
        (["--pattern", "4-total-in-3x3"], 4, 130, 1),
        (["--pattern", "6-total-in-10x10"], 6, 4e8, 1),
    ],
}
LINE = {
    "block": [(["--pattern", "6"], 6, 1, 1)],
    "threshold": [
        (["--pattern", "4-within-15"], 4, 364, 1),
        (["--pattern", "8-within-100"], 8, 1.5e10, 1),
    ],
    "times": [(["--pattern", "3-times-3"], 3, 1, 3), (["--pattern", "4-disjoint-3"], 3, 1, 4)],
    "and": [(["--pattern", "4-and-5-within-10"], 4, 0.5, 2)],
    "working": [(["--pattern", "XOXXOX"], 4, 1, 1)],
    "total": [(["--pattern", "7-total-in-30"], 7, 1e6, 1)],
}
LAWS = [
    "identical",
    "identical",
    "map",
    "map with dead cells",
    "markov",
    "latent factor",
    "exactly",
]


def problems(seed, count, folder, shapes=SHAPES, plane=PLANE, line=LINE):
    """The words of each command. Its map or rule is written to the folder."""
    rng = np.random.default_rng(seed)

    def pick(items):
        return items[rng.integers(len(items))]

    (folder / "rules.py").write_text(RULES)
    for number in range(count):
        size = list(shapes)[number % 4]
        shape = pick(shapes[size])
        sides = [int(side) for side in shape.split("x")]
        cells, table = math.prod(sides), line if size == "line" else plane
        family = pick(list(table))
        words, k, ways, needed = pick(table[family])
        rarity = pick([1e-6, 1e-2, 0.7])
        mean = (rarity * math.factorial(needed)) ** (1 / needed)
        q = float(f"{min((mean / cells / ways) ** (1 / k), 0.5):.2g}")
        law = "poisson" if family == "total" else pick(LAWS)
        given = ["--q", str(q)]
        if law.startswith("map"):
            places = np.meshgrid(*[np.linspace(-1, 1, side) for side in sides], indexing="ij")
            chances = (
                q
                * (0.6 + sum(each**2 for each in places) / len(sides))
                * rng.uniform(0.8, 1.2, sides)
            )
            if law != "map":
                chances.flat[rng.integers(cells, size=1 + cells // 10**6)] = 1
            np.save(folder / f"map{number}.npy", np.minimum(chances, 1))
            given = ["--q", f"map{number}.npy"]
        elif law == "markov":
            given += ["--dependence", f"markov:{min(0.3, 3 * q):.2g}"]
        elif law == "latent factor":
            given += ["--dependence", pick(["gaussian:0.05", "clayton:0.3"])]
        elif law == "exactly":
            given = ["--cells", f"exactly:{max(round(q * cells), k * needed + 1)}"]
        elif law == "poisson":
            given = ["--cells", f"poisson:{q}"]
        topology = pick(
            ["linear", "linear", "circular", "toroidal"]
            if size != "line"
            else ["linear", "linear", "circular"]
        )
        if law == "markov":
            topology = "linear"
        yield [shape, *words, "--topology", topology, *given]


def validated(checkout, words, folder):
    """The verdict or the error, the checked digits, the seconds and the peak gigabytes."""
    line = [sys.executable, "-m", "mcval", "validate", *words, "--seed", "1", "--json"]
    settings = {**os.environ, "PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(line, cwd=folder, env=settings, stdout=out, stderr=errors)
        gigabytes = os.wait4(child.pid, 0)[2].ru_maxrss / 1e6
        out.seek(0)
        errors.seek(0)
        report = json.loads(out.read() or "null") or {
            "verdict": " ".join(errors.read()[-300:].split()),
            "digits": 0,
        }
    return report["verdict"], report["digits"], time.perf_counter() - began, gigabytes


def rows(seed, count, checkouts, verbose=False):
    """The checkouts take each problem in turn."""
    results = {name: [] for name in checkouts}
    with tempfile.TemporaryDirectory() as folder:
        for words in problems(seed, count, pathlib.Path(folder)):
            for name, checkout in checkouts.items():
                results[name].append(found := validated(checkout, words, folder))
                if verbose:
                    print(
                        "{1:4.1f} digits {2:3.0f} s {3:.1f} GB {0}".format(*found),
                        *words,
                        file=sys.stderr,
                        flush=True,
                    )
    for name, found in results.items():
        verdicts, _, seconds, gigabytes = zip(*found)
        digits = [each[1] for each in found if each[0] == "consistent"]
        checked = (sum(each >= least for each in digits) for least in (1, 2))
        others = count - verdicts.count("consistent")
        yield name, *checked, others, statistics.median(seconds), max(seconds), max(gigabytes)


COLUMNS = (
    "Code",
    "One digit",
    "Two digits",
    "Not consistent",
    "Median (s)",
    "Most (s)",
    "Most (GB)",
)


def main():
    with released() as folder:
        found = [*rows(1, 80, {"Now": ROOT, RELEASE: folder}, verbose=True)]
    table("Verdicts on 80 random problems", COLUMNS, found)


if __name__ == "__main__":
    seed, count, *folders = sys.argv[1:]
    checkouts = {each: each for each in folders or [ROOT]}
    table(f"Seed {seed}", COLUMNS, [*rows(int(seed), int(count), checkouts, verbose=True)])
