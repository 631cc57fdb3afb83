"""Ways of writing a problem, and those that could mean two things."""

import numpy as np
import pytest

import mcval
from mcval import InputError, ReadingWarning, System, solve
from tests.cli.running import run


@pytest.mark.parametrize(
    ("text", "standard"),
    [
        ("(2x2 or 1x4) and 9-within-all", "(2x2-or-1x4)-and-9-within-all"),
        ("((2,2))-OR-((1,3)-or-(3,1))", "2x2-or-1x3-or-3x1"),
        ("2-times-(2,2)-or-3-within-(2,2)", "2-times-2x2-or-3-within-2x2"),
        ("(2-times-1x2)-or-(2x1-and-XO/OX)", "2-times-1x2-or-2x1-and-XO/OX"),
    ],
)
def test_brackets_group(text, standard):
    assert System("4x4", text).pattern == System("4x4", standard).pattern == standard


@pytest.mark.parametrize(
    "text",
    [
        "(2x2",
        "2x2)",
        "()",
        "2x2-or-",
        "2-times-(2x2-and-1x3)",
        "(2x2)(1x3)",
        "3-within-(2x2-or-1x3)",
        "(" * 2000 + "2x2" + ")" * 2000,
    ],
)
def test_brackets_that_mean_nothing_are_refused(text):
    with pytest.raises(InputError):
        System("4x4", text)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("signature 4 --pattern 2 --lifetime expon:1000", "expon:scale=1000"),
        ("solve 2,500 --pattern 3-within-all --q 0.001", "write 2500"),
        ("solve 2000 --pattern 1101 --q 0.1", "XX.X"),
    ],
)
def test_text_with_a_second_meaning_says_how_it_was_read(line, said):
    result = run(line)
    assert said in result.stderr
    assert "lifetime" not in line or "expon(loc=1000, scale=1)" in result.stdout


def test_a_masked_cell_is_absent():
    assert not mcval.fails(System(2, 2), np.ma.array([1, 1], mask=[0, 1]))


def test_ordinary_spellings():
    assert System("Cir/(2,2)/(10,10):F") == System("10x10", "2x2", "circular")
    assert System("4x4", np.array([[1, 1], [1, 0]])) == System("4x4", "XX/X.")
    assert solve(System(1, 1), q="200ppm").failure == pytest.approx(2e-4, rel=1e-14)
    q = np.array([[0.1, 0.2], [0.3, 0.4]])
    (row,) = mcval.table(System("2x2", "2x2"), q=q, methods="exact").rows
    assert row["failure"] == pytest.approx(0.0024)
    with pytest.warns(ReadingWarning, match="not as a map"):
        mcval.table(System(2, 2), q=[0.1, 0.2], methods="exact")
