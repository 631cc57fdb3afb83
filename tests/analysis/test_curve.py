"""The sampled curve behind `invert` and `survival`, and lots."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import mcval
from benchmarks.curves import spares
from mcval import Rule, System, examine_lot, invert, sample, simulate, solve, survival
from mcval.analysis import lots
from mcval.analysis.ageing import Ageing
from mcval.laws.components import Components
from mcval.problems.law_table import as_law
from mcval.questions import curve
from mcval.questions.curve import FailurePoints
from mcval.questions.inversion import Question
from tests.cli.running import records, run, words

MEMORY = System("1024x1024", Rule(spares, defects=True, monotone=True))
MAP = np.random.default_rng(0).uniform(0.2, 1, (3, 4))
HOT = Path(__file__).parents[1] / "files/inputs/hot-zone.csv"


def rates(pattern="2x2", kind="F", weights=None, law=None, cells=None):
    return Question(
        System("3x4", pattern, kind=kind), weights, as_law(law), 5, 0.9, 0, cells
    ).family


def ages(law=None):
    system = System("3x4", "3-within-2x2")
    ageing = Ageing(
        system, scipy.stats.weibull_min(2 * MAP, scale=MAP), None, Components.of((3, 4), None, 0.1)
    )
    return curve.Family(system, ageing.at, ageing.typical(), 1e300, as_law(law))


FAMILIES = {
    "independent": rates,
    "a map": lambda: rates("3-connected", weights=MAP),
    "gaussian": lambda: rates(law="gaussian:0.4", weights=MAP),
    "clayton": lambda: rates("2-times-1x2", law="clayton:0.7"),
    "levels": lambda: rates("4-total-in-2x2", cells="levels:0.7,0.2,0.1"),
    "a G system": lambda: rates(kind="G"),
    "a function": lambda: rates(Rule(lambda state: state.sum(axis=0).max() > 2)),
    "time": ages,
    "time under clayton": lambda: ages("clayton:0.7"),
}


def misses(family, runs, monkeypatch):
    """Of 90% intervals: for R at a point, for the point at which R has that value, and the mean."""
    monkeypatch.setattr(curve, "_MOST", 400)
    x, count = np.array([0.6]), np.zeros(2, int)
    problem = family.problem(0.6)
    true = mcval.questions.solve.exact_values([problem], "auto", mcval.base.budget.Budget())[
        0
    ].reliability
    for seed in range(runs):
        points = family.sampled(100, seed, 0.1)
        (_, low, high), (first, last) = points.at(x), points.crossing(true)[1]
        count += [not low <= true <= high, not first <= 0.6 <= last]
    return count


@pytest.fixture(params=["on the device", "as lists"])
def either_way(request, monkeypatch):
    if request.param == "as lists":
        monkeypatch.setattr(curve, "_FEW_CELLS", 0)
        monkeypatch.setattr(curve, "_FEW_MAPPED", 0)


@pytest.mark.slow
@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("name", FAMILIES)
def test_the_sampled_curve_covers(name, monkeypatch):
    """At a false-alarm rate of 1e-4."""
    runs = 150
    found = misses(FAMILIES[name](), runs, monkeypatch)
    print(name, found / runs)
    assert found.max() <= scipy.stats.binom.isf(1e-4, runs, 0.1)


@pytest.mark.usefixtures("either_way")
def test_a_curve_that_forgets_the_latent_factor_does_not(monkeypatch):
    sampled = curve.Family.sampled
    monkeypatch.setattr(
        curve.Family, "sampled", lambda self, *more: sampled(replace(self, law=None), *more)
    )
    family = rates("1x1", law="clayton:3")  # R is about 0.3 with the factor, and 0.004 without.
    assert misses(family, 8, monkeypatch).min() > scipy.stats.binom.isf(1e-4, 8, 0.1)


def test_lattices_that_outlive_the_usual_rungs_are_followed_further(monkeypatch):
    monkeypatch.setattr(curve, "_MOST", 500)
    expected = ages().sampled(9, 1, 0.1)
    monkeypatch.setattr("mcval.sampling.crossings._USUAL_RUNGS", 2)
    found = ages().sampled(9, 1, 0.1)
    assert found.working[-1] == 0 and np.array_equal(found.working, expected.working)


@pytest.mark.slow
def test_the_mean_life_is_covered(monkeypatch):
    monkeypatch.setattr(curve, "_MOST", 300)
    system = System(3, "3")
    ageing = Ageing(system, scipy.stats.expon(), None)
    family = curve.Family(system, ageing.at, ageing.typical(), 1e300)
    spans = [family.sampled(9, seed, 0.1).mean()[1] for seed in range(30)]
    most = scipy.stats.binom.isf(1e-4, 30, 0.1)
    assert (
        sum(not a <= 11 / 6 <= b for a, b in spans) <= most < sum(not a <= 2 <= b for a, b in spans)
    )


@pytest.mark.slow
def test_a_memory_with_spares():
    found = invert(MEMORY, reliability=0.99, dependence="clayton:0.5", seed=1, confidence=0.999)
    assert found.q_interval[0] < 1.889e-6 < found.q_interval[1] and found.q == pytest.approx(
        1.889e-6, 0.05
    )
    assert found.conclusive and not found.certain
    life = survival(
        MEMORY,
        scipy.stats.expon(scale=2e10),
        times=[87600, 1e6],
        seed=1,
        max_seconds=4,
        confidence=0.999,
    )
    assert life.survival_interval[0][0] < 0.957 < life.survival_interval[1][0]
    assert life.mean_time_to_failure == pytest.approx(173_000, 0.02)
    assert np.isnan(life.survival[1]) and not life.conclusive and "--max-seconds" in life.advice


@pytest.mark.slow
def test_a_cap_under_clayton_when_the_bounds_get_no_time(monkeypatch):
    monkeypatch.setattr(curve.Family, "has_no_bounds", True)
    system = System("2048x2448", "3-connected-diagonally-or-86-within-all")
    low, high = invert(
        system,
        reliability="95%",
        dependence="clayton:0.25",
        seed=1,
        max_seconds=4,
        confidence=0.999,
    ).q_interval
    assert low < 8.609e-6 < high < 1.15 * low


WIDE = "invert 300x300 --pattern 3-times-2x2 --reliability 0.9 --dependence markov:0.2 --seed 1"


def test_an_end_of_an_interval_is_never_the_answer():
    (found,) = records(f"{WIDE} --max-seconds 2")
    assert (found["q"], found["conclusive"]) == (
        None,
        False,
    ) and "as with --max-seconds 15" in found["advice"]


@pytest.mark.slow
def test_the_advised_budget_concludes():
    assert records(f"{WIDE} --max-seconds 15")[0]["conclusive"]


@pytest.mark.slow
def test_wide_bounds_on_a_life_are_sampled(tmp_path):
    line = (
        f"survival 32x48 --pattern 4-within-3x3-or-78-within-all --fit {HOT} --times 8760,87600 "
        "--seed 1"
    )
    (found,) = records(
        f"{line} --max-seconds 4 --reliability 99% --reliability 0.9 --plot {tmp_path}/s.svg"
    )
    assert found["survival"][1] == pytest.approx(0.007, 0.3) and found["method"] == "failure points"
    assert [each[0] for each in found["crossings"]] == [0.99, 0.9] and len(found["curve"][0]) > 100
    assert "time (hours)" in (tmp_path / "s.svg").read_text()


@pytest.mark.slow
def test_a_life_under_a_latent_factor():
    system = System("3x3", "2x2")
    life = survival(
        system,
        scipy.stats.expon(),
        times=[1],
        dependence="gaussian:0.3",
        max_seconds=3,
        seed=1,
        confidence=0.9999,
    )
    true = solve(system, p=math.exp(-1), dependence="gaussian:0.3").reliability
    assert life.survival_interval[0][0] <= true <= life.survival_interval[1][0]


def test_the_plot_of_yield_against_rate(tmp_path):
    run(f"invert 6x6 --pattern 2x2 --reliability 99%,0.9 --plot {tmp_path}/y.svg")
    assert "defect rate q" in (tmp_path / "y.svg").read_text()


def test_rules_of_defects_and_patterns_are_sampled_as_lists():
    hot, dead = (
        Rule(lambda _, levels, k=k, n=n: (levels == k).sum() > n, defects=True)
        for k, n in ((1, 60), (2, 25))
    )
    system = System("2048x2448", [hot, dead, "3-connected-diagonally"])
    found = simulate(system, cells="levels:0.999989,8ppm,3ppm", seed=1, confidence=0.999)
    true = 1 - math.prod(scipy.stats.poisson.cdf([60, 25], np.array([8e-6, 3e-6]) * system.cells))
    assert found.samples > 2000 and found.failure_interval[0] < true < found.failure_interval[1]


@pytest.mark.slow
def test_levels_go_with_a_latent_factor(tmp_path):
    """A level of 2 alone fails this one cell, and two cells must both have it for the other."""
    law = {"cells": "levels:0.6,0.3,0.1", "dependence": "clayton:0.5"}
    system, both = (
        System(2, "4-total-in-2"),
        solve(System(2, 2), q=0.4, dependence="clayton:0.5").failure,
    )
    for method in ("crude", "sparse"):
        found = simulate(
            system,
            method=method,
            samples=1e5,
            seed=1,
            confidence=0.9999,
            store=tmp_path / "r.csv",
            **law,
        )
        assert found.failure_interval[0] < both / 16 < found.failure_interval[1] < 0.4**2 / 16 * 1.5
    assert "clayton" in mcval.load(tmp_path / "r.csv")[0].cells
    assert solve(System(2, 2), **law).failure == pytest.approx(both)
    low, high = invert(system, failure=both / 16, seed=1, confidence=0.999, **law).factor_interval
    assert low < 1 < high < 1.3


def lot_misses(theta, q, cells, runs, claimed=None):
    random, found = np.random.default_rng(0), np.zeros(2, int)
    for _ in range(runs):
        chances = -np.expm1(-random.gamma(1 / theta, size=40) * ((1 - q) ** -theta - 1))
        fits = lots.fitted(random.binomial(cells, chances), np.full(40, cells), 0.1)
        found += [
            not low <= true <= high for true, (_, (low, high)) in zip(claimed or (q, theta), fits)
        ]
    return found


@pytest.mark.parametrize("runs", [12, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("theta", "q", "cells"), [(0.5, 1e-5, 10**6), (2, 1e-3, 3000), (0.2, 0.1, 100)]
)
def test_a_lots_fit_covers(theta, q, cells, runs):
    """At a false-alarm rate of 1e-4, with a rate and a clustering that are wrong as the control."""
    most, found = scipy.stats.binom.isf(1e-4, runs, 0.1), lot_misses(theta, q, cells, runs)
    print(theta, found / runs)
    assert found.max() <= most < lot_misses(theta, q, cells, runs, (2 * q, 3 * theta)).min()


@pytest.mark.slow
def test_a_lot_agrees_with_its_fit_unless_defects_cluster_in_space():
    system = System("30x30", "1x2")
    states = sample(system, q=0.005, dependence="clayton:0.3", samples=60, seed=1)
    found = examine_lot(system, states, seed=1)
    assert found.agrees and found.q_interval[0] < 0.005 < found.q_interval[1] and found.parts == 60
    paired = examine_lot(system, states | np.roll(states, 1, -1), seed=1)
    assert not paired.agrees and "disagrees" in words(str(paired))


def test_one_way_to_say_a_thing():
    assert [r["q"] for r in records("solve 3x3 --pattern 2x2 --q 1%,200ppm --q 0.5")] == [
        0.01,
        2e-4,
        0.5,
    ]
    assert (
        records("simulate 3 --pattern 2 --q 0.5 --samples 99 --confidence 99%")[0]["confidence"]
        == 0.99
    )
    assert "was q meant?" in run("solve 3 --pattern 2 --p 200ppm").stderr
    assert "a comma separates" in run("solve 3 --pattern 2 --p 0,1", 2).stderr
    assert f"{solve(System(3, 2), q=0.5)}\n" == run("solve 3 --pattern 2 --q 0.5").stdout
    assert "-- --" in words(
        run("simulate 9 --pattern 5 --q 0.01 --samples 32 --method crude").stdout
    )


@pytest.mark.slow
def test_a_lot_of_large_parts_under_a_cap_counts_those_with_no_row(tmp_path):
    (tmp_path / "a.csv").write_text("serial,x,y\nA,0,0\nA,1,1\nA,2,2\nB,5,5\n")
    line = (
        "examine 2048x2448 --pattern 3-connected-diagonally-or-81-within-all --samples 9 --seed 1"
    )
    lot = records(f"{line} --state {tmp_path}/a.csv --parts 5", 1)[0]["lot"]
    assert (lot["passed"], lot["parts"]) == (4, 5)


@pytest.mark.parametrize(("sigma", "samples"), [(0.3, 100), (1, 3000), (2, 3000), (3.1, 3000)])
def test_a_sampled_mean_life_covers_or_has_no_upper_end(sigma, samples):
    random, nodes = np.random.default_rng(1), np.append(0, np.geomspace(1e-9, 1e12, 10**5))
    missed = open_ended = 0
    for _ in range(200):
        lives = np.sort(random.lognormal(0, sigma, samples))
        working = samples - np.searchsorted(lives, nodes)
        low, high = FailurePoints(nodes, working, samples, 0.05).mean()[1]
        missed += not low <= np.exp(sigma**2 / 2) <= high
        open_ended += high == np.inf
    assert missed <= 20 and (open_ended < 40 or sigma > 1)
