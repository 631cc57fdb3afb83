import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from mcval import (
    InputError,
    System,
    TooLargeError,
    compare,
    estimate_signature,
    expected_failures,
    lifetime,
    signature,
    solve,
)
from tests import oracle
from tests.effort import examples

SMALL = oracle.systems(cells=6).filter(lambda system: system.windows)


def ranks(system, orders):
    """For each order of failure [order, cell], how many failures the system takes."""
    steps = range(system.cells + 1)
    return sum(~oracle.failing(system, np.asarray(orders) < step) for step in steps)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("2x2", "0 0 0 2/63 8/63 17/63 37/126 1/6 1/9"),
        ("1x2-or-2x1", "0 1/3 17/42 3/14 5/126 1/126 0 0 0"),
    ],
)
def test_known_signatures(pattern, expected):
    assert signature(System("3x3", pattern)) == [*map(Fraction, expected.split())]


@given(SMALL)
def test_signature_against_every_order_of_failure(system):
    found = ranks(system, [*itertools.permutations(range(system.cells))])
    counts = np.bincount(found, minlength=system.cells + 1)[1:].tolist()
    assert signature(system) == [Fraction(count, len(found)) for count in counts]
    assert expected_failures(signature(system)) == Fraction(int(found.sum()), len(found))


def test_the_sampled_signature_against_the_exact():
    system = System("6x6", "XX/X.", "toroidal")
    estimate, exact = (
        estimate_signature(system, samples=50_000, seed=1, confidence=0.9999),
        signature(system),
    )

    def inside(shares):
        return ((estimate.low <= shares) & (shares <= estimate.high)).all()

    assert inside(exact) and not inside(signature(System("6x6", "XX/X.", "circular")))
    low, high = estimate.expected_failures_interval
    assert low < expected_failures(exact) < high < low + 0.5
    low, high = lifetime(estimate, stats.expon()).mean_time_to_failure_interval
    assert low < lifetime(exact, stats.expon()).mean_time_to_failure < high < 1.1 * low


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_exponential_lifetimes_against_harmonic_sums(scale):
    system = System("6x6", "2x2")
    shares, life = (
        signature(system),
        lifetime(signature(system), stats.expon(scale=scale), times=[0.4 * scale]),
    )
    means = np.cumsum(1 / np.arange(36, 0, -1))
    assert life.mean_time_to_failure == pytest.approx(
        scale * means @ np.array(shares, float), rel=1e-8
    )
    assert life.survival[0] == pytest.approx(solve(system, p=math.exp(-0.4)).reliability)


def test_uniform_lifetimes_and_those_without_a_mean():
    shares = signature(System("3x3", "2x2"))
    mean = lifetime(shares, stats.uniform(2, 1)).mean_time_to_failure
    assert mean == pytest.approx(2 + expected_failures(shares) / 10)
    for distribution in (
        stats.norm(),
        stats.poisson(3),
        stats.pareto(0.5),
        stats.weibull_min,
        "expon",
    ):
        with pytest.raises(InputError):
            lifetime(shares, distribution)


def test_a_huge_signature_is_refused_with_a_way_out():
    with pytest.raises(TooLargeError, match="estimate_signature"):
        signature(System("300x300", "2x2"))


@pytest.mark.parametrize(
    ("a", "b", "precedence"),
    [
        (("4x5", "2x3"), ("6x6", "3x3"), 0.607401733),
        (("4x5", "3x3"), ("6x6", "3x4"), 0.494663828),
        (("5x5", "2x3"), ("6x6", "3x3"), 0.679896023),
        (("5x5", "3x3"), ("6x6", "3x4"), 0.577954080),
    ],
)
def test_the_precedences_of_the_thesis(a, b, precedence):
    result = compare(System(*a), System(*b))
    assert (result.order, result.precedence) == ("undecided", pytest.approx(precedence, abs=1e-9))


def test_table_3_11_of_the_thesis():
    sizes = {"4x5": "2x2 2x3 3x3", "5x5": "2x2 2x3 3x3", "5x6": "3x3 3x4 4x4", "6x6": "3x3 3x4 4x4"}
    systems = [System(shape, pattern) for shape in sizes for pattern in sizes[shape].split()]
    # Each row, from its diagonal on.
    table = [
        "=<<><<<<<<<<",
        "=<>><<<<?<<",
        "=>>>><<>?<",
        "=<<<<<<<<",
        "=<<<<?<<",
        "=><<>?<",
        "=<<><<",
        "=<>><",
        "=>>>",
        "=<<",
        "=<",
        "=",
    ]
    signs = {"<=": "<", ">=": ">", "=": "=", "undecided": "?"}
    found = [
        "".join(signs[compare(a, b).order] for b in systems[i:]) for i, a in enumerate(systems)
    ]
    assert found == table


@examples(40)
@given(*[oracle.systems(cells=4).filter(lambda system: system.windows)] * 2)
def test_precedence_against_every_joint_order_of_failure(a, b):
    orders = np.array([*itertools.permutations(range(a.cells + b.cells))])
    parts = ((a, orders[:, : a.cells]), (b, orders[:, a.cells :]))
    ends = [
        sum(~oracle.failing(s, part < t) for t in range(orders.shape[1] + 1)) for s, part in parts
    ]
    assert compare(a, b).exact_precedence == Fraction(int((ends[0] <= ends[1]).sum()), len(orders))
