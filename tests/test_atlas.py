"""The widths that the benchmarks' atlas asks for. Budgets are foreseen, so no clock is involved."""

import csv
from pathlib import Path

import pytest

from mcval import System, bound, simulate

pytestmark = pytest.mark.slow

with (Path(__file__).parents[1] / "benchmarks/atlas.csv").open() as file:
    ATLAS = list(csv.DictReader(file))


def rows(target):
    return [
        pytest.param(
            System(row["shape"], row["pattern"], row["topology"]),
            float(row["q"]),
            float(row[target]) * -float(row["log_r"]),
            id=f"{row['shape']}-{row['pattern']}-{row['q']}",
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
