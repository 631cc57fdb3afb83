"""Mean lives, and questions that have no answer."""

import pytest
import scipy
from scipy import stats

import mcval
from mcval import System, survival
from tests.cli.running import records, run, words


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("invert 10 --pattern 2 --reliability 0.99 --dependence markov:0.4,0.9", "above 0.64"),
        ("invert 3x3 --pattern 5-times-2x2 --kind G --reliability 0.9", "never works"),
        ("survival 3x3 --pattern 5-times-2x2 --kind G --lifetime expon", "never works"),
        (
            "invert 2x2 --pattern 3-times-1x2 --topology circular --kind G --failure 0.1",
            "never works",
        ),
        ("survival 2x2 --pattern 3-times-1x2 --topology circular --kind G --rate 1", "cannot work"),
        ("survival 10 --pattern 3 --lifetime expon:scale=50,000 --times 900", "the comma"),
        ("survival 10 --pattern 3 --lifetime expon --times 1,000", "a comma"),
    ],
)
def test_questions_with_no_answer(line, cause):
    assert cause in words(run(line, 2).stderr)


@pytest.mark.parametrize(
    ("life", "mean"),
    [
        (stats.invgauss(1), 1),
        (stats.mielke(2, 4), stats.mielke(2, 4).mean()),
        pytest.param(stats.geninvgauss(1, 1), 2.6994839356, marks=pytest.mark.slow),
        (
            stats.make_distribution(stats.expon)() * 50
            if hasattr(stats, "Normal")
            else stats.expon(0, 50),
            50,
        ),
    ],
)
def test_mean_lives(life, mean):
    assert mcval.lifetime([1], life).mean_time_to_failure == pytest.approx(mean, rel=1e-7)
    low, high = survival(System(1, 1), life, max_seconds=0.5).mean_time_to_failure_interval
    assert 0.9 * mean < low < mean < high < 1.1 * mean


def test_a_numerically_integrated_lifetime_fails_in_the_end():
    life = survival(System(1, 1), stats.geninvgauss(1, 1), max_seconds=0.3)
    assert life.mean_time_to_failure == pytest.approx(2.6994839, rel=1e-3)


def test_importance_where_no_state_works():
    assert records("importance 4 --pattern X-or-O --q 0.1")[0]["importance"] == [0] * 4


@pytest.mark.parametrize(
    ("name", "shape", "mean"), [("norm", (1e6, 10), 1e6), ("lomax", (1.05,), 20)]
)
def test_narrow_and_heavy_lifetimes(name, shape, mean):
    life = mcval.lifetime([1], getattr(scipy.stats, name)(*shape))
    assert life.mean_time_to_failure == pytest.approx(mean, rel=1e-8)
