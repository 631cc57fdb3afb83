import math

import jax
import numpy as np
import pytest
from scipy import stats

from mcval import System, fails, simulate
from mcval.laws.components import Components
from mcval.sampling.detectors.listed import Detector
from mcval.sampling.draws import gaps
from mcval.sampling.windows import Geometry

ALPHA = 1e-4


def detected(system, states, rate):
    detector = Detector(Geometry.of(system, range(len(system.shape))), rate)
    return detector.failing(np.flatnonzero(states).astype(float), len(states))


@pytest.mark.slow
@pytest.mark.parametrize("topology", ["linear", "circular", "toroidal"])
@pytest.mark.parametrize("rate", [0, 0.012])
def test_looking_at_too_few_neighbours_changes_nothing(topology, rate):
    system = System("12x300", "3-within-3x2-or-X./.X/X.", topology)
    states = np.random.default_rng(0).random((2000, *system.shape)) < 0.02
    expected = fails(system, states)
    assert 200 < expected.sum() < 1800 and states.sum() > 2 * gaps.BLOCK
    assert np.array_equal(detected(system, states, rate), expected)


def test_a_placement_in_the_far_corner_of_a_huge_torus():
    m, n = 60_000_001, 70_000_003
    detector = Detector(Geometry.of(System((m, n), "2x2", "toroidal"), (0, 1)), 1e-12)
    for cells in ([0, n - 1, m * n - n, m * n - 1], [m * n - x for x in (2 * n, n + 1, n, 1)]):
        assert detector.failing(np.array(cells, float), 1)[0]
        assert not detector.failing(np.array(cells[1:], float), 1)[0]


def test_the_logarithm_against_numpy():
    u = np.concatenate([2.0 ** -np.linspace(1e-9, 53, 10_000), 1 - 2.0 ** -np.arange(1, 54)])
    with jax.enable_x64(True):
        assert np.asarray(jax.jit(gaps._log)(u)) == pytest.approx(np.log(u), rel=1e-15, abs=0)


def test_a_map_is_drawn_cell_by_cell_over_many_blocks():
    q, lattices = np.array([[0, 1, 0.5], [0.01, 0.9, 1e-30]]), 100_000
    failures = gaps.Failures(q.shape, Components(1 - q, q))
    hits = np.bincount(failures.draw(1, 0, lattices).astype(int) % q.size, minlength=q.size)
    for count, chance in zip(hits, q.flat):
        assert stats.binomtest(count, lattices, chance).pvalue > ALPHA / q.size


def test_the_gaps_are_geometric():
    q = np.array([0.3])
    cells = gaps.Failures((10**6,), Components(1 - q, q)).draw(1, 0, 3)
    counts = np.bincount(np.diff(cells).astype(int).clip(max=20))[1:]
    for chance, fits in ((0.3, True), (0.302, False)):
        shares = np.diff([*stats.geom.cdf(range(20), chance), 1])
        assert (stats.chisquare(counts, shares * counts.sum()).pvalue > ALPHA) == fits


def test_more_cells_than_a_dense_sampler_can_number():
    run = simulate(System("1e6x1e6", "1x1"), q=5e-13, method="sparse", seed=1, confidence=1 - ALPHA)
    low, high = run.reliability_interval
    assert low < math.exp(-0.5) < high < low + 0.01


def test_the_cells_at_the_seam_of_a_short_ring_are_charged_as_suspects():
    rate, lattices = 0.01, 2000
    cells = np.flatnonzero(np.random.default_rng(0).random(lattices * 400) < rate).astype(float)
    for topology, share in (("linear", 0), ("toroidal", 9 / 20)):
        detector = Detector(Geometry.of(System("20x20", "9-within-10x10", topology), (0, 1)), rate)
        assert len(detector._suspects(cells)) / len(cells) == pytest.approx(share, abs=0.03)
        each = detector._seconds_per_suspect(rate * 200)
        assert detector.seconds_at_the_seam() == pytest.approx(share * each)
