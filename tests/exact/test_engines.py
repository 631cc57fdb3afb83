import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

from mcval import InputError, System, TooLargeError, polynomial, solve
from mcval.base.errors import NotApplicableError
from mcval.exact.engine_table import ENGINES
from tests import oracle
from tests.effort import examples


def close(value, expected, rel=1e-12):
    return value == pytest.approx(float(expected), rel=rel, abs=1e-320)


def answers(system, q, **options):
    for method in ENGINES:
        try:
            yield solve(system, q=q, method=method, **options)
        except (NotApplicableError, TooLargeError):
            assert method != "sweep"


@examples(300)
@given(oracle.cases())
def test_every_engine_against_brute_force(case):
    system, q = case
    failure = oracle.failure(system, q)
    for value in answers(system, q):
        assert close(value.failure, failure), value
        assert close(value.reliability, 1 - failure), value
    for value in answers(system, oracle.fractions(q), max_seconds=0.5):
        assert (value.failure, value.reliability) == (failure, 1 - failure), value
        assert isinstance(value.reliability, Fraction)


@examples(80)
@given(oracle.cases(shapes=[(40, 3), (4, 23), (200,), (7, 5)]))
def test_engines_against_each_other_on_long_lattices(case):
    sweep, *others = answers(*case, max_seconds=3)
    for value in others:
        assert close(value.log_reliability, sweep.log_reliability), value


@examples(100)
@given(oracle.systems())
def test_polynomial_against_brute_force(system):
    states = oracle.all_states(system)
    working = states[~oracle.failing(system, states)].sum(1)
    assert polynomial(system) == np.bincount(working, minlength=system.cells + 1).tolist()


def slow(row):
    return row["topology"] == "toroidal" and min(row["system"].shape) >= 12


