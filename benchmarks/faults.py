"""Plants one fault at a time in mcval, and counts those that `validate` lets pass.

A fault makes one assignment or one `return` give 0.8 times its floats. Within a kernel it also
adds 1 to whole numbers, or clears a quarter of the lanes of a plane. It *escapes* if the verdict is
`consistent` with a checked digit, and the best value has moved by more than the digits allow.
There is one at every place that both counted routes run, and some more at random.
"""

import ast
import builtins
import collections
import contextlib
import importlib.machinery
import io
import multiprocessing
import os
import random
import re
import resource
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import jax
import numpy as np

ROOT = Path(__file__).parents[1]
PROBLEMS = [
    ("8x9", "3-within-3x3", "circular", {"q": 0.02}),
    ("6x6", "2x2", "linear", {"q": 0.02, "dependence": "gaussian:0.1"}),
    ("5x20", "2-times-2x2", "linear", {"q": 0.02, "dependence": "markov:0.2"}),
    ("4x5", "3-total-in-2x2", "linear", {"cells": "binomial:3,0.02"}),
    ("4x6", "2x2", "linear", {"cells": "exactly:7"}),
    ("200x200", "7-within-6x6", "linear", {"q": 2e-4, "dependence": "markov:0.05"}),
    ("300x300", "2x2", "linear", {"q": np.linspace(0.002, 0.02, 300)[None]}),
    ("300x300", "4-total-in-3x3", "linear", {"cells": "poisson:0.001"}),
    ("300x300", "1x3", "linear", {"q": 2e-3, "dependence": "clayton:0.3"}),
    ("300x300", "2x2", "linear", {"cells": "exactly:900"}),
    ("300x300", "3-connected-hexagonally", "linear", {"q": 0.002}),
    ("300x300", "2-times-2x2", "linear", {"q": 0.04}),
    ("300x300", "1x3-and-3x1", "linear", {"q": 0.01}),
    ("150", "7-within-90", "linear", {"q": 0.03, "dependence": "markov:0.1"}),
    ("300x300", "3-within-3x3", "circular", {"q": 1e-3, "dependence": "shocks:1x2=0.2"}),
]
BRIEFLY = {
    5: {"samples": 200_000},
    13: {"samples": 5_000_000},
    14: {"samples": 400_000, "method": "sparse"},
}
"""For some of the problems, by index. They would sample for 20 s or more, for a second digit."""
TRUSTED_BASE = {
    "mcval.laws.components": ".*",
    "mcval.laws.levels": ".*",
    "mcval.laws.gaussian": "_scores|_given",
    "mcval.laws.clayton": "_scores|_given",
    "mcval.laws.markov": "weights|_.*chances|_?transitions",
    "mcval.laws.mixture": "scores",
    "mcval.laws.shocks": "causes|_excess|_striking",
    "mcval.laws.exactly": "on|weights",
    "mcval.laws.independent": "up_to|_tails",
    "mcval.problems.results": "log_of|from_pair",
}
"""The functions of each module that give one cell's chances, or turn R and F into log R."""
_ABOUT_COST = re.compile("second|spread|cost|guess|size|budget|charge|plan|effort|work", re.I)
_SECONDS = 50
"""Of processor time. A fault may make a run hang, or crash its process."""


def plant(chosen):
    """Rewrites mcval's modules as they are imported. Gives the set of places that floats pass."""
    seen, original = set(), importlib.machinery.SourceFileLoader.get_code

    def scaled(value, place):
        if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind == "f"):
            seen.add(place)
            return value * 0.8 if place == chosen else value
        if isinstance(value, jax.core.Tracer) and value.dtype.kind in "fiu":
            seen.add(place)
            if place == chosen and value.dtype == np.uint32:
                return value & np.uint32(0x77777777)
            if place == chosen:
                return value * 0.8 if value.dtype.kind == "f" else value + 1
        return value

    def get_code(loader, name):
        if not name.startswith("mcval.") or (chosen and not chosen.startswith(name + ":")):
            return original(loader, name)
        tree = ast.parse(loader.get_data(loader.path))
        for function in (each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)):
            for node in () if _ABOUT_COST.search(f"{name} {function.name}") else ast.walk(function):
                if isinstance(node, ast.Assign | ast.AugAssign | ast.Return) and node.value:
                    place = ast.Constant(f"{name}:{function.name}:{node.lineno}")
                    node.value = ast.Call(ast.Name("_scaled", ast.Load()), [node.value, place], [])
        return compile(ast.fix_missing_locations(tree), loader.path, "exec")

    builtins._scaled, importlib.machinery.SourceFileLoader.get_code = scaled, get_code
    return seen


