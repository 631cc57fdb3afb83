"""The choice of a device, a card that is full, and mcval within a user's own JAX code."""

import multiprocessing
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import mcval
from mcval import InputError, Rule, System, TooLargeError, simulate, validate
from mcval.sampling import backends, devices, driver
from tests.cli.running import records, run, words

TEN = System("10x10", "2x2")
RUN = {"q": 0.3, "method": "crude", "seed": 1}


@pytest.fixture
def card(monkeypatch):
    """The last CPU device stands in for one, with a card's layout in little room."""
    last, asked = jax.local_devices(backend="cpu")[-1], []
    monkeypatch.setattr(backends, "processors", lambda: jax.local_devices(backend="cpu")[:1])
    monkeypatch.setattr(backends, "cards", lambda required=False: asked.append(1) or [last])
    monkeypatch.setattr(devices, "accelerated", lambda: devices.usable_devices() == [last])
    monkeypatch.setattr(devices, "ACCELERATOR", devices.ACCELERATOR._replace(room=2**21))
    return asked


def test_only_a_long_job_goes_to_the_card_and_the_answer_is_the_same(card, monkeypatch):
    small = simulate(TEN, samples=10**5, **RUN)
    assert not card
    monkeypatch.setattr(devices, "_STARTING_A_CARD", 1e-9)
    assert simulate(TEN, samples=10**5, device="cpu", **RUN) == small and not card
    assert simulate(TEN, samples=10**5, **RUN) == small and card


@pytest.mark.parametrize("room_left", [2**18, 0])
def test_a_full_card_gets_smaller_groups_and_then_none(card, monkeypatch, recwarn, room_left):
    expected, tallied, rooms = simulate(TEN, samples=10**5, **RUN), driver.tallied, []

    def short_of_memory(key, numbers, arrays):
        rooms.append(0 if numbers.machine.is_a_cpu else numbers.machine.room)
        if rooms[-1] > room_left:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return tallied(key, numbers, arrays)

    monkeypatch.setattr(driver, "tallied", short_of_memory)
    assert simulate(TEN, samples=10**5, device="gpu", **RUN) == expected
    assert (rooms[0], rooms[-1]) == (2**21, room_left)
    assert any("memory is full" in str(each.message) for each in recwarn) == (not room_left)


def test_a_card_that_is_asked_for_and_missing():
    if backends.cards():
        pytest.skip("this machine has one")
    line = "simulate 10x10 --pattern 2x2 --q 0.3 --samples 100 --device"
    assert "pip install 'mcval[cuda]'" in words(run(f"{line} gpu", 2).output)
    assert records(f"{line} cpu")[0]["device"] == "cpu"


def test_as_many_digits_as_are_asked_for():
    system, options = System("24x24", "2x2"), {"q": 0.18, "seed": 1, "exact_seconds": 0.01}
    report = validate(system, checked_digits=2.3, **options)
    assert report.verdict == "consistent" and report.digits >= 2.3
    with pytest.raises(TooLargeError, match="would take about .* ask for fewer"):
        validate(system, checked_digits=2.3, max_seconds=1e-3, **options)
    with pytest.raises(TooLargeError, match="more than about .* digits: that is the floor"):
        validate(System("1e6x1e6", "2x2"), q=0.1, checked_digits=5)


@pytest.mark.parametrize("pattern", ["2x2", Rule(lambda w: w.all(), "2x2")])
def test_sample_and_fails_under_jit_and_vmap(pattern):
    system, count = System("6x6", pattern), 4000

    def failures(key, q):
        return mcval.fails(system, mcval.sample(system, q=q, samples=count, seed=key)).sum()

    keys, chances = jax.random.split(jax.random.key(0), 2), jnp.array([0.25, 0.375])
    found = jax.jit(jax.vmap(failures))(keys, chances)
    assert np.array_equal(found, jax.vmap(jax.jit(failures))(keys, chances))
    for key, q, hits in zip(keys, chances.tolist(), found.tolist()):
        assert stats.binomtest(hits, count, mcval.solve(system, q=q).failure).pvalue > 1e-5
        assert hits == failures(key, q)


@pytest.mark.parametrize("law", [{"q": 0.2, "dependence": "markov:0.3"}, {"cells": "poisson:0.3"}])
def test_any_law_is_drawn_from_a_key(law):
    system, key = System("5x6", "3-total-in-2x2"), jax.random.key(1)
    states = jax.jit(lambda key: mcval.sample(system, samples=4000, seed=key, **law))(key)
    hits = int(jax.jit(lambda own: mcval.fails(system, own))(states).sum())
    assert stats.binomtest(hits, 4000, mcval.solve(system, **law).failure).pvalue > 1e-5


def test_any_other_function_says_what_to_use_under_jit():
    with pytest.raises(InputError, match="use mcval.sample with a JAX key"):
        jax.jit(lambda q: mcval.solve(TEN, q=q))(0.1)


def sample_in_a_child():
    with pytest.raises(RuntimeError, match="forked after JAX had started"):
        simulate(TEN, samples=100, **RUN)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_gets_an_error_and_does_not_hang():
    simulate(TEN, samples=100, **RUN)
    (child := multiprocessing.get_context("fork").Process(target=sample_in_a_child)).start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cache is moved as Linux moves it")
def test_a_cache_that_is_damaged_or_cannot_be_written_costs_only_time(tmp_path):
    def printed(home):
        own = {k: v for k, v in os.environ.items() if "COMPILATION" not in k}
        line = [
            "simulate",
            "10x10",
            "--pattern",
            "2x2",
            "--q",
            "0.3",
            "--method",
            "crude",
            "--samples",
            "1000",
            "--seed",
            "1",
        ]
        done = subprocess.run(
            [sys.executable, "-m", "mcval", *line],
            env=own | {"XDG_CACHE_HOME": str(home)},
            capture_output=True,
        )
        return done.returncode, done.stdout, done.stderr

    expected = printed(tmp_path)
    kept = [*tmp_path.glob("mcval/kernels/*-cache")]
    assert kept and expected[0] == 0
    for file in kept:
        file.write_bytes(file.read_bytes()[:50])
    assert printed(tmp_path) == printed(kept[0]) == expected
