"""The systems and laws of the literature, against values from other sources."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import scipy

import mcval
from mcval import Rule, System, simulate, solve
from tests.cli.running import run


def two_blocks(lattice):
    corners = np.argwhere(lattice[1:, 1:] & lattice[:-1, 1:] & lattice[1:, :-1] & lattice[:-1, :-1])
    return len(corners) > 1 and np.ptp(corners, axis=0).max() > 1


def spans(lattice):
    labels = scipy.ndimage.label(lattice)[0]
    return bool(set(labels[0].tolist()) & set(labels[-1].tolist()) - {0})


LEVELS, Q = {"cells": "levels:0.7,0.2,0.1"}, {"q": 0.3}
FAILURES = [
    (12, "2-times-3", {"q": 0.5}, 1 - 2715 / 4096),  # OEIS A118390
    ("4x4", "2-times-2x2", Q, 0.00845899245522),
    ("4x4", "2-times-2-connected", {"q": 0.5}, 1 - 4110 / 65536),  # OEIS A268740 and A006506
    (14, "2-disjoint-3", Q, 0.0182378680383),
    (14, ("2-disjoint-3", "circular"), Q, 0.0237293652457),
    (50, "3-disjoint-3", Q, 1 - 0.938686426957),
    (14, "3-and-6-within-all", Q, 0.132955145833),
    ("4x4", ("XO/OX", "toroidal"), Q, 0.499979649353),
    ("2x3x3", "XX/X.//X./..", Q, 0.031277756259),
    ("4x4", ("2x2", "linear", "G"), Q, 0.205010066556),
    ("4x4", Rule(two_blocks), Q, 0.00090630281646),
    pytest.param("4x4", Rule(spans), {"q": 0.5}, 22193 / 65536, marks=pytest.mark.slow),
    (12, "3-total-in-3", {"cells": "levels:1/3,1/3,1/3"}, 1 - 4057 / 531441),  # OEIS A241619
    ("3x4", "5-total-in-2x2", LEVELS, 0.118832217812),
    ("6x6", "5-total-in-2x2", LEVELS, 1 - 0.615852511035),
    (49, "2", {"cells": "exactly:6"}, 1 - math.comb(44, 6) / math.comb(49, 6)),
    ("5x5", "1x2-or-2x1", {"cells": "exactly:5"}, 1 - 10741 / 53130),  # OEIS A232833
    (100, "7-within-10", {"q": 9 / 22, "dependence": "markov:-0.1"}, 0.719899860161),  # Storm
    ("4x4", "2x2", {"q": 0.2, "dependence": "markov:0.5"}, 0.087664840704),
    (14, "3", {"q": 0.2, "dependence": "markov:0.5,0.9"}, 0.515433622239),
    (14, ("3", "circular"), {"q": 0.4, "dependence": "markov:-0.3"}, 0.218548621119),
]


@pytest.mark.parametrize(("shape", "rest", "law", "failure"), FAILURES, ids=str)
def test_exact_values(shape, rest, law, failure):
    system = System(shape, *(rest if isinstance(rest, tuple) else [rest]))
    assert solve(system, **law).failure == pytest.approx(failure, rel=1e-10)


def test_six_alike_in_a_hundred_tosses():
    assert solve(System(100, "XXXXXX-or-OOOOOO"), q=0.5).failure == pytest.approx(
        0.8068205, abs=5e-8
    )


@pytest.mark.slow
def test_scans_of_counts_against_amarioareis_thesis():
    """Its Table 3.5 has bounds, and its Table 3.7 a simulation."""
    low, high = mcval.bound(
        System(5000, "10-total-in-50"), cells="poisson:0.05"
    ).reliability_interval
    assert low < 0.859643 and high > 0.859087 and high - low < 0.002
    found = simulate(System("500x600", "21-total-in-20x30"), cells="poisson:0.01", seed=1)
    assert found.reliability_interval[0] < 0.9567 < found.reliability_interval[1] < 0.97


def test_six_hundred_failures_in_a_million_cells():
    found = mcval.bound(System("1000x1000", "1x2-or-2x1"), cells="exactly:600", max_seconds=1)
    low, high = found.failure_interval  # 60,000 samples gave 0.511, to within 0.004.
    assert low < 0.515 and high > 0.507 and high - low < 0.01


def test_the_two_spellings_of_a_binomial_lattice_agree():
    flat = solve(System("3x4", "4-total-in-2x2"), cells="binomial:2,0.2")
    assert flat.failure == pytest.approx(solve(System("3x4x2", "4-within-2x2x2"), q=0.2).failure)


SAMPLERS = [
    ("sparse", "8x30", "2x2", {"q": 0.1, "dependence": "markov:0.3"}),
    ("crude", "8x30", "2x2", {"q": 0.28, "dependence": "markov:-0.1"}),
    ("sparse", "6x12", "1x2-or-2x1", {"cells": "exactly:5"}),
    ("sparse", "4x30", "4-total-in-2x2", {"cells": "poisson:0.15"}),
    ("local", "4x30", "5-total-in-2x2", {"cells": "poisson:0.15"}),
]


@pytest.mark.slow
@pytest.mark.parametrize("runs", [40, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("method", "shape", "pattern", "law"), SAMPLERS, ids=str)
def test_coverage_and_a_negative_control(method, shape, pattern, law, runs):
    """Each case raises a false alarm at most once in 10,000."""
    system, options = System(shape, pattern), {"method": method, "confidence": 0.9, "samples": 2000}
    true = solve(system, **law).failure
    low, high = np.transpose(
        [simulate(system, seed=s, **options, **law).failure_interval for s in range(runs)]
    )

    def covers(value):
        misses = int(((value < low) | (value > high)).sum())
        return scipy.stats.binomtest(misses, runs, 0.1, "greater").pvalue > 1e-4

    assert covers(true) and not covers(1.25 * true)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "pattern", "law"),
    [
        (10**9, "10", {"q": 0.01, "dependence": "markov:0.1"}),
        ("1000x1000", "2x2", {"q": 0.005, "dependence": "markov:0.2"}),
        ("3000x4000", "3-within-5x5", {"cells": "exactly:4000"}),
        ("3000x4000", "4-times-2-connected", {"q": 3e-4}),
    ],
)
def test_validate_is_conclusive_at_real_sizes(shape, pattern, law):
    report = mcval.validate(System(shape, pattern), seed=1, **law)
    assert (report.verdict, report.conclusive) == ("consistent", True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("4 --pattern 2 --cells levels:0.7,0.2", "add up|sum"),
        ("4 --pattern 2 --q 0.1 --dependence markov:-0.5", "correlation"),
        ("4 --pattern 2 --q 0.1 --cells exactly:2", "in place of"),
        ("4 --pattern 2 --cells exactly:5", "more failed cells"),
        ("4x4 --pattern 2-disjoint-2x2 --q 0.1", "Rule"),
    ],
)
def test_bad_input_names_its_cause(line, cause):
    assert re.search(cause, run(f"solve {line}", 2).stderr)


@pytest.mark.slow
def test_runs_of_every_kind_extend(tmp_path):
    store = tmp_path / "runs.csv"
    cases = [
        (System(9, 2), {"q": 0.2}),
        (System(9, 2), {"q": 0.2, "dependence": "gaussian:0.1"}),
        (System(9, 2), {"q": 0.2, "dependence": "markov:0.1"}),
        (System(9, 2), {"cells": "exactly:3"}),
        (System(9, 2, kind="G"), {"q": 0.7}),
        (System(9, "2-times-2"), {"q": 0.2}),
    ]
    for samples in (500, 900):
        found = [simulate(s, samples=samples, seed=1, store=store, **law) for s, law in cases]
    assert "".join(line[0] for line in store.read_text().splitlines()[1:]) == "6" * 12
    assert [each.log_reliability for each in found] == [
        p.log_reliability for p in mcval.load(store)
    ]
    assert found == [simulate(system, samples=900, seed=1, **law) for system, law in cases]


def test_tables_under_the_new_laws_are_audited(tmp_path):
    systems = [System(12, "2-times-3"), System(12, 3, kind="G")]
    for law in ({"cells": "exactly:5"}, {"q": 0.3, "dependence": "markov:0.2"}):
        (path := tmp_path / "t.csv").write_text(
            mcval.table(systems, methods="exact", **law).to_csv()
        )
        assert [row.verdict for row in mcval.audit(path).rows] == ["agrees"] * 2


def test_check_hands_a_correlation_and_a_count_over_by_name():
    def mine(n, k, times, rho, q):
        return solve(System(n, f"{times}-times-{k}"), q=q, dependence=f"markov:{rho}").reliability

    options = {"patterns": ["2-times-2"], "dependence": "markov:0.3", "max_size": 8}
    assert mcval.check(mine, **options).verdict == "consistent"
    independent = mcval.check(lambda n, k, times, rho, q: mine(n, k, times, 0, q), **options)
    assert independent.verdict == "inconsistent"


def runs_of(state):
    return [len(run) for run in re.findall("1+", "".join(map(str, state)))]


def sums(state, width):
    return np.convolve(state, np.ones(width, int), "valid")


DEFINITIONS = {
    "m-consecutive-k": lambda s: sum(run // 2 for run in runs_of(s)) >= 2,
    "m-consecutive-k, overlapping": lambda s: (sums(s, 3) == 3).sum() >= 2,
    "(n,f,k)": lambda s: s.sum() >= 5 or (sums(s, 3) == 3).any(),
    "<n,f,k>": lambda s: s.sum() >= 5 and (sums(s, 3) == 3).any(),
    "Sparse d": lambda s: bool(re.search("10?10?1", "".join(map(str, s)))),
    "Weighted": lambda s: any(sum(map(int, run)) >= 3 for run in "".join(map(str, s)).split("0")),
    "Sliding-window": lambda s: (sums(s, 3) >= 4).any(),
    "G": lambda s: not (sums(1 - s, 3) == 3).any(),
    "Three-dimensional triangles": lambda s: (
        s[:-1, :-1, :-1] & s[1:, :-1, :-1] & s[:-1, 1:, :-1] & s[:-1, :-1, 1:]
    ).any(),
    "Conditional scans": lambda s: (sums(s, 4) >= 3).any(),
}
PAGE = (Path(__file__).parents[2] / "docs" / "literature.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| (.+?) \|.*\| `(solve\(.*\))` \|$", PAGE.replace("\\<", "<"), re.M)


def test_the_page_of_names_has_a_row_for_each_definition():
    assert [name for name, _ in ROWS] == [*DEFINITIONS]


@pytest.mark.parametrize(("name", "call"), ROWS, ids=[name for name, _ in ROWS])
def test_each_name_is_translated_rightly(name, call):
    found = eval(call, vars(mcval))
    shape, levels = found.system.shape, 3 if "levels" in call else 2
    states = np.indices((levels,) * math.prod(shape)).reshape(math.prod(shape), -1).T
    if found.cells == "exactly:4":
        weights = (states.sum(axis=1) == 4) / math.comb(shape[0], 4)
    else:
        weights = np.array([0.7, 0.2, 0.1] if levels == 3 else [0.7, 0.3])[states].prod(axis=1)
    true = weights @ [DEFINITIONS[name](state.reshape(shape)) for state in states]
    assert found.failure == pytest.approx(true, rel=1e-12)
