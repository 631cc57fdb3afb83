"""What each release has stored opens whole, says what it said then, and can be continued."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from mcval import ReadingWarning, System, load, merge, simulate
from mcval.problems.law_table import problem_of
from mcval.running.store import Store, read
from mcval.sampling import streams
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.readings.table import READINGS, reading_of
from mcval.sampling.tasks import Task
from tests.campaigns.pinned_runs import RUNS, SAMPLES, SEED, arguments

STORES = sorted(Path(__file__).with_name("releases").glob("*.csv"))
each_release = pytest.mark.parametrize("store", STORES, ids=lambda store: store.stem)


def said_of(store):
    return json.loads(store.with_suffix(".json").read_text())


@each_release
def test_every_stored_run_gives_the_estimate_and_interval_that_its_release_gave(store):
    said = sorted((RUNS[name][0], figures) for name, figures in said_of(store).items())
    points = sorted(load(store), key=lambda p: (p.method, p.log_reliability, p.low))
    assert len(points) == len(said) >= 9
    for (method, figures), point in zip(said, points):
        found = [point.log_reliability, point.low, point.high, point.standard_error]
        assert found == pytest.approx(figures, rel=1e-9), point
        assert (point.method, point.samples) == (method, SAMPLES)


def test_the_pinned_runs_reach_every_reading_and_every_variant():
    rows = [row for store in STORES for row in read(store)]
    assert {(row.method, reading_of(row.method, row.numbers)) for row in rows} == {
        (method, each) for method, readings in READINGS.items() for each in readings
    }
    runs = map(arguments, RUNS)
    reached = {Task(problem_of(system, **law), name).estimator for name, system, law in runs}
    assert reached == {each for name in ESTIMATORS for each in ESTIMATORS.variants(name)}


def test_reading_stored_rows_imports_no_sampler():
    code = f"import mcval, sys; mcval.load({str(STORES[-1])!r}); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "mcval.sampling.readings.table" in modules and "jax" not in modules
    assert not [name for name in modules if name.startswith("mcval.sampling.estimators")]


def cases_to_continue():
    quick = ("crude", "union", "permutation", "local, gaussian")
    for store in STORES:
        for name in said_of(store):
            slow = name not in quick or store not in (STORES[0], STORES[-1])
            yield pytest.param(
                store, name, marks=[pytest.mark.slow] * slow, id=f"{store.stem} {name}"
            )


@pytest.mark.filterwarnings("ignore::mcval.CollapseWarning")
@pytest.mark.parametrize(("store", "name"), [*cases_to_continue()])
def test_a_stored_run_is_continued_or_a_new_one_begins_beside_it(store, name, tmp_path):
    (path := tmp_path / "run.csv").write_bytes(store.read_bytes())
    method, system, law = arguments(name)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        found = simulate(system, method=method, samples=2 * SAMPLES, seed=SEED, store=path, **law)
    assert path.read_bytes().startswith(store.read_bytes())
    added = read(path)[len(read(store)) :]
    assert {(row.version, row.numbers["draws"]) for row in added} == {(6, streams.DRAWS)}
    beside = any("a new run begins beside it" in str(note.message) for note in notes)
    if not system.own_rules:  # The name of such a task hangs on Python's bytecode.
        assert added[0].start == (0 if beside else SAMPLES)
        assert len(load(path)) == len(load(store)) + beside
    assert not (beside and method in ("crude", "convolution", "sparse", "permutation"))
    (point,) = (point for point in load(path) if point.samples == 2 * SAMPLES)
    assert (point.low, point.high) == pytest.approx(found.log_reliability_interval, rel=1e-9)


SYSTEM, OPTIONS = System("10x10", "2x2"), {"q": 0.1, "method": "union", "seed": 1}


@pytest.mark.parametrize("change", [{"log_total": -4.0}, {"omitted": 0.0}, {"least": 2.0}], ids=str)
def test_rows_whose_constants_differ_are_never_pooled(change, tmp_path):
    first, path = tmp_path / "first.csv", tmp_path / "run.csv"
    simulate(SYSTEM, samples=1000, store=first, **OPTIONS)
    Store(path).append([row._replace(numbers=row.numbers | change) for row in read(first)])
    (before,) = load(path)
    with pytest.warns(ReadingWarning, match="a new run begins beside it"):
        found = simulate(SYSTEM, samples=3000, store=path, **OPTIONS)
    assert found == simulate(SYSTEM, samples=3000, **OPTIONS)
    old, new = load(path)
    assert (old.low, old.samples, new.samples) == (before.low, 1000, 3000)
    assert new.log_reliability == found.log_reliability


def test_two_versions_of_the_draws_are_independent_and_both_count(tmp_path, monkeypatch):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    first = simulate(SYSTEM, samples=5000, store=old, **OPTIONS)
    for module in ("mcval.sampling.streams", "mcval.running.collecting"):
        monkeypatch.setattr(f"{module}.DRAWS", 99)
    second = simulate(SYSTEM, samples=5000, store=new, **OPTIONS)
    assert first.failure != second.failure
    merge([old, old, new], tmp_path / "both.csv")
    assert [point.samples for point in load(tmp_path / "both.csv")] == [10_000]


@each_release
def test_merging_copies_old_rows_as_they_are(store, tmp_path):
    merge([store], tmp_path / "copy.csv")
    assert (tmp_path / "copy.csv").read_bytes() == store.read_bytes()
