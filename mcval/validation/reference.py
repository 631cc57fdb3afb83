"""What is known of a system's R, for judging somebody else's number; and the usual mix-ups."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mcval.bounds.families.table import TIGHTEST
from mcval.dependence.law import Law
from mcval.dispatch.bound import bound
from mcval.dispatch.solve import solve
from mcval.model.components import Components
from mcval.model.errors import InputError, TooLargeError
from mcval.model.results import Interval
from mcval.model.system import TOPOLOGIES, System, quiet_system
from mcval.simulation.choice import best_of
from mcval.simulation.forecast import outlook
from mcval.simulation.simulate import simulate
from mcval.simulation.stopping import Stopping


class Reference(NamedTuple):
    """Intervals for R and for F, from `exact`, `bounds` or `sampling`."""

    reliability: Interval
    failure: Interval
    source: str
    log: Interval = (-math.inf, 0.0)

    def swapped(self) -> "Reference":
        return Reference(self.failure, self.reliability, self.source)


def exact(
    system: System, components: Components, seconds: float, law: Law | None = None
) -> Reference | None:
    with suppress(TooLargeError):
        value = solve(system, p=components, max_seconds=seconds, dependence=law)
        return Reference(
            (float(value.reliability),) * 2,
            (float(value.failure),) * 2,
            "exact",
            (value.log_reliability,) * 2,
        )
    return None


def bounded(
    system: System, components: Components, seconds: float, law: Law | None = None
) -> Reference:
    bounds = bound(
        system, p=components, methods=None if law else TIGHTEST, max_seconds=seconds, dependence=law
    )
    return Reference(
        bounds.reliability_interval,
        bounds.failure_interval,
        "bounds",
        bounds.log_reliability_interval,
    )


def sampled(
    system: System,
    components: Components,
    known: Reference,
    alpha: float,
    seed: int,
    law: Law | None = None,
) -> Reference:
    """What is known, narrowed by an estimate that misses with probability `alpha` at most."""
    with suppress(TooLargeError):
        if not (method := "auto" if law else _surest_estimator(system, components, alpha)):
            return known
        confidence = min(1 - alpha, math.nextafter(1, 0))
        found = simulate(
            system, p=components, method=method, confidence=confidence, seed=seed, dependence=law
        )
        works, fails = (
            _common(found.reliability_interval, known.reliability),
            _common(found.failure_interval, known.failure),
        )
        log = _common(found.log_reliability_interval, known.log)
        if works and fails and log and log != known.log:
            return Reference(works, fails, "sampling", log)
    return known


def _surest_estimator(system: System, components: Components, alpha: float) -> str | None:
    """`auto`'s choice, but for `sequential`, whose interval cannot carry a false-alarm rate."""
    ahead = outlook(system, components)
    exact_intervals = [each for name, each in ahead.forecasts.items() if name != "sequential"]
    return best_of(ahead, exact_intervals, Stopping(alpha)).method if exact_intervals else None


def _common(first: Interval, second: Interval) -> Interval | None:
    low, high = max(first[0], second[0]), min(first[1], second[1])
    return (low, high) if low <= high else None


def explanations(
    system: System,
    components: Components,
    value: Callable[[System, Components], Reference | None],
    matches: Callable[[Reference], bool],
) -> list[str]:
    """The mix-ups under which a claim would be right."""
    found = []
    for name, other, at in _mix_ups(system, components):
        if name not in found and (reference := value(other, at)):
            if name and matches(reference):
                found.append(name)
            elif name in ("", "p for q") and matches(reference.swapped()):
                found.append(f"{name} and F for R".removeprefix(" and "))
    return found


def _mix_ups(system: System, components: Components) -> Iterator[tuple[str, System, Components]]:
    shape, pattern, topology = system.shape, system.pattern, system.topology
    yield "", system, components
    yield "p for q", system, Components(components.q, components.p)
    if len(shape) == 2:
        name, turned = "rows and columns swapped", components.transposed((1, 0))
        yield name, quiet_system(shape[::-1], pattern, topology), turned
        with suppress(InputError):
            mirrored = quiet_system((10**6,) * 2, pattern, topology).windows
            across = "-or-".join(str(window.transposed((1, 0))) for window in mirrored)
            yield name, quiet_system(shape, across, topology), components
            yield name, quiet_system(shape[::-1], across, topology), turned
        if not components.iid and system.cells <= 10**6:
            p, q = (np.broadcast_to(side, shape) for side in (components.p, components.q))
            name = "the map read transposed"
            yield name, system, Components(p.T.reshape(shape), q.T.reshape(shape))
            yield name, system, Components(p.reshape(shape[::-1]).T, q.reshape(shape[::-1]).T)
    for other in TOPOLOGIES[: 2 if len(shape) == 1 else 3]:
        if (variant := quiet_system(shape, pattern, other)).wraps != system.wraps:
            yield f"the wrong topology ({other})", variant, components
