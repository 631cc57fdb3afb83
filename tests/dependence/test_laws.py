import numpy as np
import pytest
import scipy

import mcval
from mcval import InputError, System, sample, solve
from mcval.problems.law_table import as_law

LAWS = [
    "gaussian:0.2",
    "gaussian:0.95",
    "clayton:1e-9",
    "clayton:1e-4",
    "clayton:0.5",
    "clayton:30",
]
SMALL = System("3x3", "2x2")


@pytest.mark.parametrize("text", LAWS)
def test_the_draws_the_density_and_the_tails_are_of_one_law(text):
    law = as_law(text)
    draws = law.latent_factors(np.random.default_rng(0), 20_000)
    assert scipy.stats.kstest(draws, lambda t: np.exp(law.log_tails(t)[0])).pvalue > 1e-5
    for t, side, end in [(-7, 0, -np.inf), (-0.5, 0, -np.inf), (0.5, 1, 40), (4, 1, 40)]:
        mass = scipy.integrate.quad(
            lambda x: np.exp(law.log_density(x)), t, end, epsabs=0, epsrel=1e-11
        )
        tails = law.log_tails(t)
        assert abs(np.log(abs(mass[0])) - tails[side]) <= tails[2] + 1e-9


@pytest.mark.parametrize("text", [*LAWS, "gaussian:0.999999", "clayton:100"])
@pytest.mark.parametrize("q", [1e-30, 0.3, 1 - 1e-9])
def test_each_component_keeps_its_own_p(text, q):
    found = solve(System(1, 1), q=q, dependence=text)
    assert (found.failure, found.reliability) == pytest.approx((q, 1 - q), rel=1e-9, abs=0)


def test_sampled_states_have_the_laws_margins_and_pairs():
    q, count = np.array([0.1, 0.4]), 10**5
    states = sample(System(2, 2), q=q, samples=count, seed=1, dependence="clayton:2")
    both_work = (0.9**-2 + 0.6**-2 - 1) ** -0.5
    for hits, chance in [*zip(states.sum(axis=0), q), ((~states).all(axis=1).sum(), both_work)]:
        assert scipy.stats.binomtest(int(hits), count, chance).pvalue > 1e-5
    options = {"q": 0.3, "samples": 999, "seed": 1, "dependence": "gaussian:0.5"}
    failure = mcval.fails(SMALL, sample(SMALL, **options)).mean()
    assert mcval.simulate(SMALL, method="crude", **options).failure == failure


@pytest.mark.parametrize("text", ["gaussian:0", "clayton:0", "none"])
def test_a_parameter_of_0_is_independence(text):
    assert solve(SMALL, q=0.1, dependence=text) == solve(SMALL, q=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "gaussian",
        "gaussian:1",
        "gaussian:-0.1",
        "gaussian:nan",
        "clayton:1e999",
        "clayton:-1",
        "t:3",
        0.2,
    ],
)
def test_a_bad_law_is_refused(text):
    with pytest.raises(InputError, match="dependence"):
        solve(SMALL, q=0.1, dependence=text)


@pytest.mark.parametrize("function", [mcval.approximate, mcval.importance, mcval.occurrences])
def test_a_function_that_takes_no_law_says_which_do(function):
    with pytest.raises(InputError, match="only independent.*solve"):
        function(SMALL, q=0.1, dependence="gaussian:0.2")


def test_an_estimator_that_takes_no_law_says_which_do():
    with pytest.raises(InputError, match="needs independent.*union"):
        mcval.simulate(SMALL, q=0.1, method="permutation", dependence="gaussian:0.2")
