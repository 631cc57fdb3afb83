"""A task, and the one function that runs any estimator on a range of its samples."""

import functools
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mcval.model.components import Components
from mcval.model.system import System
from mcval.sampling.estimate import Tally
from mcval.sampling.estimators.table import Sampler, estimator


def digest(system: System, components: Components | None, *details: object) -> str:
    """A name for a piece of work, the same on every machine."""
    hashed = hashlib.sha256(repr((str(system), *details)).encode())
    if components is not None:
        hashed.update(repr(components.q.shape).encode())
        for array in (components.p, components.q):
            hashed.update(array.astype("<f8").tobytes())
    return hashed.hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class Task:
    system: System
    components: Components
    method: str

    @functools.cached_property
    def name(self) -> str:
        """Tasks of one name have the same outcomes; those of `permutation` serve every q."""
        components = None if self.method == "permutation" else self.components
        return digest(self.system, components, self.method)

    @functools.cached_property
    def sampler(self) -> Sampler:
        return estimator(self.method).Sampler(self.system, self.components)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker builds its own sampler."""
        return Task, (self.system, self.components, self.method)


def threads() -> int:
    """Two for each core or other device: one prepares a call while the other waits for its own."""
    import jax

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    devices = jax.local_device_count()
    if jax.default_backend() != "cpu":
        return 2 * devices
    return max(devices, min(2 * (cores or 1), 32))


@contextmanager
def on_device(turn: int = 0) -> Iterator[None]:
    """Take the local devices in turn, under JAX settings that hold for this thread alone."""
    import jax

    devices = jax.local_devices()
    with (
        jax.default_device(devices[turn % len(devices)]),
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def run(task: Task, seed: int, start: int, stop: int, turn: int = 0) -> Tally:
    """The tally of samples `start` to `stop`."""
    unit, size = estimator(task.method).UNIT, task.sampler.group
    start, stop = start // unit, stop // unit
    tally = Tally()
    with on_device(turn):
        for group in range(start // size, -(-stop // size)):
            part = slice(max(start - group * size, 0), min(stop - group * size, size))
            outcomes = task.sampler.outcomes(seed, group, part)
            if outcomes.dtype == bool:
                hits = int(np.count_nonzero(outcomes))
                tally += Tally({0: len(outcomes) - hits, 1: hits})
            else:
                values, counts = np.unique(outcomes, return_counts=True)
                tally.update(dict(zip(values.tolist(), counts.tolist())))
    return tally
