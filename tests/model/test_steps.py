"""Placements with a step, and hexagonal grids. The random ones are in tests/generated."""

import math
import tracemalloc

import numpy as np
import pytest
import scipy.stats

import mcval
from mcval import InputError, Rule, System, bound, plots, simulate, solve, validate
from mcval.exact.sweep import layout, planning
from mcval.sampling.draws import cover
from tests.cli.running import run, words

TRIANGLES = (
    "XX/X.-every-2x1-or-.X/XX-every-2x1-or-XX/.X-every-2x1-offset-1x0-or-X./XX-every-2x1-offset-1x0"
)


def test_three_mutual_neighbours():
    assert solve(System("6x6", TRIANGLES), q=0.1).reliability == pytest.approx(
        0.957521144907859, 1e-14
    )
    for side, q, log in ((200, 0.05, -9.1403753), (2000, 0.01, -7.8710853)):
        low, high = bound(System((side, side), TRIANGLES), q=q).log_reliability_interval
        assert abs(low - log) < 1e-7 and high - low < -1e-8 * log


def test_disjoint_tiles_have_their_closed_form():
    system, each = System("3001x4000", "3-within-2x2-every-2x2"), scipy.stats.binom.sf(2, 4, 1e-3)
    true = 1500 * 2000 * math.log1p(-each)
    assert solve(system, q=1e-3).log_reliability == pytest.approx(true, 1e-12)
    assert bound(
        system, q=1e-3, methods="esary-proschan,fu-koutras"
    ).log_reliability_interval == pytest.approx((true, true), 1e-9)


@pytest.mark.parametrize(
    ("shape", "pattern", "topology", "cause"),
    [
        ("4x4", "2x2-every-0x1", "linear", "1 or more"),
        ("4x4", "2x2-every-2", "linear", "2 axes"),
        ("4x4", "2x2-every-2x2-offset--1x0", "linear", "0 or more"),
        ("4x4", "2x2-offset-4x0", "linear", "past the 4x4"),
        ("4x5", "2x2-every-2x2", "circular", "no whole number of steps"),
        ("5x4", "3-connected-hexagonally", "toroidal", "no whole number of steps"),
        ("4x4", "(2x2-or-1x3)-every-2x2", "linear", "follow one window"),
        ("4x4", "3-connected-every-2x2", "linear", "no single window"),
        ("9", "2-times-(2-every-2-or-2-every-4)", "linear", "counted twice"),
        ("9", "3-connected-hexagonally", "linear", "two axes"),
    ],
)
def test_what_is_refused(shape, pattern, topology, cause):
    with pytest.raises(InputError, match=cause):
        System(shape, pattern, topology)


def test_a_mask_keeps_its_margin_and_a_rule_its_step(tmp_path):
    assert System("4x4", ".X/.X-every-2x2").pattern == "2x1-every-2x2-offset-0x1"
    rule = Rule(lambda w: w.all(), "2x1", every="2x2", offset=(0, 1))
    assert solve(System("4x4", rule), q=0.5).reliability == pytest.approx(0.75**4)
    (file := tmp_path / "r.py").write_text("def f(w):\n    return w.all()")
    assert (
        "0.31640625"
        in run(f"solve 4x4 --rule {file}:f --window 2x1 --every 2x2 --offset 0x1 --q 0.5").stdout
    )


def test_a_theorem_that_needs_every_position_says_so():
    assert "every position" in bound(System("9x9", TRIANGLES), q=0.1).skipped["leaders"]


@pytest.mark.parametrize(("side", "q"), [(5, 0.2), (301, 0.004)])
def test_a_fault_in_the_sweeps_steps_is_caught(monkeypatch, side, q):
    right, system = layout.Family.stepped, System((side, side), "2x1-every-2x2-offset-1x1")
    assert validate(system, q=q, seed=1, samples=1e4).verdict == "consistent"
    monkeypatch.setattr(
        layout.Family, "stepped", lambda self, corner: right(self, [at + 1 for at in corner])
    )
    planning.forget()
    assert validate(system, q=q, seed=1, samples=1e4).verdict == "inconsistent"
    planning.forget()


def test_a_fault_in_the_samplers_steps_is_caught(monkeypatch):
    right = cover.beginnings
    monkeypatch.setattr(cover, "beginnings", lambda *given: [own[:-9] for own in right(*given)])
    assert (
        validate(System("300x300", TRIANGLES), q=0.004, seed=1, method="local", samples=1e4).verdict
        == "inconsistent"
    )


def test_every_verb_takes_a_step(tmp_path):
    system, state = System("6x8", "3-connected-hexagonally"), np.zeros((6, 8), int)
    state[1, 2] = state[0, 3] = state[2, 3] = 1
    assert mcval.examine(system, state, seed=1).clusters == [[(0, 3), (1, 2), (2, 3)]]
    assert not mcval.fails(system, np.roll(state, 1, 0))
    assert (
        plots.lattice(system, state).collections
        and not plots.lattice(System("6x8", "2x2-every-2x2"), state).collections[0].get_array()
    )
    assert solve(system, q=mcval.invert(system, reliability=0.9).q).reliability == pytest.approx(
        0.9
    )
    life = mcval.survival(system, scipy.stats.expon(), times=[0.1], max_seconds=1)
    assert life.survival[0] == pytest.approx(solve(system, p=math.exp(-0.1)).reliability)
    report = mcval.check(
        lambda s, p: solve(s, p=p, method="diagram").reliability,
        patterns="2x2-every-2x1",
        max_size=4,
    )
    assert report.verdict == "consistent" and len(report.covered["topologies"]) == 3
    simulate(system, q=0.1, samples=100, seed=1, store=tmp_path / "r.csv")
    assert (
        "\n6," in (tmp_path / "r.csv").read_text()
        and mcval.load(tmp_path / "r.csv")[0].system == system
    )


