"""The table of estimators for dependent components, and `auto`'s choice among them."""

import functools
import importlib
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mcval.dependence.law import Law
from mcval.model.components import Components
from mcval.model.errors import NotApplicableError, TooLargeError
from mcval.model.system import System
from mcval.sampling.tasks import Task, digest, stream_mark

ESTIMATORS = ("crude", "sparse", "union", "local")
"""Each is a module here with `UNIT`, `summarise` and `Sampler(system, components, law)`."""


def estimator(method: str) -> Any:
    if method not in ESTIMATORS:
        raise NotApplicableError(
            f"{method} takes only independent components; under dependence, choose from auto, "
            + ", ".join(ESTIMATORS)
        )
    return importlib.import_module(f"mcval.dependence.estimators.{method}")


@dataclass(frozen=True, eq=False)
class DependentTask(Task):
    """The law is part of its name, so its samples are never pooled with independent ones."""

    law: Law

    @functools.cached_property
    def name(self) -> str:
        return digest(self.system, self.components, self.method, str(self.law), *stream_mark())

    @property
    def dependence(self) -> str:
        return str(self.law)

    @property
    def estimator(self) -> Any:
        return estimator(self.method)

    @functools.cached_property
    def sampler(self) -> Any:
        return self.estimator.Sampler(self.system, self.components, self.law)

    @functools.cached_property
    def seconds(self) -> float:
        return self.sampler.seconds


def task_for(system: System, components: Components, method: str, law: Law | None) -> Task:
    return (
        DependentTask(system, components, method, law) if law else Task(system, components, method)
    )


def foreseen_widths(
    system: System, components: Components, law: Law, seconds: float
) -> dict[str, float]:
    """For each estimator that takes the system: about how wide its interval is, as a share of F."""
    from mcval.dependence.draws.mixture import Mixture
    from mcval.dependence.draws.proposal import Proposal

    mixture = Mixture.of(system, components, law)
    # Thinning a map undoes all but this share of the placements that are forced.
    sampled = components.q.ravel()[:: components.q.size // 1000 + 1]
    expected = mixture.expected(sampled).sum(axis=0).mean()
    most = mixture.expected(components.q.max(keepdims=True).ravel()).sum()
    kept = max(float(expected / most), 1e-12) if most else 1.0
    ceiling = Proposal(
        law, lambda t: (mixture.expected(mixture.worst(t)).sum(axis=0) * kept).clip(0, 1)
    )
    plain = 2 * math.exp(min(-ceiling.log_total, 600)) - 1
    variances = {"crude": plain, "sparse": plain, "union": 4 / kept, "local": 8 / kept}
    widths = {}
    for method, variance in variances.items():
        with suppress(TooLargeError):
            task = DependentTask(system, components, method, law)
            floor = task.sampler.floor() if method == "local" else 0.0
            widths[method] = floor + 4 * math.sqrt(variance * max(task.seconds, 1e-6) / seconds)
    return widths
