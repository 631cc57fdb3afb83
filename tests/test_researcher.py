"""The researcher's three uses: a fair verdict, an honest figure, and a table for the paper."""

import itertools
import math
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import mcval
from mcval import Own, System, plots
from mcval.checking.programs import answer_in
from mcval.cli.app import app


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


def exact(system, p):
    return mcval.solve(system, p=p).reliability


def runs(n, k, p):
    """Consecutive-k-out-of-n:F."""
    r = [1.0] * k + [1 - (1 - p) ** k]
    for _ in range(k, n):
        r.append(r[-1] - p * (1 - p) ** k * r[-k - 1])
    return r[n]


def test_her_algorithm_is_a_route_and_is_blamed_alone():
    options = {"q": 0.01, "samples": 100, "method": "crude", "seed": 1}
    report = mcval.validate(System("30x12", "2x2"), own=Own(exact), **options)
    (hers,) = report.confirmations
    assert (hers.agrees, hers.by) == (True, "sweep")
    assert report.conclusive and report.digits >= hers.digits > 9
    wrong = mcval.validate(System("4x4", "2x2"), own=Own(lambda system, p: 0.9), **options)
    assert wrong.confirmations[0].agrees is False and wrong.verdict == "inconsistent"


def test_the_report_says_who_is_off(tmp_path):
    (file := tmp_path / "mine.py").write_text("def f(system, p):\n    return 0.9\n")
    line = ("validate", "4x4", "--pattern", "2x2", "--q", 0.1, "--samples", 1000, "--own")
    assert "it is f that is off" in run(*line, f"{file}:f").output
    unjudged = run(*line, f"{file}:f:approximation")
    assert unjudged.exit_code == 0 and "f is an approximation" in unjudged.output


def test_a_bound_gets_its_slack():
    scope = {"patterns": "2x2", "max_size": 4, "topologies": "linear"}
    slack = mcval.check(lambda system, p: 0.0, side="lower", **scope).slack
    assert slack["candidate"]["best"] == math.inf
    assert slack["esary-proschan"]["best"] < slack["esary-proschan"]["typical"] < 1
    slack = mcval.check(exact, side="upper", **scope).slack
    assert slack["candidate"]["worst"] < 1e-9 < slack["fu-koutras"]["worst"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3.99*^-7", 3.99e-7),
        ("0.5695`20.", 0.5695),
        ("3.5`16.*^-3", 0.0035),
        ("1.0D-03", 1e-3),
        ("15/16", 0.9375),
    ],
)
def test_the_ways_that_programs_print(text, value):
    assert answer_in(text).value == value


@pytest.mark.parametrize(("factor", "verdict"), [(1, "consistent"), (0.998, "inconsistent")])
def test_a_program_that_prints_as_matlab_does(tmp_path, factor, verdict):
    (file := tmp_path / "matlab.py").write_text(
        "import sys\nfor line in sys.stdin:\n    w = line.split()\n"
        f"    r = {factor} * float(w[4]) ** int(w[2])\n"
        "    print(f'{r:.4f}' if r >= 1e-3 else f'{r:.4e}', flush=True)\n"
    )
    scope = {"patterns": "1", "maps": False, "topologies": "linear"}
    report = mcval.check(
        command=[sys.executable, file], names={}, max_size=9, **scope | {"patterns": "1-within-1"}
    )
    assert report.verdict == verdict


def test_the_names_of_her_paper():
    def hers(length, k, reliability):
        return runs(length, k, reliability) + 0.01 * (length == 5)

    names = {"length": "n", "k": "r", "reliability": "p"}
    example = mcval.check(hers, names=names, max_size=6).counterexample
    assert eval(example.reproduce, {"candidate": hers}) == example.got
    assert (
        Own(hers, names=names)
        .answer(mcval.problems.law_table.problem_of(System(4, 2), 0.5))
        .reliability
        == 0.5
    )
    for bad in ({"x": "n"}, {"length": "size"}, {"length": "n", "k": "n"}, {"length": "k"}):
        with pytest.raises(mcval.InputError):
            mcval.check(hers, names=bad)


