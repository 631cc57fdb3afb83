"""The law `shocks`: its values, its routes, and what it refuses."""

import functools
import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.stats

import mcval
from mcval import InputError, System, TooLargeError
from mcval.problems import reduction, reliance
from mcval.sampling.devices import Resident
from mcval.sampling.tasks import run
from tests.generated import brute_force
from tests.generated.grammar import Case, Shape
from tests.sampling.running import SMALL_GPU, outcomes, task_of

ALPHA = 1e-6
PAIRS, THREE_KINDS = "shocks:1x2=0.1", "shocks:1x2=0.2,2x1=0.1,XX/X.=0.1"
MAP = 0.02 * np.arange(1, 13).reshape(3, 4)


@pytest.mark.parametrize("method", ["enumeration", "sweep", "diagram"])
@pytest.mark.parametrize(
    ("system", "q", "shares", "failure"),
    [
        (System("3x4", "2x2"), 0.1, "1x2=0.3", 3.059559352157e-3),
        (System("3x4", "3-within-2x2", "toroidal"), 0.1, "1x2=0.2,2x1=0.1", 0.06628981675894),
        (System("3x4", "1x3"), MAP, "2x2=0.25", 0.03295437077485),
    ],
)
def test_known_values(system, q, shares, failure, method):
    found = mcval.solve(system, q=q, dependence=f"shocks:{shares}", method=method)
    assert found.failure == pytest.approx(failure, rel=1e-12)


@pytest.mark.parametrize(
    ("pattern", "q", "law", "low", "high"),
    [
        ("2x2", 1e-3, PAIRS, -0.03110195735, -0.03110195725),
        ("3-within-5x5", 1e-4, "shocks:1x2=0.05", -0.20751, -0.20744),
    ],
)
def test_known_bounds_on_a_sensor(pattern, q, law, low, high):
    found = mcval.bound(System("3000x4000", pattern), q=q, dependence=law).log_reliability_interval
    assert low <= found[0] <= found[1] <= high


def test_the_brute_force_against_every_state_of_the_causes():
    case = Case((2, 3), "circular", (Shape("block", (1, 2), "XX"),), "shocks", ("XX/X.=0.4",), 0.2)
    causes, total = brute_force.causes(case, np.array(0.2), *case.parameters), 0
    for strikes in itertools.product((False, True), repeat=len(causes)):
        failed = {cell for (cells, _), it in zip(causes, strikes) if it for cell in cells}
        if any((row, (column + 1) % 3) in failed for row, column in failed):
            each = (-math.expm1(-h) if it else math.exp(-h) for (_, h), it in zip(causes, strikes))
            total += math.prod(each)
    assert brute_force.value(case)[1] == pytest.approx(total, rel=1e-12)


def test_sampled_cells_keep_their_q_and_a_pair_does_not_fail_independently():
    states = mcval.sample(
        System("3x4", "1x2"), q=MAP, dependence=THREE_KINDS, samples=10**5, seed=1
    )
    for count, q in zip(states.sum(axis=0).flat, MAP.flat):
        assert scipy.stats.binomtest(int(count), 10**5, q).pvalue > ALPHA / MAP.size
    both = int(states[:, 1, :2].all(axis=1).sum())
    assert scipy.stats.binomtest(both, 10**5, MAP[1, :2].prod()).pvalue < ALPHA


LONG = System("3x600", "3-within-2x2-or-2-times-1x3", "circular")


@pytest.mark.parametrize("method", ["sparse", pytest.param("crude", marks=pytest.mark.slow)])
@pytest.mark.parametrize("q", [0.003, pytest.param(np.tile(MAP / 40, 150), marks=pytest.mark.slow)])
def test_the_direct_draws_against_the_reduction(method, q):
    law = {"q": q, "dependence": THREE_KINDS}
    low, high = mcval.simulate(
        LONG, **law, method=method, samples=10**5, seed=1, confidence=1 - ALPHA
    ).failure_interval
    assert low < mcval.solve(LONG, **law).failure < high
    assert mcval.solve(LONG, q=q).failure < low


