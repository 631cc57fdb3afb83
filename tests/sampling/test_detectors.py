import numpy as np
import pytest

from mcval import InputError, Rule, System, fails, sample, simulate
from mcval.sampling.detectors import sliced
from tests.sampling.running import outcomes, task_of


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "q"),
    [
        (System("300x401", "2x2-or-XXX/X..", "toroidal"), 0.042),
        (System("260x300", "5-within-6x6", "circular"), 0.009),
        (System("40x41x42", "3-within-3x2x4"), 0.0025),
        (System("30x31", "300-within-20x25", "circular"), 0.56),
        (System("20x21", "40-within-" + "/".join(["X." * 5, ".X" * 5] * 5), "toroidal"), 0.57),
        (System(100_003, 7, "circular"), 0.18),
        (System("5x4x3x3", "2x2x1x2", "toroidal"), 0.5),
    ],
)
def test_tiles_against_whole_lattices(system, q):
    q = q * np.random.default_rng(0).uniform(0.9, 1.1, system.shape)
    sliced = outcomes(task_of("crude", system, q=q), 64)
    assert 0 < sliced.sum() < 64
    assert np.array_equal(sliced, outcomes(task_of("convolution", system, q=q), 64))


def test_fails_takes_one_state_or_many_and_nothing_else():
    system = System("2x3", "2x2", "circular")
    assert fails(system, [[1, 0, 1], [1, 0, 1]]) is True
    assert fails(system, np.zeros((4, 5, 2, 3))).shape == (4, 5)
    for bad in ([[1, 0], [1, 0], [0, 0]], [[2, 0, 1], [1, 0, 1]], [[1], [1, 0]], "11"):
        with pytest.raises(InputError):
            fails(system, bad)


def test_a_large_total_is_summed_in_whole_numbers():
    state, system = np.full((50, 50), 3600), System("50x50", "9000002-total-in-50x50")
    state[0, 0] += 1
    assert fails(system, state) is False
    state[1, 1] += 1
    assert fails(system, state) is True


def test_a_window_with_a_large_diagram_is_searched_on_the_device():
    """Its cells, read as a binary number, leave the remainder 5 when divided by 97."""
    rule = Rule(lambda cells: int(cells.ravel() @ 2 ** np.arange(15)) % 97 == 5, window="3x5")
    system = System("5x6", rule, "circular")
    assert not sliced.suits(system.windows[0])
    task, states = task_of("crude", system, q=0.3), sample(system, q=0.3, samples=600, seed=1)
    assert not task.on_the_host and 0 < (expected := fails(system, states)).mean() < 1
    assert np.array_equal(outcomes(task, 600), expected)


def test_a_total_that_no_drawn_level_can_reach_never_occurs():
    found = simulate(
        System("4x4", "70-total-in-2x2"), cells="poisson:0.001", method="crude", seed=1
    )
    assert found.failure == 0
