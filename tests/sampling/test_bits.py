from fractions import Fraction

import jax
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

from mcval import System, sample, simulate
from mcval.sampling.draws import bits, threefry

ALPHA = 1e-4


def cells(rates):
    return bits.Cells(np.arange(rates.size, dtype=np.uint32), *bits.digits(rates))


def test_threefry_against_jax():
    key, *counter = np.random.default_rng(0).integers(2**32, size=(3, 2), dtype=np.uint32)
    ours = jax.jit(threefry.threefry)(tuple(key), tuple(counter))
    assert np.array_equal(np.concatenate(ours), threefry_2x32(key, np.concatenate(counter)))


def test_the_counter_carries_past_32_bits():
    offsets = np.arange(8, dtype=np.uint32)
    across = threefry.words(threefry.address(1, 2**32 - 4), offsets, 0)[0]
    assert np.array_equal(across[4:], threefry.words(threefry.address(1, 2**32), offsets, 0)[0][:4])


def test_the_kernel_against_python_integers():
    random, origin = np.random.default_rng(0), threefry.address(7, 12345)
    rates = random.uniform(-0.5, 0.5, 512) * 2.0 ** -random.integers(8, size=512)
    rates[:6] = 0.0, -0.0, 0.5, 1e-300, -5e-324, 1 / 3
    drawn = np.asarray(bits.draw_exactly(origin, cells(rates), rates, 1))
    assert drawn.tolist() == [bits.reference(origin, i, rate) for i, rate in enumerate(rates)]


def test_words_that_the_kernel_gives_up_on_are_finished():
    rates, mended = np.full(2**18, 1 / 3), 0
    for group in range(240):
        origin = threefry.address(0, group << 18)
        drawn = np.asarray(bits.draw(origin, cells(rates))[0])
        for index in np.flatnonzero(drawn == bits._UNFINISHED):
            word = int(bits.draw_exactly(origin, cells(rates), rates, 1)[index])
            assert word == bits.reference(origin, index, 1 / 3) != bits._UNFINISHED
            mended += 1
    assert 0 < mended < 40


def test_no_unfinished_word_is_counted():
    # About eight words are given up on, and the mark that they carry would read as failures.
    estimate = simulate(System("64x64", "1x1"), q=1e-300, method="crude", samples=500_000, seed=0)
    assert estimate.failure == 0


def test_the_digits_are_those_of_q():
    head, tail = (part.item() for part in bits.digits(np.array([0.11])))
    assert f"{head:05b}" + f"{tail:032b}"[::-1] == f"{int(Fraction(0.11) * 2**37):037b}"


@pytest.mark.parametrize("q", [0.5, 0.11, 1 / 3, 0.97, 1e-3, 1e-6])
def test_frequencies_against_the_binomial(q):
    states = sample(System("50x50", "2x2"), q=q, samples=20_000, seed=1)
    hits = np.count_nonzero(states)
    assert stats.binomtest(hits, states.size, q).pvalue > ALPHA
    shift = 8 * np.sqrt(q * (1 - q) / states.size)
    assert stats.binomtest(hits, states.size, q + shift).pvalue < ALPHA


def test_the_lanes_of_a_word_are_independent():
    rates = np.full(2**20, 0.3)
    words = np.asarray(bits.draw_exactly(threefry.address(3, 0), cells(rates), rates, 1))
    counts = np.bincount(np.bitwise_count(words).clip(2, 19))[2:]
    edges = stats.binom.cdf([-1, *range(2, 19), 32], 32, 0.3)
    assert stats.chisquare(counts, np.diff(edges) * len(words)).pvalue > ALPHA


def test_a_map_is_drawn_cell_by_cell():
    q = np.array([[0, 1, 0.5], [0.01, 0.9, 1e-30]])
    hits = sample(System("2x3", "2x2"), q=q, samples=100_000, seed=2).sum(axis=0)
    for count, chance in zip(hits.flat, q.flat):
        assert stats.binomtest(count, 100_000, chance).pvalue > ALPHA / q.size


def test_long_seeds_are_not_cut():
    first, second = (sample(System(200, 2), q=0.5, seed=seed) for seed in (5, 2**32 + 5))
    assert (first != second).any()
