"""Recurrences, growth constants and series, against published ones and against `solve`."""

import math
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy

import mcval
from mcval import (
    InputError,
    Rule,
    System,
    TooLargeError,
    growth,
    limit,
    polynomial,
    recurrence,
    series,
    solve,
)
from mcval.base.errors import ContradictionError
from mcval.formulas import series as expanding
from mcval.formulas import transfer_matrices
from tests.cli.running import records, run
from tests.generated.grammar import Case, alternatives, leaves, with_steps
from tests.generated.running import cases, generated

q, m, n, x = sympy.symbols("q m n x")
PUBLISHED = {
    "A181246, R. H. Hardin": (3, "2x2", [6, 10, -5], [8, 57, 417]),
    "A181247, R. H. Hardin": (4, "2x2", [10, 54, 16, -64], [16, 216, 3032]),
    "A181248, R. H. Hardin": (5, "2x2", [20, 188, -192, -1660, 2804, -507, -624], [32, 819, 22077]),
    "A001333, numerators of the convergents to the root of 2": (2, "1x2-or-2x1", [2, 1], [3]),
    "A051736, S. G. Penrice": (3, "1x2-or-2x1", [2, 6, 0, -1], [5, 17, 63]),
    "A051737, S. G. Penrice and Y. Kong": (4, "1x2-or-2x1", [4, 9, -5, -4, 1], [8, 41, 227]),
}


@pytest.mark.parametrize("credit", PUBLISHED)
def test_recurrences_of_the_oeis(credit):
    width, pattern, coefficients, first = PUBLISHED[credit]
    found = recurrence(f"{width}xn", pattern, q=0.5)
    assert [c * 2 ** (width * i) for i, c in enumerate(found.coefficients, 1)] == coefficients
    values = list(found.initial)
    while len(values) <= len(first):
        values.append(sum(c * values[-i] for i, c in enumerate(found.coefficients, 1)))
    assert [r * 2 ** (width * i) for i, r in enumerate(values)][1 : len(first) + 1] == first


@pytest.mark.parametrize("k", [1, 2, 5])
def test_de_moivres_generating_function_for_a_run(k):
    """The Doctrine of Chances (1738), problem 88. In lowest terms it loses the factor 1 - qx."""
    true = (1 - (q * x) ** k) / (1 - x + (1 - q) * q**k * x ** (k + 1))
    found = recurrence("n", str(k))
    assert (
        sympy.cancel(sympy.sympify(found.generating_function) - true) == 0
        and len(found.coefficients) == k
    )


def test_the_hard_square_constant():
    """Baxter, Annals of Combinatorics 3 (1999)."""
    found = growth("mxn", "1x2-or-2x1", q=0.5, max_seconds=6)
    low, value, high = (
        2 * math.exp(each) for each in sorted((*found.log_per_cell_interval, found.log_per_cell))
    )
    assert found.approximate and abs(value - 1.5030480824753323) < 1e-10
    assert low < value < high
    strip = 2 * math.exp(growth("8xn", "1x2-or-2x1", q=0.5).log_per_cell)
    assert high < strip, "it is tighter than a narrow strip, which is an upper bound too"


@pytest.mark.parametrize("chance", [1e-9, 0.3, 0.0, 1.0])
def test_the_growth_of_a_strip_is_its_leading_root(chance):
    found = growth("4xn", "2x2", q=chance)
    logs = [solve(System((4, length), "2x2"), q=chance).log_reliability for length in (200, 400)]
    true = (logs[1] - logs[0]) / 800 if chance < 1 else -math.inf
    assert found.log_per_cell == pytest.approx(
        true, 1e-12
    ) and found.log_per_cell_interval == pytest.approx((true, true), 1e-12)


