import os
import subprocess
import sys
import time

import pytest

from mcval import System, validate
from mcval.base.budget import OutOfTimeError, backstop
from mcval.running import second_process
from mcval.running.second_process import elsewhere


@pytest.fixture
def allowed(monkeypatch):
    monkeypatch.setattr(second_process, "_allowed", True)


def test_no_process_is_started_unless_a_command_allows_it():
    assert elsewhere(os.getpid) == os.getpid()


def test_work_comes_back_here_if_it_cannot_be_sent_or_fails_there(allowed, monkeypatch):
    assert elsewhere(os.getpid) != os.getpid()
    assert elsewhere(lambda: os.getpid()) == os.getpid()
    with pytest.raises(ValueError, match="invalid literal"):
        elsewhere(int, "x")
    monkeypatch.setattr(sys, "executable", "no-such-python")
    assert elsewhere(os.getpid) == os.getpid()


def test_the_other_process_is_ended_when_the_work_is_stopped(allowed):
    with backstop(1e-3), pytest.raises(OutOfTimeError):
        elsewhere(time.sleep, 10**6)


def test_validate_gives_the_same_report_either_way(monkeypatch):
    system, options = System("200x200", "2x2"), {"q": 0.02, "samples": 100, "seed": 1}
    here, replies = validate(system, **options), []
    reply = second_process._reply
    monkeypatch.setattr(second_process, "_allowed", True)
    monkeypatch.setattr(second_process, "_reply", lambda r: replies.append(reply(r)) or replies[-1])
    assert validate(system, **options).to_dict() == here.to_dict()
    assert replies[0]


def test_no_thread_uses_scipy_while_jax_is_half_imported():
    script = """
import sys
import mcval
module, seen = sys.modules[mcval.validate.__module__], []
bounds_on = module.bounds_on

def watched(*arguments):
    seen.append(hasattr(sys.modules.get("jax"), "jit"))
    return bounds_on(*arguments)

module.bounds_on = watched
mcval.validate(mcval.System(5, 2), q=0.1, samples=32)
assert seen == [True]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_argument_that_changes_while_it_is_sent_is_worked_on_here(monkeypatch):
    class Growing:
        def __reduce__(self):
            cache[len(cache)] = 0
            return int, ()

    cache = {"first": Growing(), "second": 0}
    monkeypatch.setattr(second_process, "_allowed", True)
    assert second_process.elsewhere(id, cache) == id(cache)