def test_the_advice_for_a_strange_parameter_works():
    def hers(m, n, r, s, p, extra):
        return 0.5

    with pytest.raises(mcval.InputError, match=r"hers\(m, n, r, s, p, <extra>\)"):
        mcval.check(hers)


LISTS = {
    "signature": lambda system: mcval.signature(system),
    "polynomial": lambda system: mcval.polynomial(system, powers="p"),
    "importance": lambda system, p: mcval.importance(system, p=p),
    "failure": lambda system, p: mcval.solve(system, p=p).failure,
}


@pytest.mark.parametrize("returns", LISTS)
def test_what_she_returns(returns):
    right, scope = LISTS[returns], {"patterns": "1x2", "max_size": 3, "returns": returns}

    def spoilt(*given):
        return np.array(right(*given), float) * (1 + 1e-3 * (given[0].cells == 6))

    wrong = spoilt if returns in ("importance", "failure") else lambda system: spoilt(system)
    assert mcval.check(right, **scope).verdict == "consistent"
    assert mcval.check(wrong, **scope).counterexample.system.cells == 6


def test_a_signature_from_a_file_and_from_a_program(tmp_path):
    (file := tmp_path / "series.py").write_text(
        "import sys\ndef f(size):\n    return [1] + [0] * (size - 1)\n"
        "if __name__ == '__main__':\n    print(f(int(sys.argv[1])))\n"
    )
    scope = ("--returns", "signature", "--name", "size=n", "--max-size", 4, "--pattern")
    assert run("check", f"{file}:f", *scope, "1").exit_code == 0
    assert "f(size=2)" in run("check", f"{file}:f", *scope, "2").output
    assert (
        run("check", "--command", f"{sys.executable} {file} {{size}}", *scope, "1").exit_code == 0
    )


@pytest.mark.parametrize("decade", (2, 4, 7))
def test_a_shortcut_for_one_decade_of_q_is_found(decade):
    def hasty(n, k, p):
        return 1.0 if 10.0**-decade < 1 - p < 10.0 ** (1 - decade) else runs(n, k, p)

    assert mcval.check(hasty).verdict == "inconsistent"


def test_each_plotted_error_holds_the_true_one():
    """With so little time, mcval runs out of exact values at sizes that can still be solved."""
    methods = ["janson", "leaders", "bracket"]
    found = mcval.tightness([4, 8, 18, 20], "2x2", q=0.25, methods=methods, max_seconds=0.02)
    assert {row["reference"] for row in found.rows} > {"exact"}
    true = {
        f"{n}x{n}": mcval.solve(System((n, n), "2x2"), q=0.25).log_reliability
        for n in (4, 8, 18, 20)
    }
    for row in found.rows:
        error = abs(row["log_reliability"] / true[row["shape"]] - 1)
        assert row["error_low"] - 1e-12 <= error <= row["error_high"] + 1e-12
    only = mcval.tightness(
        [4, 8, 18, 20], "2x2", q=0.25, methods="esary-proschan", max_seconds=0.02
    )
    unaided = [
        mcval.bound(System(row["shape"], "2x2"), q=0.25, methods="esary-proschan")
        for row in only.rows
    ]
    errors = [row["log_reliability"] / true[row["shape"]] - 1 for row in only.rows]
    assert plots.tightness(only).lines[0].get_ydata() == pytest.approx(errors, rel=0.1)
    assert plots.tightness(unaided).lines[0].get_ydata() == pytest.approx(errors, rel=1e-6)


def test_an_error_that_cannot_be_resolved_is_drawn_as_a_range():
    known = {n: exact(mcval.System((n, n), "2x2"), 0.75) for n in (4, 19)}
    close = Own(
        lambda system, p: known[system.shape[0]] * 0.999999, "lower", "close", label="$L_1$"
    )
    ax = plots.tightness(
        mcval.tightness([4, 19], "2x2", q=0.25, methods=[close, "janson"], max_seconds=0.02)
    )
    hers, janson, *_ = ax.lines
    assert ax.get_legend_handles_labels()[1] == [
        "$L_1$, lower bound",
        "Janson, upper bound",
        "range, where R is too uncertain",
    ]
    assert np.isnan(hers.get_ydata()).tolist() == [False, True] and ax.collections
    assert (
        hers.get_markersize() > janson.get_markersize() and hers.get_color() != janson.get_color()
    )


