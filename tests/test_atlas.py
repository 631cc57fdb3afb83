"""The benchmarks' atlas: widths and agreement. Budgets are foreseen, so no clock is involved."""

import csv
from pathlib import Path

import pytest

from mcval import System, bound, simulate

pytestmark = pytest.mark.slow

with (Path(__file__).parents[1] / "benchmarks/atlas.csv").open() as file:
    ATLAS = list(csv.DictReader(file))


def system_of(row):
    return System(row["shape"], row["pattern"], row["topology"])


def name(row):
    return f"{row['shape']}-{row['pattern']}-{row['q']}"


def rows(target):
    return [
        pytest.param(
            system_of(row),
            float(row["q"]),
            float(row[target]) * -float(row["log_r"]),
            id=name(row),
        )
        for row in ATLAS
        if row[target]
    ]


@pytest.mark.parametrize(("system", "q", "widest"), rows("bounds_target"))
def test_default_bounds_meet_their_targets(system, q, widest):
    low, high = bound(system, q=q).log_reliability_interval
    assert 0 <= high - low <= widest


@pytest.mark.parametrize(("system", "q", "widest"), rows("estimate_target"))
def test_default_estimates_meet_their_targets(system, q, widest):
    low, high = simulate(system, q=q, seed=1).log_reliability_interval
    assert 0 <= high - low <= widest


@pytest.mark.parametrize("row", ATLAS, ids=name)
def test_estimates_agree_with_the_certain_bounds(row):
    """At this confidence, chance alone would fail one of the rows about once in 500 seeds."""
    system, q = system_of(row), float(row["q"])
    low, high = simulate(system, q=q, seed=1, confidence=0.9999).log_reliability_interval
    certain_low, certain_high = bound(system, q=q).log_reliability_interval
    assert low <= certain_high
    assert certain_low <= high
