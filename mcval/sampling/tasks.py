"""A task, and the one function that runs any estimator on a range of its samples."""

import functools
import hashlib
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mcval.model.components import Components
from mcval.model.system import System
from mcval.sampling.devices import on_device
from mcval.sampling.estimate import Tally
from mcval.sampling.estimators.table import Estimator, Sampler, estimator

_RELEASED_STREAM = [
    [0.39003298130484987, 0.4284426042456684],
    [0.21247321466984204, 0.23743428853967974],
]


def digest(system: System, components: Components | None, *details: object) -> str:
    """A name for a piece of work, the same on every machine."""
    hashed = hashlib.sha256(repr((str(system), *details)).encode())
    if components is not None:
        hashed.update(repr(components.q.shape).encode())
        for array in (components.p, components.q):
            hashed.update(array.astype("<f8").tobytes())
    return hashed.hexdigest()[:32]


def stream_mark() -> tuple[str, ...]:
    """What joins the name of a task that draws from NumPy's `Generator`, if its stream has changed.

    NumPy does not promise to keep that stream. Under another, the same seed would give other
    samples, so they get a task of their own, and are not pooled with what is stored.
    """
    key = np.random.SeedSequence(0, spawn_key=(1, 2))
    drawn = np.random.Generator(np.random.PCG64DXSM(key)).random((2, 2)).tolist()
    return () if drawn == _RELEASED_STREAM else (repr(drawn),)


def map_mark(system: System, components: Components) -> dict[str, float]:
    """For a row of a results file: a number that is the same for all the rows of one map."""
    return {} if components.iid else {"map": int(digest(system, components)[:12], 16)}


@dataclass(frozen=True, eq=False)
class Task:
    system: System
    components: Components
    method: str

    @functools.cached_property
    def name(self) -> str:
        """Tasks of one name have the same outcomes; those of `permutation` serve every q."""
        components = None if self.method == "permutation" else self.components
        stream = stream_mark() if self.method in ("union", "local") else ()
        return digest(self.system, components, self.method, *stream)

    @property
    def dependence(self) -> str | None:
        return None

    @property
    def estimator(self) -> Estimator:
        return estimator(self.method)

    @functools.cached_property
    def sampler(self) -> Sampler:
        return self.estimator.Sampler(self.system, self.components)

    @functools.cached_property
    def seconds(self) -> float:
        """Roughly what a sample costs on one core."""
        return self.estimator.seconds(self.system, self.components)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker builds its own sampler."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def run(
    task: Task, seed: int, start: int, stop: int, turn: int = 0, devices: list[Any] | None = None
) -> Tally:
    """The tally of samples `start` to `stop`."""
    unit, size = task.estimator.UNIT, task.sampler.group
    start, stop = start // unit, stop // unit
    tally = Tally()
    with on_device(turn, devices):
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