@pytest.mark.slow
def test_tiles_and_room_change_no_sample():
    wide = System("150x140", "3-within-2x2", "circular")
    task = task_of("crude", wide, q=3e-4, dependence=THREE_KINDS)
    found = outcomes(task, 256)
    assert 0 < found.mean() < 1 and np.array_equal(found, outcomes(task, 256, SMALL_GPU))
    task = task_of("sparse", wide, q=3e-4, dependence=THREE_KINDS)
    ample, arrays = run(task, 1, 0, 256), task.arrays.array
    vars(task)["arrays"] = Resident(replace(arrays, listing=arrays.listing._keeping([8, 1, 1, 1])))
    assert run(task, 1, 0, 256) == ample and task.arrays.array.listing.kept[1] > 1


def swapped_levels(chances, law):
    found = chances(law)
    own, pair = sorted(found, key=len)[1:3]
    return found | {own: found[pair], pair: found[own]}


@pytest.mark.slow
def test_a_fault_in_the_reduction_is_caught(monkeypatch):
    system, asked = System("40x40", "2x2"), {"q": 0.02, "dependence": PAIRS, "seed": 1}
    sound = mcval.validate(system, **asked, exact_seconds=0.1)
    assert sound.verdict == "consistent"
    assert sum(reliance.REDUCTION in sound.relies_on[name] for name in sound.checked_by) == 1
    faulty = functools.partial(swapped_levels, reduction._chances_of_levels)
    monkeypatch.setattr(reduction, "_chances_of_levels", faulty)
    assert mcval.validate(system, **asked, exact_seconds=0.1).verdict == "inconsistent"


def test_a_small_lattice_has_two_exact_routes():
    found = mcval.validate(System("3x4", "2x2"), q=0.1, dependence=THREE_KINDS, seed=1, samples=100)
    assert found.digits > 12 and "enumeration" in found.checked_by


@pytest.mark.parametrize(
    ("system", "law", "cause"),
    [
        (System("4x4", "2x2"), "1x2=0.6,2x1=0.5", "add up to 1.1"),
        (System("4x4", "2x2"), "2=0.1", "shock '2' has 1 axes and the lattice has 2"),
        (System("4x4", "2x2", "circular"), "1x5=0.1", "5 long, on a ring of only 4"),
        (System("4x4", "2x2"), "1x2=0.1,XX=0.1", "are one mask"),
        (System("4x4", "2x2"), "XO=0.1", "a block such as"),
        (System("4x4", "2x2"), "2-connected=0.1", "a block such as"),
        (System("4x4", "2x2"), "0.1", "each mask with its share"),
        (System("4x4", "2x2"), "1x2=-0.1", "negative"),
    ],
)
def test_bad_shocks(system, law, cause):
    with pytest.raises(InputError, match=cause):
        mcval.solve(system, q=0.1, dependence=f"shocks:{law}")


def test_fractions_are_refused():
    with pytest.raises(InputError, match="not worked out in fractions"):
        mcval.solve(System("3x3", "2x2"), q=Fraction(1, 10), dependence=PAIRS)


SEVEN = ",".join(f"X{'.' * gap}X=0.01" for gap in range(7))


@pytest.mark.parametrize(
    ("system", "law", "cause"),
    [
        (System(60, "2-disjoint-2"), "2=0.1", "no -disjoint-"),
        (System("9x60", "9-within-2x50"), "2x1=0.1", "too large a decision diagram"),
        (System("200x200", "9-within-all"), "2x1=0.1", "20,000 cells in all"),
        (System(60, "3"), SEVEN, "too many ways"),
    ],
)
def test_a_problem_with_no_reduction_says_why_and_is_sampled(system, law, cause):
    law = {"q": 1e-3, "dependence": f"shocks:{law}"}
    for method in ("auto", "sweep", "diagram"):
        with pytest.raises((InputError, TooLargeError), match=cause):
            mcval.solve(system, method=method, **law)
    assert not mcval.bound(system, **law).items
    assert cause in mcval.bound(system, **law).skipped["esary-proschan"]
    assert mcval.simulate(system, **law, samples=64, seed=1, method="crude").samples == 64


