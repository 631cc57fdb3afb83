"""`crude` against tuned NumPy, the obvious JAX program, and the generator's own rate."""

import functools
import math
import operator
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from benchmarks.measure import best, random_map, table, timed
from mcval import System, simulate
from mcval.sampling.compiling import TUNING
from mcval.sampling.devices import threads
from mcval.sampling.draws.hashing import philox, round_keys

CASES = [
    (System("64x64", "2x2"), 0.11),
    (System("64x64", "2x2"), random_map((64, 64), 0.05, 0.17)),
    (System("64x64", "2x2", "toroidal"), 0.11),
    (System("64x64", "1x2-or-2x1"), 0.01),
    (System("64x64", "3-within-3x3"), 0.015),
    (System("64x64", "5-within-6x6"), 0.02),
    (System("64x64", "2x2"), 0.001),
    (System("10x10", "2x2"), 0.3),
    (System("2000x2000", "2x2"), 0.02),
    (System("16x16x16", "2x2x2"), 0.35),
]
BITS_PER_CELL = 12


def numpy_failures(system, q, batch, random):
    """float32 uniforms, then shifted ANDs or byte sums, one axis at a time."""
    states = random.random((batch, *system.shape), np.float32) < q
    failed = np.zeros(batch, bool)
    for window in system.windows:
        sums, join = (states, operator.and_) if window.solid else (states.view(np.uint8), np.add)
        for axis, (length, wraps) in enumerate(zip(window.extent, system.wraps), 1):
            lead = (slice(None),) * axis
            if wraps:
                sums = np.concatenate([sums, sums[(*lead, slice(length - 1))]], axis)
            count = sums.shape[axis] - length + 1
            parts = (sums[(*lead, slice(shift, shift + count))] for shift in range(length))
            sums = functools.reduce(join, parts)
        failed |= (sums if window.solid else sums >= window.threshold).reshape(batch, -1).any(1)
    return failed.sum()


def numpy_rate(system, q):
    """Cells a second, at the best batch size."""
    random, q, rates = np.random.default_rng(0), np.asarray(q, np.float32), []
    for batch in {max(2**power // system.cells, 1) for power in (15, 16, 17, 18, 19, 20, 22)}:
        calls = max(2**24 // (batch * system.cells), 1)

        def run(batch=batch, calls=calls):
            return [numpy_failures(system, q, batch, random) for _ in range(calls)]

        rates.append(calls * batch * system.cells / best(run)[0])
    return max(rates)


def our_rate(system, q):
    """Cells a second, and the seconds that the first call takes beyond the next."""

    def run(samples):
        return simulate(system, q=q, method="crude", samples=samples, seed=1)

    compiling = max(timed(lambda: run(1))[0] - timed(lambda: run(1))[0], 0)
    samples = math.ceil(8e9 / system.cells / 256) * 256
    return samples * system.cells / best(lambda: run(samples))[0], compiling


def obvious_rate():
    @functools.partial(jax.jit, static_argnums=1)
    def failures(key, batch):
        states = jax.random.bernoulli(key, 0.11, (batch, 1, 64, 64)).astype(jnp.float32)
        sums = lax.conv(states, jnp.ones((1, 1, 2, 2)), (1, 1), "VALID")
        return (sums >= 4).any((1, 2, 3)).sum()

    def rate(batch):
        return 4096 * batch / best(lambda: int(failures(jax.random.key(0), batch)), 5)[0]

    return max(map(rate, (64, 256, 1024)))


def generator_rate():
    """Bits a second from the hash alone, on as many threads as the sampler has."""
    places, keys = np.arange(2**18, dtype=np.uint32), round_keys(np.zeros(2, np.uint32), True)

    @functools.partial(jax.jit, compiler_options=TUNING)
    def hashed(at, keys):
        return sum(word for layer in range(3) for word in philox(keys, (layer, 0, 0, at)))

    def once(_):
        with jax.enable_x64(True):
            return hashed(places, keys).block_until_ready().size

    def run():
        with ThreadPoolExecutor(threads(jax.devices())) as pool:
            list(pool.map(once, range(500)))

    return 500 * 32 * BITS_PER_CELL * places.size / best(run)[0]


def main():
    rates = []

    def rows():
        for system, q in CASES:
            (ours, compiling), theirs = our_rate(system, q), numpy_rate(system, q)
            rates.append(ours)
            yield (
                system,
                "map" if np.ndim(q) else q,
                ours / 1e9,
                theirs / 1e9,
                ours / theirs,
                compiling,
            )

    columns = ("System", "q", "mcval", "NumPy", "Ratio", "Compiling (s)")
    table("Plain sampling, in 10^9 cells a second", columns, rows())
    peers = {"`jax.random.bernoulli` with `lax.conv`": obvious_rate()}
    peers[f"The hash alone, at {BITS_PER_CELL} bits a cell"] = generator_rate() / BITS_PER_CELL
    table(
        "The first case against other peers",
        ("Peer", "10^9 cells a second", "mcval's ratio"),
        [(name, rate / 1e9, rates[0] / rate) for name, rate in peers.items()],
    )