def test_the_series_of_a_square():
    true = (
        -(m - 1) * (n - 1) * q**4
        + (2 * m * n - 3 * m - 3 * n + 4) * q**6
        + (2 * m * n - 4 * m - 4 * n + 8) * q**7
    )
    true -= (21 * m * n - 39 * m - 39 * n + 69) / 2 * q**8 + (
        7 * m * n - 18 * m - 18 * n + 44
    ) * q**9
    assert sympy.expand(sympy.sympify(str(series("mxn", "2x2", order=9))).removeO() - true) == 0
    assert [series("mxn", "2x2", order=order).start for order in (4, 6, 8)] == [1, 2, 3]
    assert series("3000x4000", "2x2", order=4).coefficients == [1, 0, 0, 0, -2999 * 3999]


def strips(random, styles, shapes=((2, 12), (3, 12), (12, 2), (12, 3), (12,))):
    shape = random.choice(shapes)
    while True:
        parts = alternatives(random, shape, styles, 3 if len(shape) == 1 else 2)[:2]
        if not any("all" in w.kind or w.k > 3 for part in parts for w in leaves(part)):
            break
    case = Case(shape, random.choice(["linear", "circular", "toroidal"]), parts)
    return with_steps(random, case) if random.random() < 0.4 else case


def sized(case, length):
    shape = tuple(length if side == 12 else side for side in case.shape)
    return System(shape, _parts(case), case.topology)


def _parts(case):
    return [
        Rule(e.function, e.extent, every=e.every or None, offset=e.offset or None)
        if getattr(e, "function", None)
        else str(e)
        for e in case.alternatives
    ]


@generated(60, cases(strips, ("catalogue", "windows", "rules", "counts")))
def test_generated_recurrences(case):
    size, chance = "x".join("n" if side == 12 else str(side) for side in case.shape), Fraction(2, 7)
    try:
        given = {"q": chance} if case.topology != "linear" else {}
        found = recurrence(size, _parts(case), topology=case.topology, max_seconds=3, **given)
    except TooLargeError as error:
        assert re.search("max_seconds|make the rings at least", str(error))
        return
    at = (
        (lambda value: value)
        if given
        else (lambda value: sum(c * chance**k for k, c in enumerate(value)))
    )
    values, steps = (
        [0 if v is None else at(v) for v in found.initial],
        [*map(at, found.coefficients)],
    )
    length = (found.start // 12 + 2) * 12 + (case.topology == "linear") * 5
    while len(values) <= length:
        values.append(sum(c * values[-i] for i, c in enumerate(steps, 1)))
    assert values[length] == solve(sized(case, length), q=chance).reliability


@generated(50, cases(strips, ("catalogue", "windows", "rules")))
def test_generated_series(case):
    system = sized(case, 24 + (case.topology == "linear"))
    true = polynomial(system, powers="q")[:5]
    assert series(system.shape, _parts(case), topology=case.topology, order=4).coefficients == true


@pytest.mark.parametrize("topology", ["linear", "circular", "toroidal"])
@pytest.mark.parametrize("pattern", ["2x2", "XX/X.-every-2x1", "2-connected-hexagonally"])
def test_a_series_holds_from_its_start(pattern, topology):
    order = 5 if pattern == "2x2" else 3
    found = series("mxn", pattern, topology=topology, order=order)
    side = -(-found.start // found.step) * found.step
    log = sympy.sympify(str(found)).removeO().subs({m: side, n: side + found.step})
    true = polynomial(
        System((side, side + found.step), f"{order + 1}-within-all-or-{pattern}", topology),
        powers="q",
    )
    difference = sympy.expand(1 + log + log**2 / 2 - sum(c * q**k for k, c in enumerate(true)))
    assert [difference.coeff(q, k) for k in range(order + 1)] == [0] * (order + 1)


def test_a_wrong_result_is_not_returned(monkeypatch):
    lumped, counts = transfer_matrices._lumped, expanding.counts_up_to
    monkeypatch.setattr(
        transfer_matrices, "_lumped", lambda head, cycle, tail: lumped(head, cycle, 2 * tail)
    )
    monkeypatch.setattr(
        expanding, "counts_up_to", lambda *given: [c + (c > 9) for c in counts(*given)]
    )
    for call in (lambda: recurrence("3xn", "2x2"), lambda: series("mxn", "2x2", order=5)):
        with pytest.raises(ContradictionError):
            call()


def test_the_advised_width_and_order_do():
    width = re.search(
        r"(\w+) would do", run("recurrence 14xn --pattern 2x2 --max-seconds 0.5", 3).stderr
    )[1]
    assert records(f"recurrence {width} --pattern 2x2 --max-seconds 0.5")[0]["start"] > 2
    line = "series mxn --pattern 2-within-3x3 --max-seconds 0.5 --order"
    order = re.search(r"order (\d) would do", run(f"{line} 7", 3).stderr)[1]
    assert records(f"{line} {order}")[0]["order"] == int(order) > 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: recurrence("3xn", "2x2", q=np.full((3, 1), 0.1)), "takes a map"),
        (lambda: growth("3xn", "2x2", q=0.1, dependence="markov:0.2"), "independent"),
        (lambda: series("mxn", Rule(lambda state: state.all())), "whole lattice"),
        (lambda: recurrence("3xn", "4-within-all"), "whole lattice"),
        (lambda: recurrence("mxn", "2x2"), "one side"),
        (lambda: series("mxn", "2-times-2x2"), "union of windows"),
        (lambda: growth("mxn", "XO", q=0.1), "monotone"),
    ],
)
def test_what_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_the_limit_of_any_monotone_pattern():
    rows = limit("3-connected", [10, 1000], lam=0.5, eta=2, max_seconds=1).rows
    assert (
        rows[0]["limit"] == pytest.approx(math.exp(-6 / 8))
        and rows[1]["error_high"] < rows[0]["error_low"] / 10
    )


