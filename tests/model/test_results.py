"""Results as Python objects, whatever the caller's settings."""

import os
import subprocess
import sys

import numpy as np
import pytest

import mcval
from mcval import System, bound, solve


def test_the_callers_error_settings_do_not_matter():
    with np.errstate(all="raise"):
        assert bound(System("30x30", "2x2"), q=1e-90).reliability_interval[1] == 1
        assert solve(System("6x600", "2x2"), q=0.99).log_reliability < -800


def test_results_that_hold_arrays_can_be_compared():
    first, again, other = (mcval.occurrences(System(5, 2), q=q) for q in (0.1, 0.1, 0.2))
    assert first == again and first != other


def test_tiny_numbers_are_never_approximately_equal_by_default():
    assert pytest.approx(1e-42, rel=1e-9) != 2e-42 and pytest.approx(1e-42) != 0


@pytest.mark.slow
def test_the_readmes_inversion_passes_a_type_check(tmp_path):
    (tmp_path / "use.py").write_text("import mcval\nmcval.invert('', reliability=0.99).q\n")
    line = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "use.py"]
    subprocess.run(line, check=True, cwd=os.path.dirname(os.path.dirname(mcval.__file__)))
