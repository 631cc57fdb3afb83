"""Timing, and the Markdown tables that docs/benchmarks.md is made of."""

import json
import subprocess
import sys
import time

import numpy as np

from mcval.questions.timing import forget

_CHILD = """
import json, resource, time, numpy as np, mcval
from mcval import System
from benchmarks.measure import checkerboard, random_map
if {cap}:
    resource.setrlimit(resource.RLIMIT_AS, ({cap}, {cap}))
began = time.perf_counter()
try:
    outcome = {call}
except (mcval.TooLargeError, mcval.InputError):
    outcome = "refused"
seconds = time.perf_counter() - began
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([seconds, int(peak.split()[1]) / 1e3, outcome]))
"""


def timed(function):
    """Seconds and result, with no set-up kept from an earlier call."""
    forget()
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def best(function, repeats=3):
    return min((timed(function) for _ in range(repeats)), key=lambda pair: pair[0])


def in_a_new_process(call, cap=0):
    """Seconds, peak megabytes (Linux only) and the value of an expression."""
    code = _CHILD.format(call=call, cap=cap)
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


def checkerboard(shape, even, odd):
    return np.where(np.indices(shape).sum(0) % 2, odd, even)


def random_map(shape, low, high):
    return np.random.default_rng(0).uniform(low, high, shape)


def table(title, columns, rows):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)
    for row in rows:
        cells = (f"{float(f'{c:.3g}'):g}" if isinstance(c, float) else str(c) for c in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def radial_map(shape, q):
    """A sensor that is worse toward its corners, with a fifth of noise from cell to cell."""
    i, j = (np.arange(n) / n - 0.5 for n in shape)
    noise = np.random.default_rng(0).uniform(0.8, 1.2, shape)
    return q * (0.5 + 3 * (i[:, None] ** 2 + j**2)) * noise
