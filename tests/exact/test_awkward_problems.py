"""Exact values at the edges of the grammar and of the laws."""

from dataclasses import dataclass

import numpy as np
import pytest

import mcval
from mcval import System, solve
from mcval.exact.engine_table import ENGINES
from mcval.laws.law import Memory
from mcval.laws.markov import Markov
from mcval.problems.law_table import problem_of
from tests.cli.running import records


@pytest.mark.parametrize(
    ("line", "reliability"),
    [
        ("4x4 --pattern 2-within-2x3-or-6-within-3x3 --q 0.2", 0.263113132526797),
        ("4x4 --pattern 4-within-3x3-or-3-within-2x2 --q 0.2", 0.754356029961011),
        ('4x4 --pattern "2-times-(1x2-or-2x1)" --q 0.1', 0.956063463440686),
        ("3x2 --topology circular --pattern 2-times-OO/XX --q 0.1", 1),
    ],
)
def test_exact_values(line, reliability):
    assert records(f"solve {line}")[0]["reliability"] == pytest.approx(reliability, rel=1e-13)


def test_transfer_refuses_a_longer_memory():
    @dataclass(frozen=True, kw_only=True)
    class SecondOrder(Markov):
        memory = Memory(0, ((0, 1), (0, 2), (0, 2)))

    problem = problem_of(System(9, 2), q=0.1, dependence=SecondOrder(correlation=0.1))
    assert "first order" in str(ENGINES["transfer"].refusal(problem))


@pytest.mark.parametrize("engine", ["recursion", "markov"])
def test_levels_that_an_impossible_total_leaves_behind(engine):
    system = mcval.System(4, "3-or-2-times-3-total-in-1")
    with pytest.raises(mcval.InputError, match="two levels"):
        mcval.solve(system, cells="levels:0.9,0,0.1", method=engine)


def test_a_rule_that_fails_a_perfect_lattice_under_a_latent_factor():
    system = mcval.System(5, mcval.Rule(lambda w: w.sum() >= 0, (2,)))
    assert mcval.solve(system, q=0.6, dependence="clayton:0.05").reliability == 0


def test_a_count_of_unlike_stepped_windows_round_a_short_ring():
    """The large mask fills the long axis, so it has no step there, and the small one has."""
    pattern = "2-times-(XX/XX/X.-every-2x2-or-XO-every-2x2)"
    system = mcval.System("3x2", pattern, "circular")
    # Two of: the large mask; XO in the first row; XO in the last.
    q = 0.5
    assert mcval.solve(system, q=q).failure == pytest.approx(q**6 + q**4)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["gaussian:0.999", "gaussian:0.99", "gaussian:0.5", "clayton:50"])
def test_no_q_makes_the_integral_miss(law):
    """One component fails with chance q under any law. Each round looks beside the worst so far."""

    def miss(q):
        return abs(solve(System(1, 1), q=q, dependence=law).failure / q - 1)

    misses = {q: miss(q) for q in [0.0006712260446, 0.040376, *np.geomspace(1e-9, 0.9, 40)]}
    for reach in (0.3, 0.03, 1e-3, 1e-5):
        worst = max(misses, key=misses.get)
        misses |= {q: miss(q) for q in worst * (1 + np.linspace(-reach, reach / 3, 8))}
    assert max(misses.values()) < 1e-9
