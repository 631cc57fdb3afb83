import math
import signal
import subprocess
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcval
from mcval import InputError, System, load, merge, plots, simulate
from mcval.running import pools
from mcval.running.store import Store, read
from mcval.sampling.estimate import Tally
from mcval.sampling.estimator_table import ESTIMATORS
from tests.effort import examples
from tests.estimators import FOR_THE_CATALOGUE

SYSTEM = System("10x10", "2x2")
VERSION_1 = Path(__file__).with_name("version-1.csv")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


def run(samples, **options):
    return simulate(SYSTEM, samples=samples, **{"q": 0.3, "seed": 1, **options})


def forbid_sampling(monkeypatch):
    monkeypatch.setattr(pools, "run", lambda *_: pytest.fail("it sampled again"))


@pytest.mark.parametrize("method", FOR_THE_CATALOGUE)
def test_a_run_extended_cut_short_or_repeated_equals_a_fresh_one(method, path, monkeypatch):
    half = 1_000_000 if method == "crude" else 7000
    run(half, method=method, store=path)
    assert run(2 * half, method=method, store=path) == (whole := run(2 * half, method=method))
    assert run(3000, method=method, store=path) == run(3000, method=method)
    assert [point.samples for point in load(path)] == [2 * half]
    forbid_sampling(monkeypatch)
    assert run(2 * half, method=method, store=path, seed=None) == whole


def test_a_run_stopped_by_rel_error_resumes_to_the_same_answer(path):
    run(12_345, store=path)
    assert run(None, rel_error=0.01, store=path) == run(None, rel_error=0.01)


@pytest.mark.slow
def test_a_killed_run_with_a_torn_line_resumes_to_the_uninterrupted_answer(path):
    command = "simulate 10x10 --pattern 2x2 --q 0.3 --samples 1e12 --seed 1 --store"
    with subprocess.Popen([sys.executable, "-m", "mcval", *command.split(), path]) as process:
        try:
            while process.poll() is None and (not path.exists() or len(read(path)) < 2):
                time.sleep(0.05)
        finally:
            process.send_signal(signal.SIGKILL)
    samples = read(path)[-1].stop + 1000
    path.write_bytes(path.read_bytes()[:-17])
    assert run(samples, store=path) == run(samples)
    assert sum(row.stop - row.start for row in read(path)) == samples


def test_a_file_cut_at_any_byte_is_repaired(path):
    run(100, store=path)
    whole, (row,) = path.read_bytes(), read(path)
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        Store(path).append([row])
        assert read(path) == [row] * (1 + (length == len(whole) - 1))


def test_merging_counts_no_sample_twice(path, tmp_path):
    names = [tmp_path / name for name in "abc"]
    for name, samples, seed in zip(names, (5000, 8000, 3000), (1, 1, 2)):
        run(samples, seed=seed, store=name)
    assert merge(names, path) == 3 and merge([*names, path], path) == 0
    (point,) = load(path)
    hits = 8000 * run(8000).reliability + 3000 * run(3000, seed=2).reliability
    assert (point.samples, math.exp(point.log_reliability)) == (
        11_000,
        pytest.approx(hits / 11_000),
    )
    path.write_bytes(b"".join(name.read_bytes() for name in names))
    assert load(path) == [point]


def test_counts_past_32_bits_merge_and_plot(path, tmp_path):
    run(10, store=tmp_path / "small")
    (row,), size = read(tmp_path / "small"), 2**34
    for index, name in enumerate("ab"):
        tally = Tally({0: 3 * size // 4, 1: size // 4})
        Store(tmp_path / name).append(
            [row._replace(start=index * size, stop=(index + 1) * size, tally=tally)]
        )
    merge([tmp_path / "a", tmp_path / "b"], path)
    (point,) = load(path)
    assert point.samples == 2**35 and 0 < point.high - point.low < 2e-5
    assert plots.curves([point]).lines[0].get_ydata() == pytest.approx([0.75], rel=1e-15)


def test_writers_at_once_leave_whole_rows(path):
    run(100, store=path)
    (row,) = read(path)
    with ThreadPoolExecutor(4) as threads:
        list(
            threads.map(
                lambda seed: Store(path).append([row._replace(seed=seed)] * 30), range(2, 22)
            )
        )
    assert len(read(path)) == 601 and load(path)[0].samples == 2100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"a,b\n1,2\n", "not an mcval results file"),
        (lambda data: b"notes", "not an mcval results file"),
        (lambda data: data.replace(b"\n1,", b"\n7,"), "newer format"),
        (lambda data: data.replace(b",sums,", b",sums,more,"), "newer format"),
        (lambda data: data.replace(b"#1=", b"#1=9", 1), "line 2 .* damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_untouched(path, change, message):
    path.write_bytes(data := change(VERSION_1.read_bytes()))
    with pytest.raises(InputError, match=message):
        run(100, store=path)
    assert path.read_bytes() == data and [*path.parent.iterdir()] == [path]


@pytest.mark.parametrize("method", [*ESTIMATORS][:5])
def test_a_file_of_version_1_opens_and_its_samples_are_not_drawn_again(method, path, monkeypatch):
    path.write_bytes(VERSION_1.read_bytes())
    points = load(path)
    assert {point.kind for point in points} == {"estimate", "exact", "bound", "approximation"}
    (stored,) = (point for point in points if point.method == method)
    forbid_sampling(monkeypatch)
    found = run(4000, method=method, store=path)
    assert found.log_reliability == pytest.approx(stored.log_reliability, rel=1e-9)


@examples(400)
@given(st.integers(1, 8), st.integers(0, 12), st.text("0123456789#=-. ex,nai\n", max_size=9))
def test_only_input_errors_come_out(tmp_path_factory, line, column, junk):
    lines = VERSION_1.read_text().splitlines()
    cells = lines[line].split(",")[:-1]
    cells[column] = junk
    lines[line] = f"{','.join(cells)},c{zlib.crc32(','.join(cells).encode()):08x}"
    path = tmp_path_factory.getbasetemp() / "fuzzed-store"
    path.write_text("\n".join(lines) + "\n")
    with suppress(InputError):
        assert load(path)


def test_auto_goes_on_with_the_method_that_began_a_stored_run(path):
    sensor, options = System("300x400", "3-within-5x5"), {"q": 1e-3, "samples": 640}
    assert simulate(sensor, seed=1, **options).method != "crude"
    simulate(sensor, q=1e-3, samples=320, seed=1, method="crude", store=path)
    resumed = simulate(sensor, store=path, **options)
    assert (resumed.method, resumed.seed) == ("crude", 1) and "stored" in resumed.chosen_because
    assert resumed.failure == simulate(sensor, seed=1, method="crude", **options).failure


@pytest.mark.parametrize(
    ("method", "pattern", "law"),
    [
        ("local", "1x3-and-3x1", {"cells": "exactly:900"}),
        ("union-lists", "2x2", {"q": 0.01}),
        ("permutation", "2-times-2x2", {"q": 0.04}),
    ],
)
def test_rows_are_written_in_the_newest_version_and_extend(tmp_path, method, pattern, law):
    system, store = mcval.System("200x300", pattern), tmp_path / "run.csv"
    options = {"method": method, "seed": 1, **law}
    mcval.simulate(system, samples=20, store=store, **options)
    extended = mcval.simulate(system, samples=50, store=store, **options)
    assert extended == mcval.simulate(system, samples=50, **options)
    (point,) = mcval.load(store)
    assert (point.low, point.high) == pytest.approx(extended.log_reliability_interval)
    assert {line[:2] for line in store.read_text().splitlines()[1:]} == {"6,"}
