import math

import numpy as np
import pytest
from scipy import stats

import mcval
from mcval import InputError, Rule, System, TooLargeError, solve, survival, survival_signature
from tests.cli.running import records, run

WEIBULL = stats.weibull_min(1.5, scale=100)


@pytest.mark.parametrize(
    ("system", "law"),
    [
        (System("4x5", "2x2", "toroidal"), WEIBULL),
        (System(12, 3, kind="G"), stats.lognorm(1.5)),
        (System("3x3", "1x2-or-2x1"), stats.uniform(2, 1)),
        (System(10, 1), stats.pareto(0.5)),
    ],
)
def test_a_small_system_matches_its_signature(system, law):
    times = law.ppf([0.01, 0.3, 0.6])
    true = mcval.lifetime(mcval.signature(system), law, times=times)
    found = survival(system, law, times=times, reliability=true.survival[1], max_seconds=1.5)
    low, high = found.mean_time_to_failure_interval
    assert low < true.mean_time_to_failure < high < 1.02 * low and found.method == "exact"
    assert found.mean_time_to_failure == pytest.approx(true.mean_time_to_failure, rel=1e-6)
    assert found.survival == pytest.approx(true.survival, rel=1e-8)
    low, high = found.time_to_reliability_interval
    assert low <= times[1] <= high < low * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
def test_a_mean_life_with_a_heavy_tail_is_covered_or_inconclusive(seed):
    system, law = System("60x60", "3-within-4x4"), stats.lognorm(3.5)
    found = survival(system, law, dependence="gaussian:0.8", seed=seed)
    low, high = found.mean_time_to_failure_interval
    assert low < 3.74 < high or not found.conclusive


@pytest.mark.slow
def test_the_life_of_a_panel():
    found = survival(System("1080x1920", "3-within-3x3"), stats.weibull_min(1.5, scale=1e7))
    low, high = found.mean_time_to_failure_interval
    assert low < 153_444 < high < 1.01 * low
    assert found.mean_time_to_failure == pytest.approx(153_444, rel=2e-3)


@pytest.mark.parametrize("seconds", [1e-6, 0.05])
def test_a_starved_budget_widens_the_intervals_and_they_still_hold(seconds):
    system, scales = System("6x40", "2x2"), np.linspace(50, 150, 240).reshape(6, 40)
    law = stats.expon(scale=scales)
    true = survival(system, law, max_seconds=1).mean_time_to_failure
    found = survival(system, law, times=[0, 20, 40], reliability=0.9, max_seconds=seconds)
    low, high = found.mean_time_to_failure_interval
    assert low < true < high and found.method == "bounds"
    exact = [solve(system, q=law.cdf(time)).reliability for time in found.times]
    assert (found.survival_interval[0] <= exact).all() and (
        exact <= found.survival_interval[1]
    ).all()
    first, last = (
        solve(system, q=law.cdf(t)).reliability for t in found.time_to_reliability_interval
    )
    assert first >= 0.9 >= last


@pytest.mark.parametrize("kind", "FG")
def test_the_survival_signature_gives_the_survival_of_several_types(kind):
    system, laws = System("3x4", "3-connected", kind=kind), [WEIBULL, stats.expon(0, 50), WEIBULL]
    types = np.array([[0, 1, 1, 2], [2, 0, 0, 0], [1, 2, 0, 1]])
    shares, counts = survival_signature(system, types), np.bincount(types.ravel())
    assert shares.shape == tuple(counts + 1)
    working = [stats.binom(n, law.sf(40)).pmf(range(n + 1)) for n, law in zip(counts, laws)]
    found = survival(system, laws, types=types, times=[40], max_seconds=1)
    assert np.einsum("ijk,i,j,k", shares.astype(float), *working) == pytest.approx(
        found.survival[0]
    )


def test_rates_in_fit_and_types_from_files(tmp_path):
    (rates := tmp_path / "fit.csv").write_text("slot,FIT\n1,1000\n2,0\n3,3000\n")
    (found,) = records(f"survival 3 --pattern 1 --fit {rates} --times 1e5 --max-seconds 1")
    assert found["mean_time_to_failure"] == pytest.approx(1e9 / 4000)
    assert found["survival"] == pytest.approx([math.exp(-0.4)])
    assert "--fit" in run(f"survival 3 --pattern 1 --rate {rates}", 2).output
    assert "survival" in run(f"solve 3 --pattern 1 --q {rates}", 2).output
    assert "never fails" in run(f"survival 3 --pattern 2 --fit {rates}", 2).output
    (types := tmp_path / "types.csv").write_text("0,1,0\n")
    (shares,) = records(f"signature 3 --pattern 2 --types {types}")
    assert shares["survival_signature"] == [["0", "1"], ["0", "1"], ["1", "1"]]


@pytest.mark.parametrize(
    ("system", "law", "options", "cause"),
    [
        (System("3x3", "XO"), WEIBULL, {}, "monotone"),
        (System(3, 2), [WEIBULL] * 2, {}, "2 lifetime distributions and 1 types"),
        (System(3, 2), [WEIBULL], {"types": [0, 0.5, 0]}, "whole number"),
        (System(3, 2), stats.expon(scale=[1, 2]), {}, "does not fit"),
        (System(3, 2), stats.norm(), {}, "negative times"),
        (System(3, 3), stats.pareto(0.9), {"max_seconds": 0.5}, "too heavy"),
    ],
)
def test_what_cannot_be_answered_is_refused_with_its_cause(system, law, options, cause):
    with pytest.raises(InputError, match=cause):
        survival(system, law, **options)


def test_a_large_rule_with_no_bounds_is_sent_to_sampling():
    rule = Rule(lambda s: np.sort(s, axis=None)[-20] > 0, monotone=True)  # It has no diagram.
    with pytest.raises(TooLargeError) as refusal:
        survival(System("9x9", rule), WEIBULL, max_seconds=1)
    assert "raise max_seconds (--max-seconds)" in str(refusal.value)
    assert survival(System("9x9", rule), WEIBULL, max_seconds=4).method == "failure points"
