"""`walls`, `leaders` on maps and lines, and what happens when their time runs out."""

import itertools

import numpy as np
import pytest

import mcval
from mcval import Rule, System, bound, solve
from mcval.bounds.machinery import tiles
from mcval.bounds.theorems.walls import theorem as walls

TOPOLOGIES = ("linear", "circular", "toroidal")
SKEWED = Rule(lambda w: w[0, 0] and (w[0, 1] or (w[1, 0] and w[1, 1])), "2x2")
PATTERNS = ["2x2", "1x2-or-2x1", "XX/X.", "3-connected", "3-within-2x3", "2-within-X.X/.X.", SKEWED]


def maps(shape, q, seed):
    """One q; a map; and a map with cells that never fail, and one or two that always do."""
    random = np.random.default_rng(seed)
    varied = random.uniform(0, 2 * q, shape)
    spoilt = varied * (random.random(shape) > 0.2)
    spoilt.flat[random.integers(spoilt.size, size=1 + seed % 2)] = 1
    return q, varied, spoilt


def enclosed(system, q, **options):
    """Asserts that the bounds hold the exact value, and gives their relative width."""
    log, found = solve(system, q=q).log_reliability, bound(system, q=q, **options)
    low, high = found.log_reliability_interval
    assert low <= log * (1 - 1e-12) and log * (1 + 1e-12) <= high, (system, found)
    return 1 - high / low if -np.inf < low < 0 else 1


@pytest.mark.slow
@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("numbers", [2.0**10, 2.0**13])
def test_walls_in_small_boxes(topology, numbers, monkeypatch):
    monkeypatch.setattr(walls, "MOST_NUMBERS", numbers)
    patterns, widths = [*PATTERNS[:3], SKEWED, "XO/OX"], []
    for seed, pattern in enumerate(patterns):
        system = System((9, 5 + seed % 2), pattern, topology)
        widths += [enclosed(system, q, methods="walls") for q in maps(system.shape, 0.3, seed)]
    assert 1e-6 < np.median(widths) < 0.9


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_leaders_on_maps_in_small_tiles(topology, monkeypatch):
    monkeypatch.setattr(tiles, "_TILE_STARTS", 30)
    widths = []
    for (seed, pattern), q in itertools.product(enumerate(PATTERNS), (0.002, 0.08)):
        system = System((24, 6 if topology == "linear" else 4), pattern, topology)
        for each, seconds in itertools.product(maps(system.shape, q, seed), (1, 0.01)):
            widths.append(enclosed(system, each, methods="leaders", max_seconds=seconds))
    assert min(widths) < (1e-3 if topology == "linear" else 0.5)


@pytest.mark.parametrize("pattern", ["3-within-3x3", "3-connected", "2x2-or-3-within-1x4", SKEWED])
def test_a_starved_map_falls_back_on_the_worst_cell_nearby(pattern, monkeypatch):
    monkeypatch.setattr(tiles, "_TILE_STARTS", 100)
    monkeypatch.setattr("mcval.bounds.theorems.esary_proschan._SMALL_MAP", 0)
    q = np.full((400, 5), 1e-3)
    q[200, 2] = 0.5
    for seconds in (1e-7, 1e-4, 1e-3, 1):
        enclosed(System(q.shape, pattern), q, methods="esary-proschan,leaders", max_seconds=seconds)
    if pattern == "3-within-3x3":
        low = bound(System(q.shape, pattern), q=q, max_seconds=1e-7).log_reliability_interval[0]
        assert -1000 < low < -10  # The worst of the whole map would give -2,900.


@pytest.mark.parametrize("topology", TOPOLOGIES[:2])
def test_leaders_on_a_line(topology):
    for (cells, k, w), q in itertools.product(
        [(16, 3, 8), (200, 5, 9), (90, 7, 8)], (0.01, 0.2, 0.6)
    ):
        enclosed(System(cells, f"{k}-within-{w}", topology), q, methods="leaders")


def test_a_wide_window_on_a_long_line_gets_two_digits():
    low, high = bound(System(52560, "750-within-1000"), q=0.7, methods="leaders").failure_interval
    assert 0.145 < low < high < 0.15


def test_the_clock_stops_bounds_that_were_foreseen_to_be_quick(clock):
    system = System("12x40", "2x2")
    log = solve(system, q=0.2).log_reliability
    clock.tick = 1 / 9
    found = bound(system, q=0.2)
    low, high = found.log_reliability_interval
    assert -np.inf < low < log < high and "clock" in found.warning
    assert any("by the clock" in reason for reason in found.skipped.values())


def test_rows_that_never_meet_are_solved_as_one():
    one, three = (solve(System(shape, "4-within-1x20"), q=0.01) for shape in ("1x500", "3x500"))
    assert three.log_reliability == pytest.approx(3 * one.log_reliability, rel=1e-12)


@pytest.mark.slow
def test_a_cap_and_the_local_rule_are_checked_apart():
    system = System("1000x1000", "3-within-3x3-or-40-within-all")
    report = mcval.validate(system, q=1e-5, seed=1, samples=20_000, method="sparse")
    assert (report.verdict, report.conclusive) == ("consistent", True)
    assert report.second_estimate.method == "local+cap"


def test_sparse_importance_on_a_map_is_a_stencil():
    system = System("400x7", "3-within-3x3", "circular")
    q = np.random.default_rng(0).uniform(1e-4, 1e-3, system.shape)
    true, found = mcval.importance(system, q=q), mcval.estimate_importance(system, q=q, seed=1)
    assert found.importance == pytest.approx(true, rel=0.05) and "approxim" in found.warning
    assert (found.low <= true).all() and (true <= found.high).all()
