"""Right answers with other libraries, processors and systems, as far as they can be tried here."""

import itertools
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy
from typer.main import get_command
from typer.testing import CliRunner

from mcval import System, fails, simulate, solve, validate
from mcval.checking.programs import words_of
from mcval.cli.app import USES, app
from mcval.problems.law_table import problem_of
from mcval.sampling import devices, intervals, tasks
from mcval.sampling.compiling import held_in_memory
from mcval.sampling.detectors import convolution
from mcval.sampling.draws import tiles
from tests import oracle


@pytest.mark.parametrize("trials", [373_522_432, 7 * 10**7, 10**10, 10**12, 10**14])
def test_binomial_intervals_against_the_forward_function(trials):
    hits = np.array([1, 2, 10, 999, 1000, 1001, 10**4, 10**6])
    low, high = intervals.binomial(hits, trials, 1e-3)
    assert (low < hits / trials).all() and (hits / trials < high).all()
    assert scipy.stats.binom.sf(hits - 1, trials, low) == pytest.approx(5e-4, rel=1e-6)
    assert scipy.stats.binom.cdf(hits, trials, high) == pytest.approx(5e-4, rel=1e-6)


def test_a_wrong_inverse_is_noticed(monkeypatch):
    expected = np.array(intervals.binomial(30, 1000, 0.05))
    monkeypatch.setattr(scipy.special, "betaincinv", lambda *_: np.float64(0.5))
    monkeypatch.setattr(scipy.special, "betainccinv", lambda *_: np.nan)
    assert np.array(intervals.binomial(30, 1000, 0.05)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("p", [1e-100, 1e-300, 1 - 1e-16])
def test_no_result_needs_a_wide_long_double(monkeypatch, p):
    system = System("4x4", "2x2")
    expected = solve(system, p=Fraction(p)).log_reliability
    monkeypatch.setattr(np, "longdouble", np.float64)
    for method in ("sweep", "enumeration", "markov", "recursion"):
        found = solve(system, p=p, method=method).log_reliability
        assert found == pytest.approx(expected, rel=1e-10, abs=0), method
    assert validate(system, p=p, samples=64, method="crude", seed=1).verdict == "consistent"


def test_quotes_on_windows():
    line = r'"C:\Program Files\R\Rscript.exe" my\code.R {p}'
    assert words_of(line, windows=True) == [r"C:\Program Files\R\Rscript.exe", r"my\code.R", "{p}"]


def test_the_callers_default_device_is_used(monkeypatch):
    used, real = set(), tasks.on_device

    def watched(turn, among):
        used.update(among)
        return real(turn, among)

    monkeypatch.setattr(tasks, "on_device", watched)
    with jax.default_device(jax.devices()[1]):
        simulate(System("4x4", "2x2"), q=0.3, samples=10**5, seed=1)
    assert used == {jax.devices()[1]}


@pytest.mark.parametrize("method", ["crude", "union"])
def test_the_path_for_accelerators_draws_the_same_lattices(monkeypatch, method):
    system, options = System("70x90", "2x2", "circular"), {"samples": 3000, "seed": 1}
    expected = simulate(system, q=0.1, method=method, **options)
    for module in (devices, tiles):
        monkeypatch.setattr(module, "accelerated", lambda: True)
    assert simulate(system, q=0.1, method=method, **options) == expected


def lowered(function, *arguments):
    return jax.jit(function).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()


def test_on_a_gpu_holding_an_array_is_no_loop():
    assert "while" not in lowered(lambda x: held_in_memory([x + 1]), jnp.zeros(4))


def test_no_convolution_has_more_than_three_axes():
    system = System("3x2x3x3x2", "3-within-2x1x2x2x2", "toroidal")
    states = np.random.default_rng(0).random((200, *system.shape)) < 0.02
    assert np.array_equal(fails(system, states), oracle.failing(system, states))
    text = lowered(lambda x: convolution.detect(system, x), states)
    assert "[b, f, 0, 1, 2]" in text and "[b, f, 0, 1, 2, 3" not in text


@pytest.mark.slow
def test_the_command_that_compares_devices():
    result = CliRunner().invoke(app, ["devices", "--seconds", "0.01"])
    assert result.exit_code == 0 and result.output.count(" same ") == 8
    assert "no accelerator" in result.output


def test_a_markov_line_is_no_loop_on_a_gpu_and_is_the_same(monkeypatch):
    law = problem_of(System("2x37", "1x2"), q=0.3, dependence="markov:0.4").law
    planes = [*np.random.default_rng(0).integers(2**32, size=(2, 2, 37, 4), dtype=np.uint32)]
    assert "while" not in lowered(law.assembled, planes)
    usual = law.assembled(planes)[0]
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda x, cpu, default: default(x))
    assert np.array_equal(law.assembled(planes)[0], usual)


def test_every_command_is_listed_once_with_its_whole_summary():
    text = CliRunner().invoke(app, ["-h"]).output
    assert sorted(itertools.chain(*USES.values())) == sorted(get_command(app).commands)
    assert "Check an algorithm" in text and "..." not in text.partition("Options")[2]