@pytest.mark.parametrize("large", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_published_exact_values(large):
    rows = [r for r in oracle.published() if r["quantity"] == "exact" and slow(r) == large]
    assert len(rows) >= 10
    for row in rows:
        value = solve(row["system"], p=row["at"]).reliability
        assert value == pytest.approx(float(row["recomputed"]), abs=2e-12), row


def ring_eigenvalue(n, q):
    """The largest eigenvalue of the step between rings with no two adjacent failures."""
    rings = np.array([ring for ring in range(2**n) if not ring & (ring << 1 | ring >> (n - 1))])
    failed = [ring.bit_count() for ring in rings.tolist()]
    vector = weights = np.array([q**k * (1 - q) ** (n - k) for k in failed])
    for _ in range(10):
        last, vector = vector, weights * [vector[rings & ring == 0].sum() for ring in rings]
    return vector.sum() / last.sum()


@pytest.mark.parametrize("n", [14, pytest.param(17, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_long_tori_against_decimal_arithmetic(n):
    # R is the sum of the m-th powers of the eigenvalues, and the others are below 0.01.
    largest = ring_eigenvalue(n, Decimal("0.001"))
    rows = [r for r in oracle.published() if r["table"] == "2.10" and r["system"].shape[1] == n]
    assert len(rows) == 4
    for row in rows:
        value = largest ** row["system"].shape[0]
        assert f"{value:.12f}" == row["recomputed"]
        assert close(solve(row["system"], p=row["at"]).reliability, value, rel=1e-13)


@pytest.mark.parametrize(
    ("system", "count"),
    [
        (System("10x10", "1x2-or-2x1"), 2030049051145980050),  # OEIS A006506
        (System("8x8", "1x2-or-2x1", "toroidal"), 213256442503),  # A027683
        (System("8x8", "2x2"), 1968910887183791359),  # A139810
        (System("3x3x3", "2x1x1-or-1x2x1-or-1x1x2"), 70633),  # A027667
    ],
)
def test_oeis_counts(system, count):
    assert sum(polynomial(system)) == count
    assert solve(system, p=Fraction(1, 2)).reliability == Fraction(count, 2**system.cells)


def test_known_polynomials():
    assert polynomial(System("4x3", "2x2")) == [
        1,
        12,
        66,
        220,
        489,
        744,
        763,
        502,
        194,
        38,
        3,
        0,
        0,
    ]
    ring = polynomial(System("3x6", "1x2-or-2x1", "circular"))
    assert ring == [1, 18, 123, 408, 705, 642, 308, 84, 18, 2] + [0] * 9


@pytest.mark.parametrize("method", [name for name in ENGINES if name != "transfer"])
@pytest.mark.parametrize("q", [1e-5, 1e-30])
def test_tiny_failure_against_the_closed_form(method, q):
    expected = 4 * q**4 - 4 * q**6 - 2 * q**7 + 4 * q**8 - q**9
    assert close(solve(System("3x3", "2x2"), q=q, method=method).failure, expected, 1e-14)


@pytest.mark.parametrize("p", [0.3, 1e-12, 1e-60, 1e-300])
@pytest.mark.parametrize("topology", ["linear", "toroidal"])
def test_log_reliability_below_the_least_float(p, topology):
    system = System((400 if p == 0.3 else 12, 4 if p < 1e-100 else 6), "1x2-or-2x1", topology)
    exact = solve(system, p=Fraction(3, 10) if p == 0.3 else Fraction(p))
    assert close(solve(system, p=p).log_reliability, exact.log_reliability, 1e-13)
    assert exact.log_reliability < -700


def test_a_billion_cells_against_the_dominant_root():
    # For k in a row, R = c x^-(n+1), where x solves 1 - x + p q^k x^(k+1) = 0 (Feller).
    n, k, q = 10**9, 30, 0.5
    excess = 0.0
    for _ in range(50):
        excess = (1 - q) * q**k * (1 + excess) ** (k + 1)
    factor = math.log1p(-q * excess / (1 - q)) - math.log1p(-k * excess)
    expected = factor - (n + 1) * math.log1p(excess)
    assert close(solve(System(n, k), q=q).log_reliability, expected, 1e-13)


def test_periodic_rows_by_matrix_power_against_stepping():
    system = System("3001x4", "2x2", "toroidal")
    q = np.tile(np.random.default_rng(0).uniform(0, 0.2, (3, 4)), (1001, 1))[:3001]
    assert close(solve(system, q=q).failure, solve(system, q=q, method="recursion").failure)


def test_states_wider_than_a_word_against_inclusion_exclusion():
    q, expected = 0.97, 0
    for chosen in range(1, 16):
        covered = np.zeros((10, 10), bool)
        for corner in (c for c in range(4) if chosen >> c & 1):
            covered[corner // 2 :, corner % 2 :][:9, :9] = True
        expected -= (-1) ** chosen.bit_count() * q ** covered.sum()
    assert close(solve(System("10x10", "9x9"), q=q).failure, expected)


def test_a_window_as_large_as_the_lattice_is_a_binomial_tail():
    expected = sum(math.comb(400, k) * 0.1**k * 0.9 ** (400 - k) for k in range(50, 401))
    assert close(solve(System("20x20", "50-within-20x20", "toroidal"), q=0.1).failure, expected)


@pytest.mark.parametrize(
    "method", [name for name in ENGINES if name not in ("transfer", "diagram")]
)
@pytest.mark.parametrize(
    "system", [System("60x60", "3x3", "toroidal"), System("1000000x1000000", "2x2")]
)
def test_refusal_names_the_estimate_and_the_ways_out(system, method):
    with pytest.raises(TooLargeError, match=r"take .* s\b.*max_seconds.*`bound` or `simulate`"):
        solve(system, q=0.1, method=method)


def test_a_diagram_gives_up_at_its_budget():
    with pytest.raises(TooLargeError, match="max_seconds.*`bound` or `simulate`"):
        solve(System("60x60", "3x3", "toroidal"), q=0.1, method="diagram", max_seconds=0.5)


def test_wide_threshold_windows_are_refused():
    with pytest.raises(TooLargeError):
        solve(System("500x500", "40-within-20x20"), q=0.1)


def test_an_engine_says_what_it_takes():
    with pytest.raises(InputError, match="one solid block"):
        solve(System("4x4", "XX/X."), q=0.1, method="recursion")
    with pytest.raises(InputError, match="one or two axes"):
        solve(System("2x2x2", "2x2x2"), q=0.1, method="markov")


def test_transfer_counts_the_two_cells_that_it_keeps_for_a_window_of_one():
    line = System(20, "2-times-300-total-in-1")
    assert solve(line, cells="poisson:250", method="transfer").failure > 0
    with pytest.raises(TooLargeError, match="would take"):
        solve(line, cells="poisson:250", method="transfer", max_gigabytes=1e-3)