def test_a_small_lattice_with_no_reduction_is_enumerated():
    found = mcval.solve(System(12, 3), q=0.2, dependence=f"shocks:{SEVEN}")
    case = Case((12,), "linear", (Shape("block", (3,), "XXX"),), "shocks", SEVEN.split(","), 0.2)
    assert (found.method, found.failure) == (
        "enumeration",
        pytest.approx(brute_force.value(case)[1]),
    )


def test_a_rule_that_changes_under_one_name_is_reduced_anew():
    least = [2]
    rule = mcval.Rule(lambda window: window.sum() >= least[0], "2x2")
    for least[0] in (2, 3):
        systems = System("3x8", rule), System("3x8", f"{least[0]}-within-2x2")
        hers, ours = (mcval.solve(each, q=0.1, dependence=PAIRS).failure for each in systems)
        assert hers == pytest.approx(ours, rel=1e-12)


def test_enumeration_says_how_far_it_reaches():
    with pytest.raises(TooLargeError, match="up to 24 cells"):
        mcval.solve(
            System(25, 2), q=0.1, dependence="shocks:2=0.1", method="enumeration", max_seconds=1e4
        )


def test_invert_and_survival_follow_the_hazard():
    system = System("5x6", "2x2")
    q = mcval.invert(system, reliability=0.9, dependence=PAIRS).q
    assert mcval.solve(system, q=q, dependence=PAIRS).reliability == pytest.approx(0.9, rel=1e-6)
    life = mcval.survival(
        system, scipy.stats.expon(), times=[-math.log1p(-q)], dependence=PAIRS, max_seconds=1
    )
    assert life.survival[0] == pytest.approx(0.9, rel=1e-6)


def test_survival_takes_only_hazards_that_keep_their_order():
    system, asked = System("2x3", "2x2"), {"dependence": PAIRS, "max_seconds": 0.5, "times": [1]}
    scales = np.array([1.0, 2, 3])
    life = mcval.survival(system, scipy.stats.expon(scale=scales), **asked)
    value = mcval.solve(system, q=-np.expm1(-1 / scales)[None], dependence=PAIRS)
    assert life.survival[0] == pytest.approx(value.reliability, rel=1e-9)
    with pytest.raises(InputError, match="could fall with time"):
        mcval.survival(system, scipy.stats.weibull_min(scales), **asked)


def test_check_tells_an_algorithm_that_ignores_the_shocks():
    def algorithm(law):
        return lambda m, n, p: (
            mcval.solve(System((m, n), "1x2-or-2x1"), p=p, dependence=law).reliability
        )

    asked = {"dependence": PAIRS, "topologies": ["linear"], "max_size": 3, "seed": 1}
    assert mcval.check(algorithm(PAIRS), **asked).verdict == "consistent"
    assert mcval.check(algorithm(None), **asked).verdict == "inconsistent"


def test_two_rules_that_differ_only_in_their_names():
    def first(window):
        return window.sum() >= 2

    def second(window):
        return window.sum() >= 2

    law = {"q": 0.1, "dependence": "shocks:1x2=0.5"}
    both = mcval.System("3x3", [mcval.Rule(first, "2x2"), mcval.Rule(second, "2x2")])
    expected = mcval.solve(mcval.System("3x3", "2-within-2x2"), **law).failure
    assert mcval.solve(both, **law).failure == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("method", ["auto", "sweep"])
def test_windows_that_differ_only_in_their_steps_both_count(method):
    """Shocks that strike one cell each leave the cells independent."""
    system = System("2x4", "2-within-2x2-every-2x2-offset-0x1-or-2-within-2x2-every-4x3")
    found = mcval.solve(system, q=0.3, dependence="shocks:1x1=0.01", method=method)
    assert found.reliability == pytest.approx(mcval.solve(system, q=0.3).reliability, rel=1e-12)
