"""Each SciPy function behind a certain bound, at its extremes, against python-flint's balls."""

import math

import flint
import pytest
import scipy.special
import scipy.stats
from flint import arb

import mcval
from mcval.base.poisson import poisson_around
from mcval.laws.clayton import _LARGEST_SUMMED_SHAPE

SCORES = (-30, -4.7, -0.3, 0.3, 4.7, 30)


@pytest.fixture(autouse=True)
def many_bits():
    with flint.ctx.workprec(200):
        yield


def tail(log_term, ratio, first, step, last):
    """The sum of some falling terms, and the first of them."""
    term = total = leading = log_term(first).exp()
    for k in range(first, last, step):
        term *= ratio(k) if step > 0 else 1 / ratio(k - 1)
        total += term
        if term < total * 1e-18:
            break
    return float(total), float(leading)


@pytest.mark.parametrize(
    "count", [1, 30, 10**4, 10**4 + 1, int(_LARGEST_SUMMED_SHAPE), 10**6, 10**8]
)
def test_the_tails_of_the_poisson_and_gamma_laws(count):
    for mean in (max(count + z * math.sqrt(count), 1e-9) for z in SCORES):
        u, upper = arb(mean), mean < count
        ends = (count, 1, 2**62) if upper else (count - 1, -1, 0)
        true, _ = tail(
            lambda k, u=u: k * u.log() - u - arb(k + 1).lgamma(), lambda k, u=u: u / (k + 1), *ends
        )
        assert poisson_around(count, mean)[upper] == pytest.approx(true, rel=5e-10, abs=1e-300)
        if count <= _LARGEST_SUMMED_SHAPE:
            plain = (scipy.special.gammaincc, scipy.special.gammainc)[upper](count, mean)
            assert plain == pytest.approx(true, rel=1e-8, abs=1e-300)


@pytest.mark.parametrize(
    ("n", "q"),
    [
        (25, 1e-12),
        (25, 0.4),
        (10**6, 0.3),
        (10**7, 1e-4),
        (10**12, 1e-7),
        (10**18, 1e-11),
        (10**18, 1e-17),
    ],
)
def test_the_tails_of_the_binomial_law(n, q):
    x = arb(q)

    def log_term(k):
        ways = arb(n + 1).lgamma() - arb(k + 1).lgamma() - arb(n - k + 1).lgamma()
        return ways + k * x.log() + (n - k) * (-x).log1p()

    for k in {min(max(round(n * q + z * math.sqrt(n * q + 1)), 1), n) for z in SCORES}:
        upper = k > n * q
        ends = (k, 1, n) if upper else (k - 1, -1, 0)
        true, leading = tail(log_term, lambda j: (n - j) * x / (j + 1) / (1 - x), *ends)
        law, close = scipy.stats.binom(n, q), {"rel": 1e-9 if n < 10**15 else 1e-6, "abs": 1e-290}
        assert (law.sf if upper else law.cdf)(k - 1) == pytest.approx(true, **close)
        assert law.pmf(ends[0]) == pytest.approx(leading, **close)
        beta = scipy.special.betainc if upper else scipy.special.betaincc
        assert beta(k, n - k + 1, q) == pytest.approx(true, **close)


@pytest.mark.parametrize("t", [-1e5, -300.0, -38.0, -6.0, -0.1, 0.0, 3.0, 30.0])
def test_the_tails_of_the_normal_law(t):
    true = (-arb(t) / arb(2).sqrt()).erfc() / 2
    assert scipy.special.log_ndtr(t) == pytest.approx(float(true.log()), abs=1e-13 * (1 + t * t))
    if -37 < t < 0:
        assert scipy.special.ndtr(t) == pytest.approx(float(true), rel=1e-13)
        assert scipy.special.ndtri(float(true)) == pytest.approx(t, rel=1e-14)


def test_a_count_of_a_hundred_million():
    low, high = mcval.bound(
        mcval.System("1e9x1e9", "100047000-times-1x1"), q=1e-10
    ).failure_interval
    assert low <= scipy.stats.binom.sf(100046999, 10**18, 1e-10) <= high < 1.304e-6
