import csv
import shutil
import subprocess
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas
import pytest

from mcval import InputError, System, Table, TooLargeError, audit, run_study, solve, table
from mcval.files.writing import as_csv, as_latex, as_markdown
from tests.cli.running import records, run

METHODS = "exact,bounds,esary-proschan,fu-koutras,difference,yamamoto-miyakawa,poisson,crude,union"
HOSTILE = ["=1+1", "@x", "-a", "a|b", r"\input{x} & 100% _#$~^", "[1]", "<b>*c*</b>"]


@pytest.fixture(scope="module")
def mixed():
    systems = ["Cir/(2,2)/(6,6):F", System("400x4", "2x2"), System("4x4", "XX/X.-or-1x3")]
    return table(systems, q=[1e-7, 0.01, 0.3, 0.9, 0, 1], methods=METHODS, samples=999, seed=1)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_rows_are_flat_and_hold_the_values(mixed):
    frame = pandas.DataFrame(mixed.rows)
    names = "shape pattern topology p q method side reliability failure log_reliability"
    assert list(frame)[:12] == [*names.split(), "reliability_low", "reliability_high"]
    assert {type(v) for row in mixed.rows for v in row.values()} <= {
        str,
        bool,
        int,
        float,
        type(None),
    }
    assert not frame.duplicated(["shape", "q", "method", "side"]).any()
    row = frame.query("shape == '6x6' and q == 0.3 and method == 'sweep'").iloc[0]
    assert row.reliability == solve("Cir/(2,2)/(6,6):F", q=0.3).reliability
    partial = table("Tor/(2,2)/(4,4):F", p=0.5, methods="exact,difference")
    assert list(partial.skipped) == ["difference on 4x4 toroidal 2x2, q = 0.5"]


@pytest.mark.slow
@pytest.mark.parametrize("way", ["csv", "latex", "markdown", "frame"])
def test_what_table_writes_audit_reads_back_and_agrees_with(mixed, tmp_path, way):
    source = pandas.DataFrame(mixed.rows) if way == "frame" else tmp_path / "table"
    if way != "frame":
        source.write_text(getattr(mixed, f"to_{way}")(), encoding="utf-8")
    report = audit(source)
    assert len(report.rows) == len(mixed.rows)
    others = [(r.written, r.columns, r.explanation) for r in report.rows if r.verdict != "agrees"]
    assert not others


def test_an_altered_table_differs(tmp_path):
    text = table("Lin/(2,2)/(5,5):F", p=[0.7], methods="exact,janson").to_latex()
    (tmp_path / "table").write_text(text.replace("$0.8", "$0.7"))
    assert audit(tmp_path / "table").counts["differs"] == 2


def test_printed_bounds_are_still_bounds():
    system = System("3x4", "2x2")
    for q in (Fraction(n, 50) ** 3 for n in range(1, 50, 4)):
        header, row = table(system, q=float(q), methods="bounds").wide(digits=4)
        cells = [row[header.index(f"bounds {side}")] for side in ("lower", "upper")]
        low, high = (1 - Decimal(c[4:]) if c.startswith("1 - ") else Decimal(c) for c in cells)
        assert low <= solve(system, q=q).reliability <= high and high - low <= Decimal("1e-4")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(mixed, tmp_path):
    body = mixed.to_latex() + as_latex([HOSTILE, HOSTILE, HOSTILE[::-1]])
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], check=True, capture_output=True)
    assert (tmp_path / "a.pdf").exists()


def test_text_stays_text():
    (cells,) = csv.reader([as_csv([[*HOSTILE, -1.5e-7]])])
    assert cells[:3] == ["'=1+1", "'@x", "'-a"] and cells[3:] == [*HOSTILE[3:], "-1.5e-07"]
    assert r"\textbackslash{}input\{x\} \& 100\%" in as_latex([["a"], HOSTILE[4:5]])
    assert r"a\|b" in as_markdown([HOSTILE]) and r"\<b\>\*c" in as_markdown([HOSTILE])
    assert "<b>" not in Table([{"name": HOSTILE[-1]}])._repr_html_()


def test_laws_and_maps_get_rows_of_their_own(tmp_path):
    laws = [None, "gaussian:0.2"]
    found = table(
        "Lin/(2,2)/(3,3):F",
        p=[0.8, np.full((3, 3), 0.5) + np.eye(3) / 4],
        dependence=laws,
        max_seconds=0.2,
    )
    assert len(found.wide()) == 5 and found.rows[-1]["map"] == "map 2"
    (tmp_path / "t.csv").write_text(found.to_csv())
    assert audit(tmp_path / "t.csv").counts == {"agrees": 6, "differs": 0, "undecided": 6}


def test_bad_arguments():
    for options in ({}, {"p": []}, {"p": 0.5, "methods": "guess"}, {"p": [0.5], "samples": 0}):
        with pytest.raises(InputError):
            table("Lin/(2,2)/(3,3):F", **options)
    with pytest.raises(TooLargeError, match="no method gave a value"):
        table("Lin/(2,2)/(99,99):F", p=0.5, methods="exact")


@pytest.mark.slow
def test_a_study_with_a_map_and_a_law_as_a_table(tmp_path):
    (tmp_path / "tile.csv").write_text("0.1,0.2\n0.2,0.1\n")
    (tmp_path / "s.toml").write_text(
        """[[runs]]
        shapes = "4x4"
        patterns = "2x2"
        q = [0.1, "tile.csv"]
        tile = true
        dependence = ["none", "clayton:0.5"]
        methods = ["sweep", "janson", "crude"]
        samples = 100"""
    )
    points = [point for point in run_study("s.toml")["run 1"] if point.kind == "exact"]
    q = np.tile([[0.1, 0.2], [0.2, 0.1]], (2, 2))
    expected = solve(System("4x4", "2x2"), q=q, dependence="clayton:0.5")
    assert (points[-1].log_reliability, points[-1].case) == (expected.log_reliability, 2)
    for file in ("s.toml", "s.csv"):
        rows = records(f"table {file}")
        assert len({row["map"] for row in rows}) == 2
        assert len(rows) == 10 and {r["dependence"] for r in rows if r["side"]} == {None}
    assert "janson upper" in run("table s.csv --format markdown").stdout
