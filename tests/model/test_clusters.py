"""Connected clusters and caps, against a brute force that labels components with SciPy."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mcval import InputError, System, bound, fails, polynomial, sample, simulate, solve
from mcval.problems.law_table import problem_of
from mcval.questions.solve import engines_for
from tests import oracle
from tests.effort import examples

SHAPES = [(3, 4), (2, 6), (4, 3), (11,), (2, 2, 3), (1, 7), (3, 3), (2, 2)]


def largest_clusters(states, wraps, diagonally):
    """For each state, the size of its largest cluster of failed cells."""
    index, edges = np.arange(states.size).reshape(states.shape), []
    for step in itertools.product((-1, 0, 1), repeat=len(wraps)):
        if diagonally or sum(map(abs, step)) == 1:
            other = np.roll(index, step, range(1, states.ndim))
            joined = states & states.flat[other.ravel()].reshape(states.shape)
            for axis, (move, wrap) in enumerate(zip(step, wraps), 1):
                if move and not wrap:
                    joined.swapaxes(0, axis)[0 if move > 0 else -1] = False
            edges.append([index[joined], other[joined]])
    ends = np.concatenate(edges, axis=1)
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(states.size,) * 2)
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    return (np.bincount(labels)[labels] * states.ravel()).reshape(len(states), -1).max(axis=1)


@st.composite
def rules(draw):
    shape, diagonally = draw(st.sampled_from(SHAPES)), draw(st.booleans())
    size, cap = draw(st.integers(1, 4 if diagonally else 6)), draw(st.sampled_from([None, 3, 7]))
    size = min(size, 3 if diagonally else 4) if len(shape) == 3 else size
    pattern = f"{size}-connected{'-diagonally' * diagonally}" + f"-or-{cap}-within-all" * bool(cap)
    system = System(shape, pattern, draw(st.sampled_from(["linear", "circular", "toroidal"])))

    def failing(states):
        states = states.astype(bool).reshape(-1, *shape)
        crowded = states.reshape(len(states), -1).sum(axis=1) >= (cap or np.inf)
        return crowded | (largest_clusters(states, system.wraps, diagonally) >= size)

    return system, failing


def failure_of(system, failing, q):
    states = oracle.all_states(system)
    return np.where(states, q.ravel(), 1 - q.ravel()).prod(axis=1) @ failing(states)


@pytest.mark.slow
@examples(70)
@given(rules())
def test_engines_and_bounds_against_labelled_components(rule):
    system, failing = rule
    q = np.random.default_rng(0).uniform(0.02, 0.3, system.shape)
    expected = failure_of(system, failing, q)
    engines = [engine.name for engine in engines_for(problem_of(system, q=q))]
    assert len(engines) >= 3
    for method in engines:
        found = solve(system, q=q, method=method)
        assert found.failure == pytest.approx(expected, rel=1e-11, abs=0), method
    low, high = bound(system, q=q, max_seconds=0.3).failure_interval
    assert low * (1 - 1e-12) <= expected <= high * (1 + 1e-12)


@pytest.mark.parametrize("method", ["crude", "union", "local", "sparse"])
@pytest.mark.parametrize("topology", ["linear", "toroidal"])
@pytest.mark.slow
def test_estimators_with_many_masks(method, topology):
    system, q = (
        System("3x4", "4-connected", topology),
        np.full((3, 4), 0.3 if method in ("crude", "sparse") else 0.05),
    )
    expected = failure_of(
        system, lambda s: largest_clusters(s.reshape(-1, 3, 4) > 0, system.wraps, False) >= 4, q
    )
    run = simulate(system, q=q, method=method, samples=50_000, seed=1, confidence=1 - 1e-5)
    assert (
        run.failure_interval[0]
        <= expected
        <= run.failure_interval[1]
        < 1.1 * run.failure_interval[0]
    )


def test_the_detector_on_larger_lattices():
    system = System("9x11", "3-connected-diagonally", "circular")
    states = sample(system, q=0.08, samples=500, seed=1)
    expected = largest_clusters(states, system.wraps, True) >= 3
    assert np.array_equal(fails(system, states), expected) and 50 < expected.sum() < 450


def test_known_counts():
    sizes = [len(System("9x9", f"{k}-connected").windows) for k in (3, 4, 5, 6, 7)]
    assert sizes == [6, 19, 63, 216, 760]
    assert [len(System("9x9", f"{k}-connected-diagonally").windows) for k in (3, 4)] == [20, 110]
    assert sum(polynomial(System("5x5", "3-connected"))) == 720417  # OEIS A067968, R. H. Hardin
    assert sum(polynomial(System("5x5", "3-connected-diagonally"))) == 133118  # A282640
    half = solve(System("4x4", "4-connected-diagonally"), q=Fraction(1, 2))
    assert half.failure == Fraction(58822, 65536)
    panel = solve(System("1080x1920", "16-within-all"), q=5e-6)
    assert panel.failure == pytest.approx(0.0627184862, abs=1e-10)


def test_the_new_patterns_print_as_typed_and_have_a_limit():
    pattern = "3-connected-diagonally-or-12101-within-all"
    assert System("3000x4000", pattern).pattern == pattern
    for shape, text in (("99x99", "8-connected"), ("9x9x9", "99-connected-diagonally")):
        with pytest.raises(InputError, match="limit of 1,024 masks"):
            System(shape, text)


@pytest.mark.parametrize("cap", [3, 6, 9, 14])
@pytest.mark.parametrize("topology", ["linear", "toroidal"])
def test_a_cap_joined_to_a_local_pattern_is_bounded_from_its_parts(cap, topology):
    system = System("20x4", f"3-connected-or-{cap}-within-all", topology)
    for q in (0.04, np.random.default_rng(0).uniform(0, 0.1, system.shape)):
        low, high = bound(system, q=q, methods="bracket").log_reliability_interval
        assert low <= solve(system, q=q).log_reliability <= high < 0.7 * low
