"""The hash, and the bits that are made from it. A test raises a false alarm once in 10,000."""

import itertools
from fractions import Fraction

import flint
import jax
import numpy as np
import pytest
from scipy import stats

from mcval import System, sample, simulate
from mcval.laws.components import Components
from mcval.sampling.devices import machine, on_device
from mcval.sampling.draws import bits, hashing
from mcval.sampling.groups import Numbers

ALPHA = 1e-4
KNOWN_ANSWERS = [
    ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
    ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
    (
        "243f6a88 85a308d3 13198a2e 03707344",
        "a4093822 299f31d0",
        "d16cfe09 94fdcceb 5001e420 24126ea1",
    ),
]
"""The counter, key and result of Philox-4x32-10, as its authors publish them with Random123."""


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("case", KNOWN_ANSWERS)
def test_philox_against_its_known_answers(case, wide):
    counter, key, expected = (np.array([int(x, 16) for x in each.split()], "u4") for each in case)
    with on_device():
        found = hashing.philox(hashing.round_keys(key, wide), tuple(counter))
    assert np.array_equal(found, expected)


def random_at(first, words):
    numbers = Numbers(np.int64(first), 0, 0, 32, words, machine())
    return hashing.Random.of(np.array([1, 2], np.uint32), numbers)


def test_samples_past_32_bits_have_words_of_their_own():
    with on_device():
        firsts = (0, 2**32, 2**37, 2**46)
        words = [random_at(first, 4).for_words(0, 0)[0] for first in firsts]
        words += [random_at(first, 4).for_samples(1)[0].ravel() for first in firsts]
    assert len(np.unique(np.concatenate(words))) == 4 * (4 + 128)


def chance_of_a_bit(signed):
    """What the digits and the thresholds of the points give, in exact arithmetic."""
    components = Components(*np.array([[1 - abs(signed)], [abs(signed)]]))
    with on_device():
        (_, *digits), tails = jax.device_get(bits._split(bits.Rates.of(components)))
    head = sum(Fraction(int(digit[0]) & 1, 256) * 2**place for place, digit in enumerate(digits))
    more = [Fraction(int(tail[0]), 2**64) for tail in tails]
    assert more == sorted(more, reverse=True)
    counts = [a - b for a, b in zip([1, *more], [*more, 0])]
    missed = sum(chance * Fraction(31, 32) ** count for count, chance in enumerate(counts))
    return 1 - (1 - head) * missed, counts


@pytest.mark.parametrize(
    "q",
    [0, 1e-300, 1e-18, 1e-9, 2.5e-4, 2.6e-4, 2**-8 - 1e-17, 2**-8, 0.11, 1 / 3, 0.5 - 1e-16, 0.5],
)
def test_the_chance_of_a_bit_is_q_and_the_points_are_poisson(q):
    chance, counts = chance_of_a_bit(q)
    rest = Fraction(q) % Fraction(1, 256)
    assert abs(chance - Fraction(q)) <= 2**-63 + 2e-15 * rest
    share = rest / (1 - (Fraction(q) - rest))
    with flint.ctx.workprec(200):
        mean = -32 * (-flint.arb(flint.fmpq(share.numerator, share.denominator))).log1p()
        for count, found in enumerate(counts[1:], 1):
            true = float((-mean).exp() * mean**count / flint.arb.fac_ui(count))
            assert abs(float(found) - true) <= 2**-58 + 2e-14 * true


def test_a_tiny_q_fails_no_cell():
    estimate = simulate(System("64x64", "1x1"), q=1e-300, method="crude", samples=500_000, seed=0)
    assert estimate.failure == 0


@pytest.mark.parametrize("q", [0.5, 0.11, 1 / 3, 0.97, 0.0039, 1e-3, 1e-6])
def test_frequencies_against_the_binomial(q):
    states = sample(System("50x50", "2x2"), q=q, samples=20_000, seed=1)
    hits = np.count_nonzero(states)
    assert stats.binomtest(hits, states.size, q).pvalue > ALPHA
    shift = 8 * np.sqrt(q * (1 - q) / states.size)
    assert stats.binomtest(hits, states.size, q + shift).pvalue < ALPHA


@pytest.mark.parametrize(("q", "least", "most"), [(0.3, 2, 19), (0.0039, 0, 4)])
def test_the_lanes_of_a_word_are_independent(q, least, most):
    counts = sample(System(2**20, 1), q=q, samples=32, seed=3).sum(axis=0)
    found = np.bincount(counts.clip(least, most))[least:]

    def p_value(q):
        edges = stats.binom.cdf([-1, *range(least, most), 32], 32, q)
        return stats.chisquare(found, np.diff(edges) * len(counts)).pvalue

    assert p_value(q) > ALPHA > p_value(1.03 * q)


def test_every_lane_fails_as_often():
    hits = sample(System(2**20, 1), q=0.0039, samples=32, seed=3).sum(axis=1)
    assert stats.chisquare(hits).pvalue > ALPHA


def test_a_map_is_drawn_cell_by_cell():
    q = np.array([[0, 1, 0.5], [0.01, 0.9, 1e-30]])
    hits = sample(System("2x3", "2x2"), q=q, samples=100_000, seed=2).sum(axis=0)
    for count, chance in zip(hits.flat, q.flat):
        assert stats.binomtest(count, 100_000, chance).pvalue > ALPHA / q.size


def test_long_seeds_are_not_cut():
    first, second = (sample(System(200, 2), q=0.5, seed=seed) for seed in (5, 2**32 + 5))
    assert (first != second).any()


def test_with_the_same_words_a_higher_q_mends_no_cell():
    def drawn(q):
        with on_device():
            place, own = np.arange(50, dtype=np.uint32), np.full((32, 4), q)
            return np.asarray(bits.bernoulli_by_sample(random_at(0, 4), 0, place, own))

    for fewer, more in itertools.pairwise(map(drawn, (0, 0.24, 0.26, 0.499, 0.5, 1))):
        assert not (fewer & ~more).any() and (more & ~fewer).any()
