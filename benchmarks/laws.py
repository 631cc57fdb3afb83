"""Markov chains and levels: the sweep against the model checker Storm, and sampling against
NumPy.
"""

import itertools
import math
import tempfile
from pathlib import Path

import numpy as np
import stormpy

from benchmarks.measure import best, table
from mcval import System, simulate, solve


def by_storm(cells, needed, width, q, rho):
    """F, as bounded reachability in a chain whose state is the last few cells."""
    after = q * (1 - rho), q + rho * (1 - q)
    names = [f"b{i}" for i in range(width - 1)]
    shift = "".join(f"&({new}'={old})" for old, new in itertools.pairwise(names))
    model = f"""dtmc
    formula count = {"+".join(names)};
    formula chance = begun ? (b0=1 ? {after[1]} : {after[0]}) : {q};
    module line
      {"".join(f"{name}:[0..1] init 0;" for name in names)} begun: bool; failed: bool;
      [] !failed & count<{needed - 1} -> chance:(b0'=1){shift}&(begun'=true)
                                       + 1-chance:(b0'=0){shift}&(begun'=true);
      [] !failed & count={needed - 1} -> chance:(failed'=true){"".join(f"&({n}'=0)" for n in names)}
                                       + 1-chance:(b0'=0){shift};
      [] failed -> true;
    endmodule"""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "line.pm")).write_text(model)
        program = stormpy.parse_prism_program(str(path))
    (query,) = stormpy.parse_properties(f"P=? [F<={cells} failed]", program)
    chain = stormpy.build_model(program, [query])
    return stormpy.model_checking(chain, query).get_value(chain.initial_states[0])


def against_storm():
    for cells, needed, width in ((1000, 6, 20), (100_000, 4, 12)):
        system, q = System(cells, f"{needed}-within-{width}"), 0.05 if cells < 10**4 else 0.002
        ours, value = best(lambda: solve(system, q=q, dependence="markov:0.1"))  # noqa: B023
        theirs, other = best(lambda: by_storm(cells, needed, width, q, 0.1), 2)  # noqa: B023
        assert math.isclose(value.failure, other, rel_tol=1e-6)
        yield system, ours, theirs, theirs / ours


def markov_failures(batch, random):
    """Along the rows, with the samples as the quick axis."""
    uniform = random.random((64, 64, batch), np.float32)
    states = uniform < 0.05 + 0.2 * 0.95
    states[0] = uniform[0] < 0.05
    fresh = uniform < 0.05 * 0.8
    for column in range(1, 64):
        states[column] &= states[column - 1] | fresh[column]
    pairs = states[1:] & states[:-1]
    return (pairs[:, 1:] & pairs[:, :-1]).any(axis=(0, 1)).sum()


def level_failures(batch, random):
    uniform = random.random((batch, 64, 64), np.float32)
    levels = (uniform < 0.07).view(np.uint8) + (uniform < 0.02).view(np.uint8)
    sums = levels[:, 1:] + levels[:, :-1]
    return (sums[..., 1:] + sums[..., :-1] >= 5).reshape(batch, -1).any(1).sum()


def against_numpy():
    random = np.random.default_rng(0)
    for pattern, law, failures in (
        ("2x2", {"q": 0.05, "dependence": "markov:0.2"}, markov_failures),
        ("5-total-in-2x2", {"cells": "levels:0.93,0.05,0.02"}, level_failures),
    ):

        def peer(batch, failures=failures):
            return sum(failures(batch, random) for _ in range(8192 // batch)) / 8192

        def ours(pattern=pattern, law=law):
            return simulate(System("64x64", pattern), samples=2**18, seed=1, method="crude", **law)

        theirs, share = min(best(lambda b=batch: peer(b)) for batch in (16, 64, 256, 1024))
        seconds, found = best(ours)
        assert abs(found.failure - share) < 0.03, "the peer must agree"
        rates = 2**30 / seconds / 1e9, 2**25 / theirs / 1e9
        yield f"`{pattern}`", f"`{[*law.values()][-1]}`", *rates, rates[0] / rates[1]


def main():
    columns = ("System", "mcval (s)", "Storm (s)", "Ratio")
    table("Exact values under `markov:0.1`, set-up included", columns, against_storm())
    columns = ("Pattern", "Law", "mcval", "NumPy", "Ratio")
    table("Sampling 64x64 under a law, in 10^9 cells a second", columns, against_numpy())
