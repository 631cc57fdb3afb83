"""The components of a lattice at each time, from their lifetime distributions."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcval.analysis.component_life import ComponentLife
from mcval.analysis.distributions import parameters_of
from mcval.base import limits
from mcval.base.bisection import bisected
from mcval.base.errors import InputError
from mcval.base.notation import shape_text
from mcval.laws.components import Components
from mcval.problems.system import System

_TYPICAL_CELLS = 1000


def checked_types(system: System, types: ArrayLike) -> np.ndarray:
    """In the system's shape."""
    limits.within(system.cells, limits.MAP_CELLS, "cells in a map of types")
    try:
        array = np.broadcast_to(np.asarray(types, float), system.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"types must be a {shape_text(system.shape)} map of 0, 1, 2, ..."
        ) from None
    if not ((array >= 0) & (array < limits.LEVELS) & (array == np.floor(array))).all():
        raise InputError(f"a type is a whole number from 0 to {limits.LEVELS - 1:,}")
    return array.astype(np.int16)


class Ageing:
    def __init__(
        self,
        system: System,
        distribution: Any,
        types: ArrayLike | None,
        begun: Components | None = None,
        absent: np.ndarray | None = None,
    ) -> None:
        """`begun` gives the chances at time 0. An `absent` cell never fails."""
        self.begun, self.absent = begun, absent
        several = isinstance(distribution, Sequence) and not isinstance(distribution, str)
        self.shape = system.shape
        self.laws = [
            ComponentLife(law, system.cells)
            for law in (distribution if several else [distribution])
        ]
        self.types = None if types is None else checked_types(system, types)
        needed = 1 if self.types is None else int(self.types.max()) + 1
        if len(self.laws) != needed:
            raise InputError(
                f"there are {len(self.laws)} lifetime distributions and {needed} types; give one "
                "for each type, in order from type 0, and a map of the types if there are several"
            )
        for law in self.laws:
            own = law.shape
            if len(own) > len(self.shape) or any(
                n not in (1, side) for n, side in zip(own[::-1], self.shape[::-1])
            ):
                raise InputError(
                    f"the distribution's parameters have the shape {own}, which does not fit the "
                    f"{shape_text(self.shape)} lattice"
                )

    def at(self, time: float) -> Components:
        with np.errstate(all="ignore"):
            q = self._mapped(lambda law: law.cdf(time))
            p = 1 - q if q.max() < 0.5 else self._mapped(lambda law: law.sf(time))
        if self.absent is not None:
            p, q = np.where(self.absent, 1.0, p), np.where(self.absent, 0.0, q)
        if self.begun is not None:
            p, q = self.begun.p * p, np.minimum(self.begun.q + self.begun.p * q, 1)
        return Components(p, q)

    def log_survivals(self, time: float) -> np.ndarray:
        """At least the log of each component's chance to work."""
        with np.errstate(all="ignore"):
            logs = self._mapped(lambda law: law.logsf(time))
        logs = logs if self.absent is None else np.where(self.absent, 0.0, logs)
        return logs if self.begun is None else np.where(self.begun.p > 0, logs, -np.inf)

    def keeps_its_order(self) -> bool:
        """Whether the cells' hazards grow alike, or begin at 0 and keep their ratios."""
        if self._mapped(lambda law: law.cdf(1.0)).size == 1:
            return True
        mean_q, ratios = self.typical(), []
        for q in (1e-9, 1e-4, 0.02, 0.5):
            log = bisected(lambda log: mean_q(math.exp(log)) < q, -680, 680, 30)[1]  # noqa: B023
            hazards = -self.log_survivals(math.exp(log))
            ratios.append(hazards / hazards.max())
        return self.begun is None and all(np.allclose(r, ratios[0], 1e-9, 0) for r in ratios)

    def typical(self) -> Callable[[float], float]:
        """Roughly the mean q at a time, from a few of the cells."""
        places = np.random.default_rng(0).integers(
            self.shape, size=(_TYPICAL_CELLS, len(self.shape))
        )

        def few(values: Any) -> Any:
            return (
                np.broadcast_to(values, self.shape)[tuple(places.T)] if np.ndim(values) else values
            )

        def of_a_few(life: ComponentLife) -> Callable[[float], Any]:
            if not (life.shape and hasattr(life.given, "kwds")):
                return lambda time: few(life.cdf(time))
            own = {name: few(value) for name, value in parameters_of(life.given).items()}
            return ComponentLife(life.given.dist(**own)).cdf

        chances = [of_a_few(life) for life in self.laws]
        types = 0 if self.types is None else few(self.types)

        def mean_q(time: float) -> float:
            with np.errstate(all="ignore"):
                return float(
                    np.mean(sum(cdf(time) * (types == i) for i, cdf in enumerate(chances)))
                )

        return mean_q

    def _mapped(self, value: Callable[[Any], Any]) -> np.ndarray:
        values = [np.asarray(value(law), float) for law in self.laws]
        if self.types is None:
            return values[0].reshape((1,) * (len(self.shape) - values[0].ndim) + values[0].shape)
        if not any(each.ndim for each in values):
            return np.array(values)[self.types]
        return np.select([self.types == kind for kind in range(len(values))], values)
