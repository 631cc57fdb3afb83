"""Rules of the list of defects, and lives that begin with defects."""

import numpy as np
import pytest
from scipy import stats

import mcval
from examples.rules import panel
from mcval import Rule, System
from mcval.running.cluster import connected

SURELY = {"seed": 1, "confidence": 1 - 1e-7}
PANEL = "levels:0.9999995,3e-7,2e-7"


def side_by_side(cells, levels):
    """The pattern 1x2."""
    return bool((np.diff(cells, axis=0) == (0, 1)).all(axis=1).any())


def heavy(cells, levels):
    return levels.sum() >= 4


def test_the_yield_of_a_panel():
    found = mcval.simulate(
        System("768x4098", Rule(panel, defects=True)), cells=PANEL, samples=40_000, **SURELY
    )
    low, high = found.failure_interval
    assert found.method == "sparse" and 0.04 < low < 0.0482 < high < 0.056


@pytest.mark.parametrize(
    "law",
    [
        {"q": 0.05},
        {"q": np.where(np.eye(6, 20), 1, 0.02)},
        {"q": 0.03, "dependence": "markov:0.1"},
        {"q": 0.03, "dependence": "gaussian:0.1"},
        {"q": 0.03, "dependence": "clayton:0.5"},
        {"cells": "exactly:7"},
        {"cells": "poisson:0.05"},
    ],
)
def test_under_every_law(law):
    true = mcval.solve(System("6x20", "1x2"), **law).failure
    system = System("6x20", Rule(side_by_side, defects=True))
    low, high = mcval.simulate(
        system, method="sparse", samples=10_000, **SURELY, **law
    ).failure_interval
    assert low < true < high < 1.4 * true


def test_validate_examine_and_a_store(tmp_path):
    system = System("3x3", Rule(heavy, defects=True))
    report = mcval.validate(system, cells="levels:0.8,0.1,0.1", samples=2000, seed=1)
    assert report.verdict == "inconclusive"
    assert report.best.failure == pytest.approx(
        mcval.solve(System("3x3", "4-total-in-all"), cells="levels:0.8,0.1,0.1").failure
    )
    part = mcval.examine(system, np.diag([2, 2, 0]))
    assert (part.fails, part.p_value, part.placements) == (True, None, None)
    assert not mcval.examine(system, np.diag([1, 2, 0])).fails
    options = {"q": 0.3, "method": "sparse", "seed": 1}
    mcval.simulate(system, samples=1000, store=tmp_path / "run.csv", **options)
    resumed = mcval.simulate(system, samples=5000, store=tmp_path / "run.csv", **options)
    assert resumed.failure == mcval.simulate(system, samples=5000, **options).failure


@pytest.mark.slow
def test_dask_draws_the_same():
    system, options = (
        System("6x20", Rule(heavy, defects=True)),
        {"q": 0.02, "samples": 9000, "seed": 1, "method": "sparse"},
    )
    with connected(1, None) as client:
        assert (
            mcval.simulate(system, client=client, **options).failure
            == mcval.simulate(system, **options).failure
        )


def test_a_faulty_function_is_shown_its_defects():
    with pytest.raises(mcval.InputError, match="IndexError(?s:.*)The cells were"):
        mcval.simulate(
            System("900x900", Rule(lambda c, v: v[3] > 0, defects=True)), q=1e-6, samples=99
        )


def test_invert_scales_every_level_above_zero():
    exact = mcval.invert(
        System("8x8", "4-total-in-2x2"), reliability=0.9, cells="levels:0.97,0.02,0.01"
    )
    chances = np.array([1, 0, 0]) + exact.factor * np.array([-0.03, 0.02, 0.01])
    assert mcval.solve(System("8x8", "4-total-in-2x2"), cells=chances).reliability == pytest.approx(
        0.9
    )


@pytest.mark.slow
def test_invert_for_a_rule_of_defects():
    system = System("500x500", Rule(heavy, defects=True, monotone=True))
    low, high = mcval.invert(system, reliability=0.9, seed=1, confidence=0.9999).q_interval
    true = stats.beta.ppf(0.1, 4, 250_000 - 3)
    assert 0 < low < true < high < 1


def test_the_warranty_of_parts_that_ship_with_defects():
    sensor = System("2160x3840", "3-connected-diagonally")
    life = mcval.survival(sensor, stats.expon(scale=5e8), q=2e-4, reliability=0.999, max_seconds=2)
    low, high = life.time_to_reliability_interval
    assert 20_650 < low < high < 20_670 and life.time_to_reliability == pytest.approx(20_661, abs=1)


def test_a_life_from_a_rate_and_from_a_state():
    pair = System(2, 2)
    # Of the pairs that work at q = 1/2, two thirds have one component left.
    shipped = mcval.survival(pair, stats.expon(), q=0.5, max_seconds=1)
    low, high = shipped.mean_time_to_failure_interval
    assert low < 7 / 6 < high and shipped.mean_time_to_failure == pytest.approx(7 / 6)
    state = np.ma.masked_array([1, 0, 0], [0, 0, 1])
    assert mcval.survival(
        System(3, 2), stats.expon(), state=state, max_seconds=1
    ).mean_time_to_failure == pytest.approx(1)
    with pytest.raises(mcval.InputError, match="failed already"):
        mcval.survival(pair, stats.expon(), state=[1, 1])
