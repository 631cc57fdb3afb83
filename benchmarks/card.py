"""`crude` on a GPU against its peers there: plain JAX, and CUDA by hand if nvcc is installed.

python -m benchmarks.card
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import jax

from benchmarks.measure import table
from benchmarks.rates import CASES, rate

Q, FAILURE, BATCH, CALLS = 0.11, 0.4325801404, 2**16, 500


def plain_jax():
    @jax.jit
    def step(total, key):
        x = jax.lax.optimization_barrier(jax.random.bernoulli(key, Q, (BATCH, 64, 64)))
        blocks = x[:, 1:, 1:] & x[:, 1:, :-1] & x[:, :-1, 1:] & x[:, :-1, :-1]
        return total + blocks.any(axis=(1, 2)).sum()

    first, *keys = jax.random.split(jax.random.key(0), CALLS + 1)
    total = jax.block_until_ready(step(step(0, first), first) * 0)
    began = time.perf_counter()
    for key in keys:
        total = step(total, key)
    failure = int(total) / (CALLS * BATCH)
    return CALLS * BATCH / (time.perf_counter() - began), failure


def cuda_by_hand():
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "dense", Path(__file__).with_name("dense.cu")
        subprocess.run(["nvcc", "-O3", "-arch=native", "-o", program, source], check=True)
        return map(float, subprocess.check_output([program, str(Q)]).split())


def rows():
    ours, peers = rate(*CASES["dense-64"]), {"Plain JAX": plain_jax}
    yield "mcval", ours, 1.0
    if shutil.which("nvcc"):
        peers["CUDA by hand"] = cuda_by_hand
    for name, peer in peers.items():
        theirs, failure = peer()
        assert abs(failure - FAILURE) < 5e-4, "the peer must agree"
        yield name, theirs, ours / theirs


if __name__ == "__main__":
    title = f"64x64 2x2 at q = {Q} on {jax.devices('gpu')[0].device_kind}"
    table(title, ("Program", "Lattices a second", "mcval's ratio"), rows())
