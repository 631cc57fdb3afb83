"""Whatever a command shows or reads is judged, and a false claim ends in exit status 1."""

import math
import re
import shutil
from functools import partial
from pathlib import Path

import pytest
from hypothesis import strategies as st

import mcval
from mcval import Own, Rule, System, audit, check, run_study, solve, table
from mcval.questions import simulate
from tests.cli.running import records, run, words
from tests.generated.running import generated
from tests.validation import claims

HERE = Path(__file__).parent
TABLE = "table 8x8 --pattern 2x2 --q 0.1"
STUDY = '[[runs]]\nname = "a"\nsizes = [4, 6]\npatterns = "2x2"\nq = 0.1\n'
STUDY += 'methods = ["janson", "own:{}"]\n'
STUDY += '[[plots]]\nfile = "a.svg"\nx = "side"\nkind = "tightness"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(HERE / "claims.py", tmp_path)
    monkeypatch.chdir(tmp_path)


def said(line, status=0):
    return words(run(line, status).output)


@pytest.mark.parametrize("larger", [1000, 10000])
def test_a_sum_that_cancels(larger):
    found = said(f"check claims.py:alternating --larger {larger}", 1)
    assert "inconsistent" in found and "--tolerance" not in found


@pytest.mark.slow
def test_a_program_for_short_lattices_only():
    size = re.search(r"--max-size (\d+), and no --larger", said("check claims.py:short", 1))[1]
    assert "consistent: 0 of" in said(f"check claims.py:short --max-size {size}")


def test_an_impossible_answer_is_wrong_whatever_the_tolerance():
    found = check(
        lambda system, p: solve(system, p=p).reliability + 0.01,
        patterns="2x2",
        max_size=3,
        tolerance=0.9,
        p=0.99,
    )
    assert found.verdict == "inconsistent" and found.counterexample.got > 1


@pytest.mark.slow
def test_a_fixed_p():
    assert "say which p it is for: --p 0.5" in said("check claims.py:fair", 2)
    assert "any p but 0.5" in said("check claims.py:fair --p 0.5")
    assert check(claims.fair, p=0.4).verdict == "inconsistent"


def test_advice_fits_the_function():
    assert "give --name n=n" in said("check claims.py:pairs --pattern 2", 2)
    assert "p below" in said("check claims.py:pairs --pattern 2 --name n=n")
    with pytest.raises(mcval.InputError, match=r"\(n,\), k = system.shape"):
        check(lambda n, k, chance: 1.0)


@pytest.mark.slow
def test_a_family_of_rules():
    line = "claims.py:crowded --max-size 3"
    assert "as in --vary k=2,3" in said(f"solve 3x3 --q 0.1 --rule {line[:17]}", 2)
    found = records(f"check claims.py:at_most --vary k=2,3 --rule {line}")[0]
    assert found["verdict"] == "consistent" and len(found["covered"]["patterns"]) == 2
    options = {"patterns": Rule(claims.crowded), "vary": {"k": [2, 3]}, "max_size": 3}
    wrong = check(lambda m, n, k, q: claims.at_most(m, n, 2, q), **options)
    assert "k=3" in wrong.counterexample.reproduce


@pytest.mark.slow
def test_the_cases_of_a_rule_grow():
    def wrong_from_2x10(system, p):
        return p * (0.99 if system.shape[0] > 1 and system.shape[1] > 9 else 1)

    found = check(wrong_from_2x10, patterns=Rule(claims.corner), maps=False, topologies="linear")
    assert found.counterexample.system.shape == (2, 10)


def test_a_check_of_log_r():
    options = {"returns": "log_reliability", "patterns": "2x2", "max_size": 4}
    assert check(claims.log_product, side="lower", **options).verdict == "consistent"
    assert check(claims.log_product, **options).verdict == "inconsistent"


@pytest.mark.parametrize(
    "line", [TABLE, f"{TABLE} --methods janson", "tightness 8 --pattern 2x2 --q 0.1 --plot t.svg"]
)
def test_a_false_bound_is_marked(line):
    assert "(wrong)" in said(f"{line} --own claims.py:hopeful:lower", 1)
    assert "plot" not in line or "ruled out" in Path("t.svg").read_text()
    assert "(wrong)" not in said(f"{line} --own claims.py:product:lower")
    assert "1 approximate" in said(f"{line} --own claims.py:hopeful:approximation")


def test_an_r_that_underflows():
    line = "tightness 3000 --pattern 2x2 --q 0.1 --methods janson --max-seconds 1 --own claims.py:"
    assert "--returns log_reliability" in said(f"{line}product:lower")
    row = records(f"{line}log_product:lower --returns log_reliability")[-1]
    assert row["verdict"] == "consistent" and 0.01 < row["error_high"] < 0.03


def test_estimates_are_judged_at_one_rate_and_not_at_their_own(monkeypatch):
    options = {"q": [n / 50 for n in range(10, 30)], "samples": 2000, "seed": 1, "confidence": 0.2}
    rows = table(System(5, 2), methods="exact,crude", **options).rows
    missed = [
        e
        for t, e in zip(rows[::2], rows[1::2])
        if not e["reliability_low"] <= t["reliability"] <= e["reliability_high"]
    ]
    assert missed and {row["verdict"] for row in missed} == {"consistent"}
    right = simulate.estimated

    def for_another_q(problem, *more, **named):
        other = mcval.problems.law_table.problem_of(problem.system, q=problem.components.q * 0.8)
        return mcval.problems.results.dataclasses.replace(
            right(other, *more, **named), **problem.subject()
        )

    monkeypatch.setattr("mcval.questions.answers.estimated", for_another_q)
    assert table(System(5, 2), methods="crude", **options).verdict == "inconsistent"


