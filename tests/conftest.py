import gc
import os

import pytest
from hypothesis import HealthCheck, settings

# Two CPU devices, so that every sampling test also exercises the spread over devices.
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "2")
os.environ["COLUMNS"] = "80"
# As the command does: JAX leaves many lasting objects, which the collector would search in vain.
gc.set_threshold(50_000, 20, 100)

settings.register_profile(
    "mcval", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("mcval")


_approx = pytest.approx


def _relative_unless_told(expected, rel=None, abs=None, nan_ok=False):
    """pytest allows an absolute 1e-12 by default, within which all tiny probabilities are equal."""
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    return _approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)


pytest.approx = _relative_unless_told
