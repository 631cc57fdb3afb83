"""Compiles every sampler for an NVIDIA A100, at the sizes that a GPU is given. Nothing is run.

`make test-cuda` installs JAX's plugin for CUDA, which needs no card to compile.
"""

import re

import jax
import numpy as np
import pytest
from jax.experimental import topologies

from mcval import System
from mcval.sampling import devices, driver
from mcval.sampling.streams import key_of
from tests.sampling.running import CASES, task_of

pytestmark = pytest.mark.cuda
MEMORY, SMALL_CARD = 40 * 2**30, 7 * 10**9
# The figures are those of NVIDIA's data sheet and programming guide.
A100 = f"""
platform_name: "CUDA" device_description_str: "A100" dnn_version_info {{ major: 9 }}
gpu_device_info {{
  cuda_compute_capability {{ major: 8 }} core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  device_memory_size: {MEMORY} memory_bandwidth: 1555000000000 l2_cache_size: {40 * 2**20}
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  block_dim_limit_x: {2**31 - 1} block_dim_limit_y: 65535 block_dim_limit_z: 65535
  shared_memory_per_block: {48 * 1024} shared_memory_per_block_optin: {163 * 1024}
  shared_memory_per_core: {164 * 1024}
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
}}
"""

LARGEST = {
    "a large map": ("crude", "5000x5000", "3-within-5x5", {"q": np.linspace(0.001, 0.01, 5000)}),
    "the most cells": ("crude", "65000x65000", "2x2", {"q": 0.001}),
    "the most in chains": (
        "crude",
        "5700x5800",
        "5-within-6x6",
        {"q": 0.01, "dependence": "markov:0.2"},
    ),
    "the most convolved": ("convolution", "5700x5800", "2x2", {"q": 0.01}),
    "the most in order": ("permutation", "5700x5800", "2-times-2x2", {"q": 0.01}),
    "the most disjoint": ("crude", 2**25, "3-disjoint-5", {"q": 0.01}),
    "the most, exactly": ("crude", "5700x5800", "2x2", {"cells": "exactly:5000000"}),
}
RUNS = {name: (m, System(s, p), law) for name, (m, s, p, law) in LARGEST.items()} | CASES


@pytest.mark.parametrize("name", RUNS)
def test_every_sampler_compiles_fits_and_keeps_its_precision(name):
    (card,) = topologies.get_topology_desc(
        "a100", "cuda", topology="1x1x1", target_config=A100
    ).devices
    method, system, law = RUNS[name]
    task = task_of(method, system, **law)
    with devices.on_device():
        arrays = task.arrays.array
        arguments = (
            key_of(1, task.estimator.stream),
            driver.numbers_for(arrays, devices.ACCELERATOR, 0, 1),
            arrays,
        )
        sharding = jax.NamedSharding(jax.sharding.Mesh([card], "card"), jax.P())
        on_the_card = jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(np.shape(x), np.asarray(x).dtype, sharding=sharding),
            arguments,
        )
        lowered = jax.jit(driver.sample).lower(*on_the_card)
        sizes = lowered.compile().memory_analysis()
    needed = sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes
    print(f"{name}: {needed / 2**20:.0f} MB")
    assert 2 * needed < SMALL_CARD  # Two threads may each have a call under way.
    assert not re.search(r"x(bf16|f16|f32|f8\w*|tf32)>", lowered.as_text())