def test_arrange_takes_any_monotone_system():
    given, rule = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95], Rule(lambda w: w[0, 0] and w.sum() > 1, "2x2")
    for system in (
        System("2x3", rule),
        System("2x3", "2-times-1x2"),
        System("2x3", "1x2", kind="G"),
    ):
        found = mcval.arrange(system, given)
        assert not found.optimal and found.reliability == pytest.approx(
            solve(system, p=found.arrangement).reliability
        )
        assert found.reliability > solve(system, p=np.reshape(given, (2, 3))).reliability
    assert "not proved" in words(run("arrange 4 --pattern 2-times-2 --p 0.5,0.6,0.7,0.8").stdout)
    with pytest.raises(InputError, match="needs a monotone system"):
        mcval.arrange(System(3, "XOX"), given[:3])


def test_a_mask_with_a_step_keeps_its_margin():
    rule = mcval.Rule(lambda w: w[:2].all(), 3, every=3)
    for pattern in ("XX.-every-3", rule):
        assert mcval.solve(mcval.System(5, pattern), q=0.5).failure == pytest.approx(1 / 4)


def test_a_placement_under_two_steps_counts_once():
    system = mcval.System("2x2", "2-connected-hexagonally-or-1x2")
    assert mcval.occurrences(system, q=1).expected_placements == pytest.approx(5)
    assert mcval.examine(system, np.ones((2, 2), bool)).placements == 5
    partly = mcval.System(7, "1-every-2-or-1-every-3")
    assert mcval.examine(partly, np.ones(7, bool), samples=1).placements == 5
    with pytest.raises(mcval.InputError, match="counted twice"):
        mcval.occurrences(partly, q=0.5)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("XX/X.-turned", "XX/X.-or-XX/.X-or-X./XX-or-.X/XX"),
        ("2-within-1x3-turned", "2-within-1x3-or-2-within-3x1"),
        ("XO-turned", "XO-or-OX-or-X/O-or-O/X"),
        ("2-times-1x2-turned", "2-times-(1x2-or-2x1)"),
        ("XX/X.-turned-hexagonally", TRIANGLES),
        ("XX-turned-hexagonally", "2-connected-hexagonally"),
        (
            "(XXX-turned-hexagonally)-or-XX/X.-turned-hexagonally-or-XX./.X.-turned-hexagonally",
            "3-connected-hexagonally",
        ),
    ],
)
@pytest.mark.parametrize("topology", ["linear", "toroidal"])
def test_a_mask_in_all_its_rotations(short, long, topology):
    q = np.linspace(0.05, 0.4, 20).reshape(4, 5)
    system = System("4x5", short, topology)
    assert System("4x5", system.pattern, topology) == system
    expected = mcval.solve(System("4x5", long, topology), q=q).failure
    assert mcval.solve(system, q=q).failure == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
def test_a_step_takes_no_array_of_the_whole_lattice():
    system = mcval.System("30000x40000", "5-connected-hexagonally")
    tracemalloc.start()
    try:
        found = mcval.simulate(system, q=0.005, samples=10_000, seed=1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert found.samples == 10_000 and peak < system.cells / 4


@pytest.mark.parametrize(
    ("shape", "pattern"),
    [(12, "XX.-every-4-offset-2"), (12, "XX.-every-2"), ((2, 6), "XX./X..-every-1x2")],
)
def test_the_sweep_keeps_an_empty_margin_within_the_lattice(shape, pattern):
    system = System(shape, pattern)
    true, near = (solve(system, q=q, method="enumeration").failure for q in (0.25, 0.25 + 1e-7))
    assert solve(system, q=0.25, method="sweep").failure == pytest.approx(true, rel=1e-12)
    assert mcval.importance(system, q=0.25).sum() == pytest.approx((near - true) / 1e-7, rel=1e-5)


@pytest.mark.parametrize(("pattern", "cells"), [("X.-every-1", 4), ("X.-every-1-offset-1", 3)])
def test_a_step_of_one_keeps_its_margins_when_its_name_is_read_again(pattern, cells):
    system = System(5, pattern)
    for each in (system, System(5, system.pattern)):
        assert solve(each, q=0.5).reliability == pytest.approx(0.5**cells)


@pytest.mark.parametrize("pattern", ["XX/X./..-every-1x1", "XX./X..-every-1x2"])
def test_the_bounds_on_a_map_heed_a_last_margin_under_any_step(pattern):
    system, q = System("4x3", pattern), np.full((4, 3), 0.01)
    q[2:, :] = q[:, 1:] = 0.5  # A placement past the margin would be the likeliest.
    true, found = solve(system, q=q).failure, bound(system, q=q)
    assert system.rule.stepped and found.items
    for item in found.items:
        assert (item.failure - true) * (1 if item.side == "lower" else -1) > -1e-12 * true, item


def test_two_windows_that_differ_in_a_last_margin_share_only_some_placements():
    ring = System("2x2", "XX/..-every-2x2-or-1x2", "circular")
    q = np.array([[0.5, 0.99], [0.23, 0.23]])
    (lower,) = bound(ring, q=q, methods="esary-proschan").items
    assert lower.failure >= solve(ring, q=q).failure
    plane = System("3x2", "XX/..-every-1x1-or-1x2")
    assert mcval.examine(plane, np.ones((3, 2), bool), samples=9, seed=1).placements == 3
    with pytest.raises(InputError, match="share placements"):
        mcval.occurrences(plane, q=0.5)
