"""Estimates at the edges of the grammar."""

import pytest

from mcval import System, simulate, solve
from tests.cli.running import records


@pytest.mark.parametrize(
    "pattern", ["3-within-all-or-9-total-in-2", "3-total-in-all-or-4-total-in-2"]
)
def test_a_cap_beside_a_total_in_lists(pattern):
    system, law = System(6, pattern), {"cells": "levels:0.8,0.1,0.1"}
    found = simulate(system, method="sparse", samples=20_000, seed=1, confidence=1 - 1e-6, **law)
    assert found.failure_interval[0] < solve(system, **law).failure < found.failure_interval[1]


@pytest.mark.slow
def test_an_interval_from_sequential_says_that_it_is_approximate():
    line = "invert 40x40 --pattern 4-within-3x3 --reliability 1e-30 --seed 1"
    (found,) = records(line)
    assert found["method"] == "sequential" and found["approximate"] and not found["certain"]
    (hurried,) = records(f"{line} --max-seconds 0.3")  # Too short to sample in.
    assert hurried["certain"] and not hurried["approximate"]
    assert hurried["q_interval"][0] < found["q"] < hurried["q_interval"][1]
