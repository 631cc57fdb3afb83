"""One seed gives one answer under any layout, and the host stays out of a sampler's way."""

from collections import Counter

import jax
import numpy as np
import pytest

from mcval import Rule, System, simulate
from mcval.running import pools
from mcval.sampling import devices, driver, tasks
from mcval.sampling.estimators.local.clumps import Clumps
from mcval.sampling.listed import Listed
from mcval.sampling.streams import key_of
from tests.sampling.running import BLOCKS, CASES, RING, SMALL_GPU, outcomes, task_of

QUICK = ("a map", "markov", "counts", "permutation", "sequential")


def each_case(quick=CASES):
    marked = (pytest.param(name, marks=[pytest.mark.slow] * (name not in quick)) for name in CASES)
    return pytest.mark.parametrize("name", [*marked])


def task_for(name):
    method, system, law = CASES[name]
    return task_of(method, system, **law)


@each_case(QUICK)
def test_an_outcome_depends_on_the_seed_and_its_number_alone(name):
    """The layouts differ in their groups, their tiles and their loops."""
    task, count = task_for(name), 40 if name == "sequential" else 700
    expected = outcomes(task, count)
    assert len(set(expected.tolist())) > 1
    for machine in (devices.CPU._replace(room=2**11), SMALL_GPU):
        assert np.array_equal(outcomes(task, count - 13, machine, start=13), expected[13:])
    assert not np.array_equal(outcomes(task, count, seed=2), expected)


@pytest.mark.parametrize("machine", [devices.CPU, SMALL_GPU], ids=["cpu", "gpu"])
@pytest.mark.parametrize("name", ["markov", "permutation"])
def test_the_tally_on_the_device_is_that_of_the_outcomes(name, machine, monkeypatch):
    task, start, count = task_for(name), 2**40 + 77, 70_001
    monkeypatch.setattr(tasks, "machine", lambda: machine)
    expected = Counter(outcomes(task, count, machine, start=start).tolist())
    assert tasks.run(task, 1, start, start + count) == expected


@pytest.mark.parametrize("method", ["crude", pytest.param("union", marks=pytest.mark.slow)])
def test_one_seed_gives_one_answer_on_any_number_of_threads(method, monkeypatch):
    def answer(threads):
        monkeypatch.setattr(pools, "threads", lambda devices, on_the_host: threads)
        return simulate(RING, q=0.03, samples=300_001, seed=4, method=method)

    assert answer(1) == answer(5)


def test_every_device_is_used(monkeypatch):
    used, tallied = set(), driver.tallied

    def noting(key, numbers, arrays):
        used.update(*(leaf.devices() for leaf in jax.tree.leaves(arrays)))
        return tallied(key, numbers, arrays)

    monkeypatch.setattr(driver, "tallied", noting)
    samples = 8 * task_for("markov").grain(devices.machine())
    simulate(BLOCKS, samples=samples, seed=1, method="crude", **CASES["markov"][2])
    assert used == set(jax.local_devices())


@each_case()
def test_a_sampler_is_one_program_that_never_asks_the_host(name):
    """A loop whose end depends on data would make a GPU wait at each turn.

    Only lists and clumps have one, and each of its turns takes a whole group.
    """
    task = task_for(name)
    with devices.on_device():
        arrays = task.estimator.prepare(task.problem.reduced)
        numbers = driver.numbers_for(arrays, devices.ACCELERATOR, 0, 1)
        traced = jax.jit(task.estimator.sample).trace(
            key_of(1, task.estimator.stream), numbers, arrays
        )
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo" in text and "callback" not in text
    has_long_turns = isinstance(arrays, Listed | Clumps)
    assert (has_long_turns or "while[" not in str(traced.jaxpr)) and "cond[" not in str(
        traced.jaxpr
    )


def test_the_host_reads_one_total_for_a_range_of_many_groups(monkeypatch):
    reads, read = [], jax.device_get
    monkeypatch.setattr(tasks, "machine", lambda: SMALL_GPU)
    monkeypatch.setattr(jax, "device_get", lambda total: reads.append(1) or read(total))
    task = task_for("markov")
    assert tasks.run(task, 1, 0, 50 * task.grain(SMALL_GPU)).total() and len(reads) == 1


def test_pieces_grow_to_the_pace_of_a_quick_device(monkeypatch, clock):
    """The costs are those of a core. Here a device is a thousand times quicker."""
    pieces = []

    def run(task, seed, start, stop, *_):
        clock.advance((stop - start) * task.seconds / 1000)
        pieces.append(stop - start)
        return Counter({0: stop - start})

    monkeypatch.setattr(pools, "run", run)
    simulate(BLOCKS, q=0.2, method="crude", max_seconds=5, samples=1e14, seed=1)
    assert 5 <= clock.seconds < 6 and len(pieces) < 1000


def test_a_device_that_differs_from_the_plain_function_is_an_error(monkeypatch):
    system = System("7x13", Rule(lambda s: (s.sum(0) > 2).any()))
    monkeypatch.setattr(
        "mcval.sampling.detectors.searches.CompiledRule.of_levels",
        lambda self, levels, base: levels[0, 0] > 0,
    )
    with pytest.raises(RuntimeError, match="one outcome on the device"):
        simulate(system, q=0.15, method="crude", samples=10**4, seed=1)


def test_a_slow_function_is_asked_only_about_the_samples_that_are_wanted():
    calls = []
    system = System("9x11", Rule(lambda s: calls.append(0) or str(s).count("1 1") > 3))
    task = task_of("crude", system, q=0.2)
    assert task.on_the_host
    before = len(calls)
    assert tasks.run(task, 1, 5, 12).total() == 7 <= len(calls) - before < 32
