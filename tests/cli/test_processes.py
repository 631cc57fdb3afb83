"""Memory, signals, workers and child processes."""

import os
import pickle
import signal
import subprocess
import sys
import time

import pytest

from mcval import System
from mcval.checking import programs
from mcval.problems.law_table import problem_of

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (6 * 2**30,) * 2)
from mcval import *
quick = {"max_seconds": 1}
bound(System("1000x1000", "51000-total-in-all"), cells="poisson:0.05", **quick)
for pattern in ("XO/OX", Rule(lambda w: w.sum() == 2, "2x2")):
    assert bound(System("1e9x1e9", pattern), q=1e-10, **quick).failure_interval[0] > 0.009
assert bound(System("1e9x1e9", "2x2"), q=1e-10, dependence="markov:0.1", **quick).items
assert bound(System("100x100", "2x2"), cells="binomial:4095,0.0123456789", **quick).items
assert simulate(System(100, "999999999-disjoint-2"), q=0.3, **quick).failure == 0
assert simulate(System("1e9", 5), q=1e-4, dependence="markov:0.999999", **quick).samples
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.slow
def test_huge_problems_under_a_cap_on_memory():
    assert subprocess.run([sys.executable, "-c", CAPPED], timeout=120).returncode == 0


def test_a_worker_is_not_sent_what_was_worked_out():
    problem = problem_of(System("4x4", "2x2"), q=0.1, dependence="markov:0.2")
    assert len(problem.shared(lambda _: bytes(10**6))) > 100 * len(pickle.dumps(problem))


LOST = """
import gc, os, signal, time
from mcval.cli import interruptions
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
interruptions.install()
gc.callbacks.append(lambda *_: gc.callbacks.clear() or signal.raise_signal(signal.SIGINT))
try:
    gc.collect()
    for _ in range(3000):
        time.sleep(0.01)
except KeyboardInterrupt:
    raise SystemExit(130)
"""


def test_ctrl_c_within_a_garbage_collection_is_not_lost():
    assert subprocess.run([sys.executable, "-c", LOST]).returncode == 130


@pytest.mark.skipif(os.name != "posix", reason="signals")
def test_terminating_check_ends_the_candidate(tmp_path):
    mark = tmp_path / "pid"
    (tmp_path / "slow.py").write_text(
        "import os, time\ndef f(system, p):\n"
        f"    open({str(mark)!r}, 'w').write(str(os.getpid()))\n"
        "    time.sleep(60)\n"
    )
    line = [sys.executable, "-m", "mcval", "check", f"{tmp_path}/slow.py:f", "--timeout", "60"]
    with subprocess.Popen(line) as process:
        while process.poll() is None and not (mark.exists() and mark.read_text()):
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 143
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.read_text()), 0)


def test_on_windows_a_programs_children_end_and_its_command_is_quoted(monkeypatch):
    assert programs.command_line(["my r", "a'b"], windows=True) == '"my r" a\'b'
    process, asked = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(9)"]), []
    monkeypatch.setattr(subprocess, "run", lambda words, **_: asked.append(words))
    programs._kill(process, windows=True)
    assert asked == [["taskkill", "/F", "/T", "/PID", str(process.pid)]]
