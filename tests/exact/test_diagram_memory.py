"""A finished diagram gives back its threads, and with them the memory that it had reserved."""

import os
import time

import pytest

from mcval import System, solve


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="it counts threads as Linux does")
def test_many_diagrams_leave_no_threads_behind():
    before = len(os.listdir("/proc/self/task"))
    for turn in range(80):
        solve(System((3, 2 + turn % 9), "2x2"), q=0.1, method="diagram")
    time.sleep(0.1)
    assert len(os.listdir("/proc/self/task")) < before + 8