def is_trusted(place):
    module, function, _ = place.split(":")
    return bool(re.fullmatch(TRUSTED_BASE.get(module, "$^"), function))


def one(index, chosen="", route=None):
    """In a process that has not imported mcval: a validation, or the places that a route runs."""
    seen = plant(chosen)
    warnings.simplefilter("ignore")
    if chosen:
        resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS, _SECONDS))
    import mcval
    from mcval.exact.engine_table import ENGINES

    *names, law = PROBLEMS[index]
    system = mcval.System(*names)
    if route:
        if route == "bounds":
            mcval.bound(system, **law)
        elif route in ENGINES:
            mcval.solve(system, method=route, **law)
        else:
            mcval.simulate(system, method=route, samples=5000, seed=1, **law)
        return seen
    try:
        report = mcval.validate(system, seed=1, exact_seconds=2, **law, **BRIEFLY.get(index, {}))
    except Exception:  # A fault may break anything, and an error is no false claim.
        if not chosen:
            raise
        return None
    return report.verdict, report.digits, report.checked_by, report.best.log_reliability, seen


def fails_the_tests_of_the_base(chosen):
    import pytest

    plant(chosen)
    with contextlib.redirect_stdout(io.StringIO()):
        return pytest.main([str(ROOT / "tests/dependence/test_trusted_base.py"), "-x"]) == 1


def outcome(sound, found):
    if not found:
        return "stopped"
    if found[0] != "consistent":
        return "caught"
    allowed = 10 ** -min(found[1], 9) + 10 ** -min(sound[1], 9)
    return "escaped" if found[1] >= 1 and abs(found[3] / sound[3] - 1) > allowed else "harmless"


def _send(connection, function, arguments):
    connection.send(function(*arguments))


def afresh(function, *arguments):
    """Its result in a new process, or None if that dies or hangs."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["jax", "scipy.special", "scipy.stats", "scipy.ndimage"])
    here, there = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(there, function, arguments))
    process.start()
    there.close()
    try:
        return here.recv() if here.poll(8 * _SECONDS) else None
    except EOFError:
        return None
    finally:
        process.kill()


def rows(seed, count, most_shared=None):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        sound = [*pool.map(partial(afresh, one), range(len(PROBLEMS)))]
        shared = {}
        for index, each in enumerate(sound):
            routes = [*pool.map(partial(afresh, one, index, ""), each[2])]
            print(PROBLEMS[index][:3], each[:3], file=sys.stderr, flush=True)
            for place in sorted(set.intersection(*routes)):
                shared.setdefault((place, each[2]), (index, place))
        others = [(index, place) for index, each in enumerate(sound) for place in sorted(each[4])]
        others = [each for each in others if each not in shared.values()]
        kinds = {
            "Both routes": random.Random(seed).sample(
                [*shared.values()], most_shared or len(shared)
            ),
            "At random": random.Random(seed).sample(others, count),
        }
        for kind, faults in kinds.items():
            counts = collections.Counter()
            print(kind, len(faults), file=sys.stderr, flush=True)
            for (index, place), job in [(each, pool.submit(afresh, one, *each)) for each in faults]:
                result = outcome(sound[index], job.result())
                if result == "escaped" and is_trusted(place):
                    tested = afresh(fails_the_tests_of_the_base, place)
                    result = "base, tested" if tested else "base, untested"
                print(result, place, PROBLEMS[index][:2], file=sys.stderr, flush=True)
                counts[result] += 1
            kept = ("caught", "stopped", "harmless", "base, tested", "base, untested", "escaped")
            yield kind, len(faults), *(counts[each] for each in kept)


def main(seed=1, count=200):
    from benchmarks.measure import table

    columns = (
        "Where",
        "Faults",
        "Caught",
        "An error",
        "Harmless",
        "In the base, and failing its tests",
    )
    columns += ("In the base, and passing them", "Escaped")
    with tempfile.TemporaryDirectory() as folder:
        # A kernel is kept under its code, so only one that a fault has changed is compiled again.
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
        table("Planted faults", columns, rows(seed, count))
