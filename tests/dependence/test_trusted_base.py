"""What states a problem, which no second route can check, against outside values and identities."""

import numpy as np
import pytest
import scipy.stats

from mcval import System, solve
from mcval.problems.results import from_pair, log_of

CELL, ROW = System(1, 1), System(3, "XOX")


@pytest.mark.parametrize("given", [{"q": 0.02}, {"p": 0.98}, {"q": "2%"}, {"q": [0.02]}])
def test_a_cell_fails_as_often_as_it_was_said_to(given):
    assert solve(CELL, **given).failure == pytest.approx(0.02, rel=1e-13)


@pytest.mark.parametrize("law", [None, "gaussian:0.1", "clayton:0.3", "markov:0.2"])
@pytest.mark.parametrize("q", [2e-4, 0.02, 0.7])
def test_each_cell_keeps_its_own_q(law, q):
    for cell in range(3):
        alone = np.where(np.arange(3) == cell, q, 0) if law != "markov:0.2" else q
        found = solve(System(3 if np.ndim(alone) else 1, 1), q=alone, dependence=law)
        assert found.failure == pytest.approx(q, rel=1e-8)


def test_a_chain_has_its_correlation():
    q, rho = 0.02, 0.2
    stays, begins = q + rho * (1 - q), q * (1 - rho)
    found = solve(ROW, q=q, dependence=f"markov:{rho}").failure
    assert found == pytest.approx(q * (1 - stays) * begins, rel=1e-12)
    assert solve(System(2, 2), q=q, dependence=f"markov:{rho}").failure == pytest.approx(q * stays)


def test_a_pair_under_the_gaussian_law_is_bivariate_normal():
    score = scipy.stats.norm.ppf(0.2)
    both = scipy.stats.multivariate_normal([0, 0], [[1, 0.1], [0.1, 1]]).cdf([score, score])
    found = solve(System(2, 2), q=0.2, dependence="gaussian:0.1")
    assert found.failure == pytest.approx(both, rel=1e-4)


def test_a_pair_under_clayton_has_its_copula():
    found = solve(System(2, 1), q=0.2, dependence="clayton:0.3")
    assert found.reliability == pytest.approx((2 * 0.8**-0.3 - 1) ** (-1 / 0.3), rel=1e-8)


@pytest.mark.parametrize(
    ("cells", "law"),
    [
        ("poisson:0.4", scipy.stats.poisson(0.8)),
        ("binomial:3,0.2", scipy.stats.binom(6, 0.2)),
        ("levels:0.64,0.32,0.04", scipy.stats.binom(4, 0.2)),
    ],
)
@pytest.mark.parametrize("total", [1, 2, 3])
def test_levels_add_up_as_their_law_says(cells, law, total):
    found = solve(System(2, f"{total}-total-in-2"), cells=cells)
    assert found.failure == pytest.approx(law.sf(total - 1), rel=1e-12)


def test_a_fixed_number_is_spread_evenly():
    # Of the 10 ways to fail 2 cells of 5, 4 are neighbours.
    assert solve(System(5, 2), cells="exactly:2").failure == pytest.approx(0.4, rel=1e-13)


@pytest.mark.parametrize(
    ("works", "fails", "log"),
    [(1.0, 1e-30, -1e-30), (0.75, 0.25, -0.2876820724517809), (1e-300, 1.0, -690.7755278982137)],
)
def test_log_r_is_the_logarithm_of_r(works, fails, log):
    assert log_of(works, fails) == pytest.approx(log, rel=1e-14)
    numbers = {"reliability": works, "failure": fails, "log_reliability": log}
    assert from_pair(works, fails) == pytest.approx(numbers, rel=1e-14)


@pytest.mark.parametrize("topology", ["linear", "toroidal"])
@pytest.mark.parametrize("q", [0.02, np.linspace(0.001, 0.6, 12).reshape(3, 4), [[0, 1, 0.3, 0.1]]])
def test_under_shocks_each_cell_keeps_its_own_q(topology, q):
    law = "shocks:1x2=0.3,XX/X.=0.4"
    for row, column in np.ndindex(3, 4):
        cell = System("3x4", f"1x1-every-3x4-offset-{row}x{column}", topology)
        found = solve(cell, q=q, dependence=law, method="enumeration").failure
        assert found == pytest.approx(np.broadcast_to(q, (3, 4))[row, column], rel=1e-12)


def test_a_pair_under_shocks_shares_its_hazard():
    found = solve(System(2, 1), q=0.2, dependence="shocks:2=0.3")
    assert found.reliability == pytest.approx(0.8 ** (2 - 0.3 / 2), rel=1e-12)
