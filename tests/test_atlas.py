"""The benchmarks' atlas: widths and agreement."""

import csv
from pathlib import Path

import pytest

from benchmarks.atlas import system_and_q
from mcval import bound, simulate

pytestmark = pytest.mark.slow

with (Path(__file__).parents[1] / "benchmarks/atlas.csv").open() as file:
    ATLAS = list(csv.DictReader(file))


def name(row):
    return f"{row['shape']}-{row['pattern']}-{row['q']}"


@pytest.mark.parametrize(
    ("row", "target"),
    [
        pytest.param(row, target, id=f"{name(row)}-{target}")
        for target in ("bounds_target", "estimate_target")
        for row in ATLAS
        if row[target]
    ],
)
def test_the_defaults_meet_their_targets(row, target):
    system, q = system_and_q(row)
    found = bound(system, q=q) if target == "bounds_target" else simulate(system, q=q, seed=1)
    low, high = found.log_reliability_interval
    assert 0 <= high - low <= float(row[target]) * -float(row["log_r"])


@pytest.mark.parametrize("row", ATLAS, ids=name)
def test_estimates_agree_with_the_certain_bounds(row):
    """At this confidence, chance alone would fail one of the rows about once in 300 seeds."""
    system, q = system_and_q(row)
    low, high = simulate(system, q=q, seed=1, confidence=0.9999).log_reliability_interval
    certain_low, certain_high = bound(system, q=q).log_reliability_interval
    assert low <= certain_high
    assert certain_low <= high
