"""Right answers with other libraries, processors and systems, as far as they can be tried here."""

import itertools
from fractions import Fraction

import jax
import numpy as np
import pytest
import scipy
from typer.main import get_command
from typer.testing import CliRunner

from mcval import System, fails, simulate, solve, validate
from mcval.checking.programs import words_of
from mcval.cli.app import USES, app
from mcval.sampling import devices, intervals, tasks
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
    with jax.default_device(jax.devices("cpu")[1]):
        simulate(System("4x4", "2x2"), q=0.3, samples=10**5, seed=1)
    assert used == {jax.devices("cpu")[1]}


def test_a_convolution_takes_any_number_of_axes():
    system = System("3x2x3x3x2", "3-within-2x1x2x2x2", "toroidal")
    states = np.random.default_rng(0).random((200, *system.shape)) < 0.02
    assert np.array_equal(fails(system, states), oracle.failing(system, states))


@pytest.mark.slow
def test_the_command_that_compares_devices():
    result = CliRunner().invoke(app, ["devices", "--seconds", "0.01"])
    assert result.exit_code == 0 and result.output.count(" same ") == 8
    assert ("no accelerator" in result.output) != devices.accelerated()


def test_every_command_is_listed_once_with_its_whole_summary():
    text = CliRunner().invoke(app, ["-h"]).output
    assert sorted(itertools.chain(*USES.values())) == sorted(get_command(app).commands)
    assert "Check an algorithm" in text and "..." not in text.partition("Options")[2]
