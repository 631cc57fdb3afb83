"""A card gives the outcomes that the CPU gives. With no card, these tests are skipped."""

import numpy as np
import pytest

from mcval.sampling import devices
from tests.sampling.running import CASES, outcomes, task_of


@pytest.mark.parametrize("name", CASES)
def test_the_card_and_the_cpu_agree_sample_by_sample(name):
    if not devices.accelerated():
        pytest.skip("JAX has found no accelerator")
    method, system, law = CASES[name]
    count = 50 if method == "sequential" else 20_000
    on_the_card = outcomes(task_of(method, system, **law), count)
    with devices.choosing("cpu"):
        on_the_cpu = outcomes(task_of(method, system, **law), count)
    # A logarithm's last bit may differ, which moves an outcome of `sequential` by one step of 4.
    assert np.abs(on_the_card - on_the_cpu).max() <= 4 * (method == "sequential")
