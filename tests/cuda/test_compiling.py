"""Compiles every kernel for an NVIDIA A100, at the sizes that a GPU is given. Nothing is run there.

`make test-cuda` installs JAX's plugin for CUDA, which needs no card to compile.
"""

import importlib
import pkgutil
import re

import jax
import numpy as np
import pytest
from jax.experimental import topologies

import mcval
from mcval.problems.law_table import problem_of
from mcval.sampling import tasks
from mcval.sampling.compiling import Kernel
from mcval.sampling.draws import tiles

pytestmark = pytest.mark.cuda
MEMORY = 40 * 2**30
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
MAP = np.random.default_rng(0).uniform(0.01, 0.03, (40, 40))
RUNS = [
    ("crude", "64x64", "2x2", {"q": 0.1}),
    ("crude", "40x40", "3-within-3x3", {"q": MAP}),
    ("crude", "64x64", "2x2", {"q": 0.1, "dependence": "markov:0.2"}),
    ("convolution", "16x16", "XO/OX-or-3-within-3x3", {"q": 0.02, "dependence": "markov:0.2"}),
    ("convolution", "16x16", "2x2", {"q": 0.1}),
    ("convolution", "16x16", "2-times-2x2", {"q": 0.1}),
    ("union", "10x10", "2x2", {"q": 0.01}),
    ("union", "40x40", "4-within-3x3", {"q": MAP}),
    ("local", "1000x1000", "3-within-5x5", {"q": 5e-4}),
    ("local", "40x40", "4-within-3x3", {"q": MAP}),
    ("local", "1000x1000", "XO/OX", {"q": 5e-4}),
    ("sparse", "1000x1000", "3-within-5x5", {"q": 5e-4}),
    ("sparse", "40x40", "2x2", {"q": MAP}),
    ("sequential", "10x10", "2x2", {"q": 0.6}),
    ("permutation", "16x16", "2x2", {"q": 0.2}),
]


def kernels():
    """(module, name, function) wherever a module of the samplers holds a compiled function."""
    for found in pkgutil.walk_packages(mcval.sampling.__path__, "mcval.sampling."):
        module = importlib.import_module(found.name)
        for name, value in vars(module).items():
            if isinstance(value, jax.stages.Wrapped | Kernel) and value.__module__.startswith(
                "mcval"
            ):
                yield module, name, value


def recorded_calls(monkeypatch):
    """Each kernel's calls, by the shapes of their arguments; and the kernels that were reached."""
    calls, reached = {}, set()

    def recording(kernel):
        def call(*arguments):
            reached.add(kernel)
            leaves = jax.tree.leaves(arguments)
            if not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
                key = tuple(
                    np.shape(x) if isinstance(x, np.ndarray | np.generic | jax.Array) else repr(x)
                    for x in leaves
                )
                calls.setdefault((kernel, key), arguments)
            return kernel(*arguments)

        return call

    for module, name, kernel in list(kernels()):
        monkeypatch.setattr(module, name, recording(kernel))
    monkeypatch.setattr(tiles, "accelerated", lambda: True)
    for method, shape, pattern, law in RUNS:
        task = tasks.Task(problem_of(mcval.System(shape, pattern), **law), method)
        tasks.run(task, 1, 0, 32 * task.estimator.unit)
    return calls, reached


def test_every_kernel_compiles_fits_and_keeps_its_precision(monkeypatch):
    every = {kernel for _, _, kernel in kernels()}
    (card,) = topologies.get_topology_desc(
        "a100", "cuda", topology="1x1x1", target_config=A100
    ).devices

    def on_the_card(x):
        if not isinstance(x, np.ndarray | np.generic | jax.Array):
            return x
        return jax.ShapeDtypeStruct(
            x.shape, x.dtype, sharding=jax.sharding.SingleDeviceSharding(card)
        )

    calls, reached = recorded_calls(monkeypatch)
    assert reached == every
    for (kernel, _), arguments in calls.items():
        wide = any(getattr(x, "dtype", None) == np.float64 for x in jax.tree.leaves(arguments))
        with jax.enable_x64(wide or kernel.__module__.endswith(("gaps", "screening"))):
            jitted = kernel.jitted(*arguments) if isinstance(kernel, Kernel) else kernel
            lowered = jitted.lower(*jax.tree.map(on_the_card, arguments))
            sizes = lowered.compile().memory_analysis()
        text = lowered.as_text()
        needed = (
            sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes
        )
        print(f"{kernel.__module__}.{kernel.__name__}: {needed / 2**20:.0f} MB")
        assert needed < MEMORY / 32, kernel  # As many as 32 threads may have a call under way.
        assert not re.search(r"x(bf16|f16|f8\w*|tf32)>", text), kernel
        for product in re.findall(r"stablehlo\.(?:convolution|dot_general).*", text):
            assert "HIGHEST" in product or "xf32>" not in product, kernel
