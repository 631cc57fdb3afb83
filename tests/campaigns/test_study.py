from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcval import InputError, System, run_study, solve
from mcval.studies import study
from mcval.studies.study_file import read_study
from tests.effort import examples

TEXT = """\
seed = 3
[[runs]]
name = "a $b$"
sizes = [4, 60]
patterns = "2x2"
topologies = ["linear"]
q = [0.01, "0.1:0.2:0.1"]
methods = ["sweep", "janson", "poisson"]
depths = [2]
[[runs]]
systems = "Lin/(2,2)/(10,10):F"
reliability = 0.5
methods = "crude"
samples = 1000
[[plots]]
file = "out/figure.svg"
kind = "tightness"
runs = ["a $b$"]
x = "q"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "study.toml").write_text(TEXT)
    return tmp_path / "study.toml"


def test_a_study_gives_its_points_and_resumes_where_it_stopped(path, monkeypatch):
    points = run_study(path)
    exact = [point for point in points["a $b$"] if point.kind == "exact"]
    assert len(points["a $b$"]) == 21 and len(exact) == 3  # The sweep cannot do 60x60.
    assert exact[1].log_reliability == solve(System("4x4", "2x2"), q=0.1).log_reliability
    assert 81 * points["run 2"][0].q ** 4 == pytest.approx(0.693147, rel=1e-4)
    store, done, point = path.with_suffix(".csv"), [], study._point
    store.write_bytes(store.read_bytes()[:-5])
    monkeypatch.setattr(
        study, "_point", lambda job, *rest: done.append(job.method) or point(job, *rest)
    )
    assert run_study(path)["run 2"][0].low == points["run 2"][0].low
    assert done == ["crude"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed = 3", "sed = 3", "sed: unknown key; did you mean seed"),
        ("seed = 3", "version = 2", "version.*upgrade"),
        ("seed = 3", "seed =", "not valid TOML"),
        ("[4, 60]", "[4, 0]", r"runs\[1\].sizes"),
        ('"2x2"', '"2x2x2"', r"runs\[1\].patterns.*axes"),
        ('"janson"', '"jansen"', r"runs\[1\].methods.*jansen"),
        ("0.01,", "1.01,", r"runs\[1\].q"),
        ("samples = 1000", "samples = 1000\np = 0.5", r"runs\[2\].*exactly one of p, q"),
        ("samples = 1000", "samples = true", r"runs\[2\].samples"),
        ('methods = "crude"', "", r"runs\[2\].methods.*missing"),
        ("figure.svg", "figure.doc", r"plots\[1\].file"),
        ('runs = ["a $b$"]', 'runs = "c"', r"plots\[1\].runs"),
        ("0.1:0.2:0.1", '0:1:0.0002", "0.00001:1:0.0001', r"runs\[1\].*limit of 100,000"),
    ],
)
def test_a_mistake_is_reported_by_key_before_any_work(path, old, new, message):
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=message):
        run_study(path)
    assert [*path.parent.iterdir()] == [path]


def test_a_study_file_may_be_utf_16_but_not_in_a_code_page(path):
    path.write_text(TEXT.replace("a $b$", "Größe"), "utf-16")
    assert read_study(path).runs[0].name == "Größe"
    path.write_text(TEXT.replace("a $b$", "Größe"), "cp1252")
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_study(path)


VALUES = [
    "1",
    "-1",
    "0.5",
    "nan",
    "inf",
    "true",
    '""',
    '"x"',
    '"\\u0000"',
    "[]",
    "[[]]",
    "{}",
    "[{a=1}]",
    "2020-01-01",
    "1e300",
]


@examples(500)
@given(
    st.integers(0, TEXT.count("\n") - 1),
    st.sampled_from(VALUES),
    st.sampled_from([None, "runs", "plots", "store", "shapes"]),
)
def test_only_input_errors_come_out(tmp_path_factory, line, value, key):
    lines, path = TEXT.splitlines(), tmp_path_factory.getbasetemp() / "fuzzed.toml"
    lines[line] = f"{key or lines[line].split()[0].strip('[]')} = {value}"
    path.write_text("\n".join(lines))
    with suppress(InputError):
        assert read_study(path).runs
