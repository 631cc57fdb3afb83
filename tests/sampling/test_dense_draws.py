"""Each law's dense draw gives each state as often as the law says."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from mcval import System, sample
from mcval.laws.exactly import Exactly
from mcval.problems.law_table import problem_of

ALPHA, SAMPLES = 1e-5, 200_000
MAP = np.array([[0.1, 0.3, 0.2], [0.6, 0.5, 0.7]])
LEVELS = np.random.default_rng(0).dirichlet(np.ones(3), (2, 2))
LAWS = {
    "a map": ("2x3", {"q": MAP}),
    "markov": ("2x3", {"q": 0.3, "dependence": "markov:0.4"}),
    "markov, a first cell": ("2x3", {"q": 0.3, "dependence": "markov:-0.2,0.9"}),
    "markov, a map": ("2x3", {"q": MAP, "dependence": "markov:0.3"}),
    "markov, one column": ("4x1", {"q": 0.3, "dependence": "markov:0.4"}),
    "gaussian": ("2x2", {"q": 0.2, "dependence": "gaussian:0.4"}),
    "gaussian, a map": ("2x3", {"q": MAP, "dependence": "gaussian:0.4"}),
    "clayton": ("2x2", {"q": 0.2, "dependence": "clayton:3"}),
    "clayton, a map": ("2x3", {"q": MAP, "dependence": "clayton:0.5"}),
    "exactly": ("3x3", {"cells": "exactly:3"}),
    "exactly, most": ("3x3", {"cells": "exactly:7"}),
    "levels": ("2x2", {"cells": "levels:0.5,0.3,0,0.2"}),
    "levels, many": ("2", {"cells": "binomial:11,0.5"}),
    "levels, a map": ("2x2", {"cells": LEVELS}),
    "levels and a factor": ("3", {"cells": "levels:0.6,0.3,0.1", "dependence": "clayton:1"}),
    "levels on a map, and a factor": ("2x2", {"cells": LEVELS, "dependence": "gaussian:0.3"}),
}


def chances_of(law, states):
    """By the law's own `chances`, which the exact engines use; under a factor, by a quadrature."""
    if hasattr(law, "ungraded"):
        shares = law.components.chances[..., 1:] / law.components.q[..., None]
        own = np.concatenate([np.ones_like(shares[..., :1]), shares], axis=-1)
        each = np.take_along_axis(own, states, axis=-1).reshape(-1, states.shape[-1])
        return chances_of(law.ungraded, np.minimum(states, 1)) * each.prod(axis=0)
    if not law.has_latent_factor:
        return law.chances(states).astype(float)
    ts = np.arange(-60, 9, 0.05)
    return sum(0.05 * math.exp(law.log_density(t)) * law.at(t).chances(states) for t in ts)


def p_value(counts, chances):
    assert chances.sum() == pytest.approx(1, rel=1e-6) and not counts[chances == 0].any()
    common = chances * counts.sum() >= 10
    found, expected = (np.append(x[common], x[~common].sum()) for x in (counts, chances))
    found, expected = found[expected > 0], expected[expected > 0]
    return stats.chisquare(found, expected / expected.sum() * found.sum()).pvalue


@pytest.mark.parametrize("name", LAWS)
def test_each_state_comes_as_often_as_its_chance(name):
    shape, given = LAWS[name]
    system = System(shape, "1x1" if "x" in shape else "1")
    law = problem_of(system, **given).law
    every = np.array([*itertools.product(range(law.levels), repeat=system.cells)])
    chances = chances_of(law, every.T.reshape(*system.shape, -1))
    drawn = sample(system, samples=SAMPLES, seed=1, **given).reshape(SAMPLES, -1)
    numbers = drawn @ law.levels ** np.arange(system.cells)[::-1]
    counts = np.bincount(numbers, minlength=len(every))
    assert p_value(counts, chances) > ALPHA
    # The control adds over 300 to the statistic, whose spread is under 25.
    tilted = chances * 1.15 ** (every[:, 0] > np.average(every[:, 0], weights=chances))
    assert p_value(counts, tilted / tilted.sum()) < ALPHA


@pytest.mark.parametrize("failed", [0, 2, 3, 19, 38, 40])
def test_a_fixed_number_is_spread_evenly_over_pairs_of_cells(failed):
    """Two of 40 are chosen one by one, and more are found cell by cell."""
    drawn = sample(System(40, 1), cells=f"exactly:{failed}", samples=50_000, seed=1)
    assert (drawn.sum(axis=1) == failed).all()
    rarer = (drawn if failed <= 20 else ~drawn).astype(float)
    together, few = (rarer.T @ rarer)[np.triu_indices(40, 1)], min(failed, 40 - failed)
    low, high = stats.binom.interval(1 - ALPHA / 780, 50_000, few * (few - 1) / (40 * 39))
    assert low <= together.min() and together.max() <= high


@pytest.mark.parametrize("failed", [1, 9, 20])
def test_a_place_with_no_component_never_fails(failed):
    present = np.arange(30).reshape(5, 6) % 3 > 0
    law = Exactly(failed=failed, present=present)
    drawn = sample(System("5x6", "1x1"), cells=law, samples=2000, seed=1)
    assert (drawn.sum(axis=(1, 2)) == failed).all() and (drawn.any(axis=0) == present).all()


@pytest.mark.parametrize("law", ["gaussian:0.5", pytest.param("clayton:2", marks=pytest.mark.slow)])
def test_sure_cells_stay_sure_under_a_factor(law):
    for q in (0.0, 1.0, np.array([0, 1, 0.5])):
        drawn = sample(System(3, 1), q=q, dependence=law, samples=3000, seed=1)
        assert (drawn[:, :2] == np.broadcast_to(q, 3)[:2]).all()
