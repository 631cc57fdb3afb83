"""The fit of shocks to real parts."""

import numpy as np
import pytest
import scipy.stats

import mcval
from mcval import InputError, System
from mcval.analysis import yields
from mcval.analysis.shock_shares import MaskCounts

RUNS, ALPHA = 150, 0.1
MOST_MISSES = scipy.stats.binom.isf(1e-4, RUNS, ALPHA)
UNEVEN_LOT = [(0.002, 8), (0.02, 6), (0.1, 3)]


def fits(shape, kinds, true, lot, topology="linear", pooled=False):
    """Of many lots, each with so many parts at each rate."""
    system = System(shape, "2x2", topology)
    law = "shocks:" + ",".join(f"{kind}={true.get(kind, 0)}" for kind in kinds)
    drawn = (
        mcval.sample(system, q=q, dependence=law, samples=RUNS * count, seed=seed)
        for seed, (q, count) in enumerate(lot)
    )
    lots = np.hstack([each.reshape(RUNS, -1, *system.shape) for each in drawn]).astype(bool)
    for parts in lots:
        parts = [np.vstack(parts)] if pooled else parts
        counts = MaskCounts(System(parts[0].shape, "2x2", topology), kinds)
        for part in parts:
            counts.add(part, np.ones(part.shape, bool))
        yield counts.fitted(ALPHA)


def misses(found, kinds, true):
    ends, shares = np.array([each.intervals for each in found]), [true.get(k, 0) for k in kinds]
    return ((ends[..., 0] > shares) | (ends[..., 1] < shares)).sum(axis=0)


@pytest.mark.parametrize(
    ("shape", "true", "lot", "topology"),
    [
        ("200x200", {"1x2": 0.1, "2x1": 0.03}, [(0.006, 1)], "linear"),
        pytest.param(
            "200x200",
            {"1x2": 0.1, "2x1": 0, "2x2": 0.1},
            [(0.05, 1)],
            "linear",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "60x60", {"1x2": 0.2, "XX/X.": 0.2}, [(0.25, 1)], "toroidal", marks=pytest.mark.slow
        ),
        pytest.param(
            "12x12", {"1x2": 0.2, "2x2": 0.2}, UNEVEN_LOT * 2, "linear", marks=pytest.mark.slow
        ),
    ],
)
def test_the_intervals_cover(shape, true, lot, topology):
    found = [*fits(shape, [*true], true, lot, topology)]
    assert misses(found, true, true).max() <= MOST_MISSES
    assert sum(bool(each.unexplained) for each in found) <= MOST_MISSES
    assert misses(found, true, {kind: 2 * x for kind, x in true.items()})[0] > MOST_MISSES


@pytest.mark.slow
def test_parts_that_differ_in_their_rate_show_no_shocks():
    """Taken as one part with one rate, they would."""
    assert misses([*fits("12x12", ["1x2"], {}, UNEVEN_LOT)], ["1x2"], {}) <= MOST_MISSES
    pooled = [*fits("12x12", ["1x2"], {}, UNEVEN_LOT, pooled=True)]
    assert misses(pooled, ["1x2"], {}) > MOST_MISSES


SENSOR = System("500x500", "2x2")


def part_under(law, q=4e-3):
    return mcval.sample(SENSOR, q=q, dependence=law, samples=1, seed=1)[0]


def test_a_part_gives_a_law_and_its_yield():
    law = "shocks:1x2=0.2"
    found = mcval.examine(
        SENSOR, part_under(law), shocks=["1x2"], samples=1, seed=1, confidence=0.999
    )
    low, high = found.share_intervals["1x2"]
    assert low < 0.2 < high and found.dependence == f"shocks:1x2={found.shares['1x2']:.3g}"
    assert found.unexplained == () and found.dependence in str(found)
    for ends, own in ((found.yield_with_shocks, law), (found.yield_without_shocks, None)):
        assert (
            ends[0] < mcval.bound(SENSOR, q=4e-3, dependence=own).reliability_interval[0] < ends[1]
        )
    assert found.yield_with_shocks[1] < found.yield_without_shocks[0]


def test_a_missing_kind_and_a_scratch_are_not_explained():
    def unexplained(part):
        counts = MaskCounts(SENSOR, ["1x2"])
        counts.add(part.astype(bool), np.ones(part.shape, bool))
        return counts.fitted(0.05).unexplained

    assert "2x1" in unexplained(part_under("shocks:1x2=0.1,2x1=0.1"))
    assert "1x3" in unexplained(part_under(None) | (np.arange(250_000).reshape(500, 500) < 30))


def test_absent_cells_hold_no_positions():
    part, counts = part_under("shocks:1x2=0.2").astype(bool), []
    for own, present in (
        (part[:250], np.ones((250, 500), bool)),
        (part, np.indices(part.shape)[0] < 250),
    ):
        counts.append(MaskCounts(System(own.shape, "2x2"), ["1x2"]))
        counts[-1].add(own & present, present)
    assert counts[0].fitted(0.05) == counts[1].fitted(0.05)


def test_a_clean_part_says_nothing_of_the_shares():
    found = mcval.examine(System("4x4", "2x2"), np.zeros((4, 4)), shocks="1x2", seed=1)
    assert found.share_intervals == {"1x2": (0, 1)}


@pytest.mark.parametrize("theta", [0.05, 1.0])
def test_the_mean_over_rates_against_the_negative_binomial_yield(theta):
    found = yields._over_rates(lambda q, law: [(1 - q) ** 1000] * 2, 1e-3, theta, None)
    assert found == pytest.approx(
        [(1 - theta * 1000 * np.log1p(-1e-3)) ** (-1 / theta)] * 2, rel=1e-3
    )


@pytest.mark.slow
def test_a_lot_gives_the_yield_that_it_has():
    system = System("60x60", "2x2")
    rates = np.repeat([0.005, 0.01, 0.02], 60)
    parts = [
        p
        for q in np.unique(rates)
        for p in mcval.sample(
            system, q=q, dependence="shocks:1x2=0.3", samples=60, seed=int(q * 1e3)
        )
    ]
    found = mcval.examine_lot(system, parts, shocks=["1x2"], seed=1, confidence=0.999)
    true = np.mean(
        [
            mcval.bound(system, q=q, dependence="shocks:1x2=0.3").reliability_interval
            for q in np.unique(rates)
        ]
    )
    assert found.yield_with_shocks[0] < true < found.yield_with_shocks[1]
    assert true < found.yield_without_shocks[0]


@pytest.mark.parametrize(
    ("shocks", "cause"),
    [
        (["1x1"], "two cells or more"),
        (["4x4"], "cells in a shock"),
        ([2], "takes masks"),
        (["1x9"], "fit on"),
    ],
)
def test_bad_masks(shocks, cause):
    with pytest.raises(InputError, match=cause):
        mcval.examine(System("8x8", "2x2"), np.eye(8), shocks=shocks)