@pytest.mark.parametrize("show", ["R", "F"])
def test_a_labelled_table_audits_whole(show):
    own = (
        "--own claims.py:product:lower --label 'product=$L_1$' --own "
        "claims.py:hopeful:approximation"
    )
    text = run(f"{TABLE} {own} --format latex --show {show}").stdout
    Path("t.tex").write_text(text)
    assert (
        "4 rows: agrees 4" in (found := said("audit t.tex"))
        and "hopeful" in found.partition("not judged")[2]
    )
    Path("t.tex").write_text(
        text.replace(
            {"R": "0.995111", "F": "0.00488826"}[show], {"R": "0.9999", "F": "0.0001"}[show]
        )
    )
    assert "differs 1" in said("audit t.tex", 1)


def test_a_table_of_a_rule():
    rule = Rule(claims.corner)
    Path("t.tex").write_text(text := table(System("5x5", rule), q=0.1, methods="exact").to_latex())
    assert "rule:corner" in text and "exact" in text and "diagram" not in text
    assert "give it with --rule" in said("audit t.tex", 5)
    assert "agrees 1" in said("audit t.tex --rule claims.py:corner")
    assert audit("t.tex", supplied=[rule]).counts["agrees"] == 1


@pytest.mark.slow
@generated(
    4,
    st.sampled_from([None, "lower", "upper"]),
    st.integers(3, 6),
    st.floats(0.1, 0.4),
    st.floats(1e-5, 1e-2),
)
def test_every_command_sees_a_slightly_false_claim(side, size, q, share):
    factor = 1 + share * (1 if side == "upper" else -1)
    source = (
        "import mcval\ndef f(system, p):\n    return mcval.solve(system, p=p).reliability ** "
        f"{factor}"
    )
    Path(file := f"f{abs(hash(source))}.py").write_text(source)
    own, asked = f"--own {file}:f" + f":{side}" * bool(side), f"{size}x{size} --pattern 2x2 --q {q}"
    Path("s.toml").write_text(STUDY.format("f"))
    Path("s.csv").unlink(missing_ok=True)
    Path("t.csv").write_text(run(f"table {asked} {own} --format csv", 1).stdout)
    lines = [
        f"validate {asked} --samples 1e3 {own}",
        f"tightness {asked} --methods janson {own}",
        f"study s.toml {own}",
    ]
    lines += [
        f"plot s.toml {own}",
        f"table s.toml {own}",
        "plot s.csv",
        "table s.csv",
        "audit t.csv",
    ]
    lines += [f"check {file}:f --pattern 2x2 --max-size 3" + f" --side {side}" * bool(side)]
    for line in lines:
        assert re.search("inconsistent|differs 1", said(line, 1)), line


def test_a_report_holds_the_evidence_and_keeps_text_as_text():
    name = "<script>alert(1)</script>"
    more = '[[checks]]\ncandidate = "own:product"\nmax_size = 3\n[[audits]]\npath = "t.csv"\n'
    Path("s.toml").write_text(STUDY.format("product").replace('"a"', f'"{name}"') + more)
    Path("t.csv").write_text("shape,pattern,q,R,count\n2x2,2x2,0.5,0.9375,7\n")
    own = Own(claims.product, "lower", label="<b>")
    assert run_study("s.toml", supplied=[own], report="r.html").verdict == "consistent"
    page = Path("r.html").read_text()
    assert "<script" not in page and "<b>" not in page and not re.search("https?:|<link", page)
    wanted = (
        "Not covered",
        "count (1)",
        "data:image/png",
        mcval.__version__,
        "claims.py",
        "s.toml",
        "t.csv",
    )
    assert all(each in page for each in wanted) and len(re.findall("[0-9a-f]{64}<", page)) == 3
    assert " mcval=" in Path("s.csv").read_text()
    said("study s.toml --own claims.py:product:lower --report r.html")
    assert "--own claims.py:product:lower --report r.html" in Path("r.html").read_text()
    false = Own(partial(claims.hopeful), "lower", "product")
    found = run_study("s.toml", supplied=[false])
    assert found.verdict == found.checks[0][1].verdict == found[name][1].verdict == "inconsistent"


@pytest.mark.parametrize("keys", ['command = "rm x"', 'candidate = "claims.py:product"'])
def test_a_study_file_brings_no_code(keys):
    Path("s.toml").write_text(f"[[checks]]\n{keys}\n")
    assert "checks[1]" in said("study s.toml", 2)


def test_a_sampled_reference_says_how_to_repeat_it():
    row = mcval.tightness(
        [40], "9-within-5x5", q=0.1, methods="esary-proschan", max_seconds=0.2
    ).rows[0]
    assert (
        row["reference"] == "sampling" and row["reference_samples"] and row["reference_seed"] == 0
    )
    assert row["reference_confidence"] == pytest.approx(0.9995)


def test_curves_that_cross_are_shown_to():
    a, b = System("4x5", "2x3"), System("6x6", "3x3")
    (p,) = mcval.compare(a, b).crossings
    assert math.isclose(solve(a, p=p).reliability, solve(b, p=p).reliability, rel_tol=1e-6)
    assert "the curves cross" in said("compare 4x5 6x6 --pattern 2x3 --pattern 3x3")


def test_labels_and_sides_reach_the_figure_and_the_table_of_bounds():
    run(
        "validate 4x4 --pattern 2x2 --q 0.2,0.3 --samples 1e3 --own claims.py:product:lower "
        "--label product=Mine --plot v.svg"
    )
    assert "Mine, lower bound on R" in Path("v.svg").read_text()
    assert re.search(r"esary-proschan >= 0.99\S+ <= 0.00", said("bound 8x8 --pattern 2x2 --q 0.1"))
