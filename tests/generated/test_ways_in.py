"""One problem, under every law and pair of laws, through each way in.

Each gives the brute force's value, or a clear refusal. The way is handed the problem's options as
plain text, so that a test can drop one of them, and see that this is noticed.
"""

import csv
import itertools
import json
import math
import random
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import mcval
from mcval.cli.app import app
from tests.generated import brute_force
from tests.generated.grammar import TOPOLOGIES, Case, Shape, alternatives, levels_of, with_steps
from tests.generated.running import SEED

CELLS = {
    None: ("independent", ()),
    "levels:0.7,0.2,0.1": ("levels", ()),
    "binomial:2,0.2": ("binomial", (2, 0.2)),
    "poisson:0.3": ("poisson", (0.3,)),
    "exactly:3": ("exactly", (3,)),
}
DEPENDENCES = (None, "markov:0.4", "gaussian:0.3", "clayton:0.3", "shocks:1x2=0.4")
Q = 0.3


def true_reliability(case, cells, dependence):
    """None for a pair of laws that has no meaning."""
    law, parameters = CELLS[cells]
    case = replace(case, law=law, parameters=parameters, q=[0.7, 0.2, 0.1] if cells else Q)
    if not dependence:
        return brute_force.value(case)[0]
    name, value = dependence.split(":")
    if not cells:
        parameters = (value if name == "shocks" else float(value),)
        return brute_force.value(replace(case, law=name, parameters=parameters))[0]
    if law == "exactly" or name in ("markov", "shocks"):
        return None
    # The factor acts on which cells are above level 0, and their levels then keep their shares.
    alone, states = brute_force.chances(case), brute_force.states_of(case)
    marked = (states > 0) @ 2 ** np.arange(states.shape[1])[::-1]
    q = 1 - alone[0] ** (1 / states.shape[1])
    shared = brute_force.chances(replace(case, law=name, parameters=(float(value),), q=q))
    return (alone * (shared / np.bincount(marked, alone))[marked])[~brute_force.failing(case)].sum()


def interval_in(record):
    if "items" in record:
        return record["reliability_interval"]
    record = record.get("best", record)
    if "reliability_interval" in record:
        return record["reliability_interval"]
    if record.get("side"):
        return sorted([record["reliability"], record["side"] == "lower"])
    return [record["reliability"]] * 2


def by_command(line):
    def way(given):
        options = (
            word for key, text in given.items() if key != "shape" for word in (f"--{key}", text)
        )
        name, *more = line.split()
        result = CliRunner().invoke(app, [name, given["shape"], *options, *more, "--json"])
        assert result.exit_code in (0, 2, 3, 5), result.output
        if result.exit_code in (2, 3):
            assert "error: " in result.output
            return None
        return [interval_in(json.loads(each)) for each in result.stdout.splitlines()]

    return way


def by_function(function, **more):
    def way(given):
        given = {**given}
        own = {
            key: given.pop(key) for key in ("shape", "pattern", "topology", "kind") if key in given
        }
        found = function(mcval.System(**own), **given, **more)
        return [*map(interval_in, getattr(found, "rows", None) or [found.to_dict()])]

    return way


def by_a_study(given):
    keys = {"shape": "shapes", "pattern": "patterns", "topology": "topologies"}
    lines = [f'{keys.get(key, key)} = "{text}"' for key, text in given.items()]
    Path("s.toml").write_text("\n".join(["[[runs]]", 'name = "a"', 'methods = "exact"', *lines]))
    return [*map(interval_in, mcval.run_study("s.toml").tables["a"].rows)] or None


def by_an_audit(given):
    with Path("t.csv").open("w", newline="") as file:
        names = [key.replace("kind", "system_kind") for key in given]
        csv.writer(file).writerows([[*names, "reliability"], [*given.values(), "0.500000"]])
    return [row.interval for row in mcval.audit("t.csv").rows]


QUICK = {
    "solve": by_command("solve"),
    "bound": by_command("bound --max-seconds 0.2"),
    "table": by_command("table --methods exact"),
    "tightness": by_command("tightness --methods exact"),
    "solve()": by_function(mcval.solve),
    "bound()": by_function(mcval.bound, max_seconds=0.2),
    "table()": by_function(mcval.table, methods="exact"),
    "study": by_a_study,
    "audit": by_an_audit,
}
SAMPLING = {
    "simulate": by_command("simulate --method crude --samples 1e5 --confidence 0.9999999"),
    "simulate()": by_function(mcval.simulate, method="crude", samples=10**5, confidence=1 - 1e-7),
    "validate": by_command("validate --method crude --samples 1e4 --false-alarm-rate 1e-7"),
    "validate()": by_function(mcval.validate, method="crude", samples=10**4, false_alarm_rate=1e-7),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def options_of(case, cells, dependence):
    given = {
        "shape": "x".join(map(str, case.shape)),
        "pattern": "-or-".join(f"({each})" for each in case.alternatives),
        "topology": case.topology,
        "kind": case.kind,
        "q": None if cells else str(Q),
        "cells": cells,
        "dependence": dependence,
    }
    return {key: text for key, text in given.items() if text}


def outcome_of(way, given, true):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcval.NoPlacementWarning)
        try:
            found = way(given)
        except (mcval.InputError, mcval.TooLargeError):
            found = None
    if found is None:
        return "refused"
    right = true is not None and all(low - 1e-7 <= true <= high + 1e-7 for low, high in found)
    return "right" if found and right else "wrong"


def case_under(choices, cells):
    while True:
        shape = choices.choice([(2, 3), (3, 2), (1, 6), (2, 2)])
        parts = alternatives(choices, shape, ("monotone", "windows", "logic"), 3)[:2]
        if levels_of(CELLS[cells][0], parts) ** math.prod(shape) < 5000:
            kind = "F" if cells else choices.choice("FG")
            case = Case(shape, choices.choice(TOPOLOGIES), parts, kind=kind)
            return with_steps(choices, case) if choices.random() < 0.3 else case


@pytest.mark.parametrize("ways", [QUICK, pytest.param(SAMPLING, marks=pytest.mark.slow)])
def test_every_way_in_gives_the_value_or_a_refusal(ways):
    choices, outcomes = random.Random(SEED), Counter()
    for cells, dependence in itertools.product(CELLS, DEPENDENCES):
        case = case_under(choices, cells)
        true, given = true_reliability(case, cells, dependence), options_of(case, cells, dependence)
        for name, way in ways.items():
            outcome = outcome_of(way, given, true)
            assert outcome != "wrong", (name, given, true)
            outcomes[name, outcome] += 1
    assert all(outcomes[name, "right"] >= (3 if "bound" in name else 12) for name in ways), outcomes


@pytest.mark.parametrize(
    ("kind", "cells", "dependence"),
    [("G", None, "markov:0.4"), ("F", "binomial:2,0.2", "clayton:0.3")],
)
def test_a_dropped_option_is_noticed(kind, cells, dependence):
    window = Shape("total-in", (1, 2), "XX", 2)
    case = Case((2, 3), "circular", (window,), kind=kind)
    true, given = true_reliability(case, cells, dependence), options_of(case, cells, dependence)
    for name in (name for name in QUICK if "bound" not in name):
        assert outcome_of(QUICK[name], given, true) == "right", name
        for dropped in ("topology", "dependence", "cells" if cells else "kind"):
            fewer = {key: text for key, text in given.items() if key != dropped}
            assert outcome_of(QUICK[name], fewer, true) != "right", (name, dropped)