def test_sympy_reads_the_manuals_formulas_and_they_are_typeset_as_printed():
    page = (Path(__file__).parents[2] / "docs/formulas.md").read_text("utf-8")
    commands = re.findall(r"^\$ mcval (.*)", page, re.M)
    assert {line.split()[0] for line in commands} == {"recurrence", "growth", "series"}
    for line in commands:
        for formula in re.findall(r"^    (\S.*)", run(line).stdout, re.M):
            assert np.all(
                [each.free_symbols <= {q, m, n, x} for each in np.ravel(sympy.sympify(formula))]
            )
        assert run(f"{line} --format latex").stdout.strip() in page


@pytest.mark.parametrize("pattern", ["1-offset-1800000", "1-every-1800001", "1800000-within-all"])
def test_a_pattern_that_needs_a_long_side_is_not_taken_for_none(pattern):
    for verb, more in ((mcval.growth, {"q": 0.5}), (mcval.recurrence, {}), (mcval.series, {})):
        with pytest.raises((mcval.TooLargeError, mcval.InputError)):
            verb("n", pattern, max_seconds=0.2, **more)


@pytest.mark.parametrize("step", [4, 17])
def test_a_ring_is_a_whole_number_of_steps(step):
    pattern = f"2-within-4-every-{step}"
    found = mcval.recurrence("n", pattern, topology="circular", q=0.5)
    assert found.initial == [1, *[None] * (step - 1)] and found.coefficients[-1] == 5 / 16
    assert str(found).endswith(f"from {step} that are multiples of {step}")


@pytest.mark.parametrize(
    ("q", "true"), [(0.96, -2.1446026), (0.95, -1.9949616), (0.99, -3.0700436)]
)
def test_growth_in_an_ordered_phase_shows_only_digits_that_hold(q, true):
    """The values are from Baxter's solution for hard hexagons."""
    found = mcval.growth("mxn", "2-connected-hexagonally", q=q, max_seconds=2)
    (low, high), shown = found.log_per_cell_interval, float(found.formula[4:].split("*")[0])
    assert abs(found.log_per_cell - true) <= found.error and low <= shown <= high
    assert "not the limit" in found.confirmed_by and "an approximation" in str(found)