def test_the_limit_theorem():
    rows = mcval.limit("2x2", [6, 12], mu=2, lam=0.8, eta=3).rows
    true = [
        mcval.solve(System((2 * n * n, n), "2x2", "circular"), q=0.8 * n**-0.75).reliability
        for n in (6, 12)
    ]
    gaps = [abs(each - math.exp(-2 * 0.8**4)) for each in true]
    assert [row["error_high"] for row in rows] == pytest.approx(gaps)
    assert rows[1]["rate"] == pytest.approx(math.log2(gaps[1] / gaps[0]))


def test_one_quantity_throughout_and_audit_reads_it_back(tmp_path):
    found = mcval.table(System("6x6", "2x2"), q=[0.03, 0.3], methods=["exact", "esary-proschan"])
    assert "1 - " in found.to_markdown() and "1 - " not in found.to_markdown(show="R")
    assert found.wide(3, show="F")[0][-2:] == ["exact (F)", "esary-proschan upper (F)"]
    for name, text in (("t.tex", found.to_latex(show="F")), ("t.md", found.to_markdown(show="F"))):
        (tmp_path / name).write_text(text)
        assert mcval.audit(tmp_path / name).counts == {"agrees": 4, "differs": 0, "undecided": 0}


def test_labels_approximations_and_parameters():
    rough = Own(lambda system, p: 0.9, "approximation", "A_1", label="$A_1$ & co")
    found = mcval.table(System("4x4", "2x2"), q=0.3, methods=["exact", rough])
    assert (
        r"$A_1$ \& co (approx.) & error of $A_1$" in found.to_latex()
        and not found.rows[1]["warning"]
    )
    assert float(found.wide()[1][-1]) == pytest.approx(0.9 - found.rows[0]["reliability"], rel=0.02)
    with pytest.raises(mcval.InputError, match="plain mathematics"):
        Own(exact, label=r"$\input{x}$")
    settings = [{"b": 3}, {"b": 5}]
    system = System("10x6", "1x2-or-2x1")
    header, *rows = mcval.table(
        system, p=0.9, methods="exact,difference", parameters=settings
    ).wide()
    assert [row[header.index("b")] for row in rows] == [3, 5]
    assert rows[0][-3] == rows[1][-3] and rows[0][-1] != rows[1][-1]


def test_powers():
    system = System("3x4", "2x2")
    for name, value in (("p", 0.7), ("q", 0.3)):
        total = np.polynomial.polynomial.polyval(value, mcval.polynomial(system, powers=name))
        assert total == pytest.approx(exact(system, 0.7))


@pytest.mark.parametrize("topology", ["linear", "circular"])
def test_counts_and_importances_in_a_chain(topology):
    system, q, rho = System("2x4", "1x2", topology), 0.3, 0.4
    states = np.array([*itertools.product((0, 1), repeat=8)]).reshape(-1, 2, 4)
    fails = q + rho * (states[..., :-1] - q)
    chances = np.where(states[..., 0], q, 1 - q).prod(1) * np.where(
        states[..., 1:], fails, 1 - fails
    ).prod((1, 2))
    counts = (states & np.roll(states, -1, 2))[..., : 4 if system.wraps[1] else 3].sum((1, 2))
    law = mcval.occurrences(system, q=q, most=4, dependence=f"markov:{rho}")
    assert law.probabilities == pytest.approx(np.bincount(counts, chances)[:5])
    assert law.expected_placements == pytest.approx(chances @ counts)
    works = chances * (counts == 0)
    true = np.tensordot(works, 1 - states, 1) / (1 - q) - np.tensordot(works, states, 1) / q
    assert mcval.importance(system, q=q, dependence=f"markov:{rho}") == pytest.approx(true)
