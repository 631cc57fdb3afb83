"""What `validate` claims where its routes disagree, or are weak."""

import pytest

import mcval
from mcval import System, validate
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.method import Rank, Side, Theorem
from tests.cli.running import records, run, words
from tests.maps import with_a_dead_cell


@pytest.fixture
def wrong_bound():
    def bounds(attempt):
        return [Side("lower", -1e-3, {})]

    BOUNDS.register(Theorem(name="wrong", summary="", bounds=bounds, rank=Rank.TIGHT | Rank.EARLY))
    yield
    BOUNDS.remove("wrong")


@pytest.mark.usefixtures("wrong_bound")
@pytest.mark.parametrize(
    "line",
    [
        "bound 60x60 --q 0.1",
        "table 5x5 --q 0.3 --methods exact,wrong",
        "invert 60x60 --reliability 0.5",
        "survival 60x60 --rate 1",
    ],
)
def test_a_contradiction_is_a_fault_and_gives_no_value(line):
    result = run(f"{line} --pattern 2x2 --max-seconds 1", 4)
    assert not result.stdout and "a fault in mcval" in words(result.stderr)


@pytest.mark.usefixtures("wrong_bound")
def test_validate_calls_a_contradiction_inconsistent():
    line = "validate 5x5 --pattern 2x2 --q 0.3 --samples 100 --seed 1"
    (report,) = records(line, 1)
    assert report["verdict"] == "inconsistent" and report["best"]["reliability"] is None
    assert "a fault in mcval" in words(run(line, 1).stdout)


def test_the_second_estimator_shares_no_draws():
    system, law = System("30x30", "XO/OX-and-3x2"), {"q": 0.2, "dependence": "gaussian:0.1"}
    report = mcval.validate(system, method="convolution", samples=300, exact_seconds=0.01, **law)
    assert not report.second_estimate or report.second_estimate.method != "crude"


@pytest.mark.slow
def test_only_digits_that_were_checked_are_claimed():
    system, q = System("200x200", "10-within-20x20"), with_a_dead_cell(200, 1e-3)
    options = {"samples": 64, "max_seconds": 0.1, "exact_seconds": 0.1}
    report = validate(system, q=q, seed=1, method="crude", **options)
    assert report.digits < 2
