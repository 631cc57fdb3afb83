import json
import math
import warnings
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcval
from mcval import InputError, NoPlacementWarning, System, bound, simulate, solve
from mcval.base.notation import parse_probabilities
from mcval.laws.components import from_decimal, tiled
from mcval.problems.law_table import as_law
from tests import oracle
from tests.effort import examples

PIECES = [
    *"0123456789xX×./:,()- %e",
    "-or-",
    "-within-",
    *("-connected", "-diagonally", "-within-all", "3-connected", "ppm", "gaussian:", "clayton:"),
    "Cir",
    "Tor",
    "Lin",
    ":F",
    "9" * 40,
    "²",
    "٣",
    "\0",
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=8)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Cir/(2,2)/(10,12):F", System((10, 12), "2x2", "circular")),
        ("lin / (1,2)-or-(2,1) / (5,8) : f", System("5×8", "1X2-or-2x1")),
        ("Lin/Con/3/100:F", System(100, 3)),
        ("Tor/3/(2,2)/(6,6):F", System("6x6", "3-within-XX/XX", "toroidal")),
    ],
)
def test_the_literatures_notation(text, expected):
    assert System.parse(text) == expected


@given(oracle.systems())
def test_a_system_is_rebuilt_from_its_dict(system):
    again = System(**system.to_dict())
    assert again == system and again.windows == system.windows


def test_a_window_longer_than_its_axis_warns_and_cannot_occur():
    with pytest.warns(NoPlacementWarning):
        system = System("3x3", "2x4", "toroidal")
    assert solve(system, q=1).reliability == simulate(system, q=1).reliability == 1
    assert bound(system, q=1).reliability_interval == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("0x3", "2x2"), "at least 1"),
        (("3x3", "2"), "axes"),
        (("3x3", "5-within-2x2"), "threshold"),
        (("3x3", "XX/X"), "differ in length"),
        (("3x3", "../.."), "no X"),
        (("3x3", "2x2", "sphere"), "topology"),
        (("2x" * 8 + "2", "2"), "limit of 8"),
        (("1e10x1e10", "2x2"), "cells in one lattice"),
        (("3x3", "2000x2000"), "cells in one window"),
        (("3x3", "X" * 3000), "drawn mask"),
        (("3x3", "-or-".join(["1x1"] * 65)), "alternatives"),
    ],
)
def test_a_bad_system_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        System(*arguments)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"p": 0.5, "q": 0.5},
        {"p": 1.5},
        {"q": math.nan},
        {"p": "half"},
        {"p": [[0.5], [0.5, 0.5]]},
        {"p": np.full((4, 3), 0.5)},
        {"q": 1j},
        {"p": []},
    ],
)
def test_bad_probabilities_are_refused(given):
    with pytest.raises(InputError):
        solve(System("3x4", "2x2"), **given)


def test_a_range_includes_both_ends_and_has_a_limit():
    assert parse_probabilities("0.6:0.95:0.05") == [Fraction(n, 20) for n in range(12, 20)]
    with pytest.raises(InputError, match="limit of 10,000"):
        parse_probabilities("0:1:1e-300")


def test_a_typed_p_near_one_keeps_its_q():
    assert from_decimal("p", 1 - Fraction(1, 10**20)).q == 1e-20
    assert from_decimal("p", Fraction(9, 10)).q == 1 - 0.9


def test_a_tile_is_cut_at_the_far_edges():
    assert np.array_equal(
        tiled(np.array([[1, 2], [2, 1]]), (3, 5)), oracle.checkerboard((3, 5), 1, 2)
    )


def test_results_are_strict_json_even_with_infinities():
    record = json.loads(json.dumps(solve(System("2x2", "2x2"), q=1).to_dict(), allow_nan=False))
    assert (record["reliability"], record["log_reliability"]) == (0, None)


@examples(1500)
@given(TEXTS)
def test_only_input_errors_come_out_of_the_parsers(text):
    for parse in (
        System.parse,
        lambda t: System(t, "2x2"),
        lambda t: System("4x4", t),
        lambda t: System(9, t),
        lambda t: System("3x3x3", t, "toroidal"),
    ):
        with suppress(InputError):
            assert parse(text).cells >= 1
    with suppress(InputError):
        assert all(0 <= value <= 1 for value in parse_probabilities(text))
    with suppress(InputError):
        law = as_law(text)
        assert law is None or as_law(str(law)) == law


def test_a_rate_may_be_typed_in_parts_per_million():
    assert parse_probabilities("240ppm") == [Fraction(24, 10**5)]
    assert parse_probabilities("1 ppb:2 ppb:1 ppb") == [Fraction(1, 10**9), Fraction(2, 10**9)]


def test_a_bare_list_of_values_still_makes_a_map_but_says_so():
    values = np.linspace(0.5, 0.95, 10)
    with pytest.warns(mcval.ReadingWarning, match=r"p\[None, :\].*mcval.table") as caught:
        spread = mcval.solve(System("10x10", "2x2"), p=values)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert mcval.solve(System("10x10", "2x2"), p=values[None, :]) == spread
    assert "system='10x10 linear 2x2', p=<map>" in repr(spread)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        *((f, {"p": 0.5}) for f in (mcval.solve, mcval.bound, mcval.approximate, mcval.importance)),
        *((f, {"p": 0.5, "samples": 32, "seed": 1}) for f in (mcval.simulate, mcval.validate)),
        *(
            (f, {"p": 0.5, "samples": 4, "seed": 1})
            for f in (mcval.sample, mcval.estimate_importance)
        ),
        *((f, {}) for f in (mcval.polynomial, mcval.signature)),
        *((f, {"p": 0.5}) for f in (mcval.occurrences, mcval.table)),
        (mcval.estimate_signature, {"samples": 32, "seed": 1}),
        (mcval.invert, {"reliability": 0.5}),
        (mcval.fails, {"states": np.ones((2, 3))}),
        (mcval.compare, {"b": "Lin/(2,2)/(2,2):F"}),
        (mcval.arrange, {"components": [0.5] * 6}),
    ],
)
def test_the_literatures_notation_stands_for_a_system(function, options):
    given = ("Cir/(2,2)/(2,3):F", System("2x3", "2x2", "circular"))
    first, second = (function(system, **options) for system in given)
    assert first == second if function is mcval.table else repr(first) == repr(second)


def test_results_are_tables_in_a_notebook():
    page = mcval.bound("Lin/(2,2)/(3,3):F", p=0.5)._repr_html_()
    assert page.count("<table>") == 2 and "<td>esary-proschan</td>" in page
