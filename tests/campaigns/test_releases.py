"""What each release has stored opens whole, says what it said then, and can be continued."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from mcval import load
from mcval.problems.law_table import problem_of
from mcval.running.store import read
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.readings.table import READINGS, reading_of
from mcval.sampling.tasks import Task
from tests.campaigns.pinned_runs import RUNS, SAMPLES, arguments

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
