import gc
import importlib.util
import os
from pathlib import Path

import pytest

# Two CPU devices, so that every sampling test also exercises the spread over devices.
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "2")
# Compiling is most of the cost of a sampling test, so the kernels are kept from run to run.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / "build" / "jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # Several workers share a card.
os.environ["COLUMNS"] = "80"
# As the command does: JAX leaves many lasting objects, which the collector would search in vain.
gc.set_threshold(50_000, 20, 100)

if importlib.util.find_spec("hypothesis"):  # `make test-gpu` does without it.
    from hypothesis import HealthCheck, settings

    checks = list(HealthCheck)
    settings.register_profile(
        "mcval", derandomize=True, deadline=None, database=None, suppress_health_check=checks
    )
    settings.load_profile("mcval")


_approx = pytest.approx


def _relative_unless_told(expected, rel=None, abs=None, nan_ok=False):
    """pytest allows an absolute 1e-12 by default, within which all tiny probabilities are equal."""
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    return _approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)


pytest.approx = _relative_unless_told


class Clock:
    """It stands still until a test lets time pass, or sets the `tick` that each reading takes."""

    def __init__(self):
        self.seconds = self.tick = 0.0

    def advance(self, seconds):
        self.seconds += seconds

    def now(self):
        self.advance(self.tick)
        return self.seconds


@pytest.fixture
def clock(monkeypatch):
    """The clock that mcval reads."""
    monkeypatch.setattr("mcval.base.clock.now", (own := Clock()).now)
    return own
