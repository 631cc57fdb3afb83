"""Exact values of generated problems, set against those of another checkout."""

import json
import math
import os
import random
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import mcval
from tests.generated.grammar import NARROW, large_case, small_case

ROOT = Path(__file__).parents[1]
COLUMNS = ("Outcome", "Problems")
COUNT = 300


def problems():
    for seed in range(COUNT):
        source = random.Random(seed)
        yield large_case(source, NARROW) if seed % 2 else small_case(source, states=2**12)


def values():
    """log R of each problem, or None."""
    for case in problems():
        try:
            log = mcval.solve(case.system, max_seconds=0.5, **case.arguments).log_reliability
        except Exception:  # An earlier release may refuse it, or fail in any way.
            log = None
        yield log


def rows(folder):
    from mcval.running.errata import revision_needed  # The other checkout may lack it.

    settings = {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    line = [sys.executable, "-W", "ignore", "-P", __file__]
    theirs = json.loads(subprocess.check_output(line, env=settings))
    outcomes = Counter({"Differ for no known reason": 0})
    warnings.simplefilter("ignore")
    for case, now, then in zip(problems(), values(), theirs):
        if now is None or then is None:
            outcomes["Not solved by both"] += 1
        elif math.isclose(now, then, rel_tol=1e-8, abs_tol=1e-300):
            outcomes["Agree"] += 1
        elif "(" in "".join(map(str, case.alternatives)) or revision_needed(
            case.system, case.law, sampled=False, least_chance=1
        ):
            outcomes["Differ, where the release is known to be wrong"] += 1
        else:
            outcomes["Differ for no known reason"] += 1
    return sorted(outcomes.items())


if __name__ == "__main__":
    print(json.dumps([*values()]))
