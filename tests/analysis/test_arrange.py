import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcval import InputError, System, arrange, bound, solve
from mcval.analysis.branching import Search
from tests import oracle
from tests.effort import examples


def reliabilities(system, p):
    """Of each row of [arrangement, cell], by summing over the working states."""
    states = oracle.all_states(system)
    working = states[~oracle.failing(system, states)]
    return sum(np.where(state, 1 - p, p).prod(axis=1) for state in working)


@examples(80)
@given(
    oracle.systems(cells=8).filter(lambda system: system.windows),
    st.integers(0, 999),
    st.booleans(),
)
def test_against_every_permutation(system, seed, ties):
    random = np.random.default_rng(seed)
    values = (
        random.choice([0, 0.3, 0.6, 0.9, 1], system.cells) if ties else random.random(system.cells)
    )
    best = reliabilities(system, np.array([*set(itertools.permutations(values))])).max()
    found = arrange(system, values)
    assert found.optimal and found.reliability == pytest.approx(best, rel=1e-12)
    assert np.array_equal(values[found.indices], found.arrangement)
    assert sorted(found.indices.flat) == [*range(system.cells)]
    # The branching must find it unaided too, or a pruning that is too eager would go unseen.
    values = np.sort(values)[::-1]
    search = Search(
        system, values, lambda ranks: np.log(reliabilities(system, values[ranks]) + 1e-300), 64
    )
    ranks, finished = search.improve(np.arange(system.cells), -math.inf, math.inf)
    assert finished and reliabilities(system, values[ranks][None]) == pytest.approx(best, rel=1e-12)


def test_nine_cells_against_every_permutation():
    system, values = System("3x3", "1x2-or-2x1", "circular"), np.random.default_rng(1).random(9)
    best = reliabilities(system, np.array([*itertools.permutations(values)])).max()
    assert arrange(system, values).reliability == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize(
    ("shape", "method"), [("8x8", "sweep"), ("20x10", "sweep"), ("50x50", "lower bound")]
)
def test_past_its_budget_the_best_found_beats_chance(shape, method):
    system = System(shape, "2x2")
    values = np.random.default_rng(0).uniform(0.75, 0.99, system.shape)
    found = arrange(system, values, max_seconds=1)
    assert (found.optimal, found.method) == (False, method)
    assert np.array_equal(np.sort(found.arrangement, None), np.sort(values, None))
    assert found.reliability > bound(system, p=values, methods="janson").reliability_interval[1]
    assert method != "sweep" or found.reliability == pytest.approx(
        solve(system, p=found.arrangement).reliability
    )


def test_one_component_for_each_cell():
    with pytest.raises(InputError, match="takes 9 components, not 2"):
        arrange(System("3x3", "2x2"), [0.5, 0.6])
