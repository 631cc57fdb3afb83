"""Under a latent factor, placements are picked by ceilings, which the host and the device share."""

import jax
import numpy as np
import pytest

from mcval import System, simulate, solve
from mcval.problems.law_table import problem_of
from mcval.sampling.draws.cover import CoverGivenFactor
from mcval.sampling.draws.forcing import Forcing

LAW = {"q": 0.1, "dependence": "clayton:0.3"}


@pytest.mark.parametrize(
    "pattern", ["O/X/O-or-3-within-all", "O/O/X/X-or-O/X/O", "X/./O", "X/./X-or-2-within-4x1"]
)
def test_the_device_works_out_the_ceilings_of_the_host(pattern):
    problem = problem_of(System("7x1", pattern), **LAW).reduced
    windows, t = problem.system.windows, np.linspace(-3, 3, 7)
    with jax.enable_x64():
        forcing = Forcing.of(problem, windows)
        corner = [np.zeros((1, 1), np.int32)] * 2
        found = forcing._weighed(forcing.worst, corner, t[None], generous=True)[0]
    expected = CoverGivenFactor(problem, windows).ceilings(t)
    assert np.asarray(found)[:, 0] == pytest.approx(expected, rel=1e-9)


def test_union_with_a_working_cell_in_a_small_window_beside_a_large_one():
    system = System("7x1", "O/X/O-or-3-within-all")
    found = simulate(system, method="union", samples=50_000, seed=1, confidence=1 - 1e-6, **LAW)
    low, high = found.failure_interval
    assert low <= solve(system, **LAW).failure <= high < 1.04 * low
