"""What `auto` chooses, from bounds that cost next to nothing."""

import math
from typing import NamedTuple

import numpy as np

from mcval.bounds.bound import bound
from mcval.model.components import Components
from mcval.model.errors import TooLargeError
from mcval.model.system import System
from mcval.sampling.tasks import Task, run

_RARE_FAILURE = 0.05
_RARE_SURVIVAL = 1e-3
_LIKELY_RARE_SURVIVAL = 1e-5
_REPLICATE_SECONDS = 5.0
_PILOT_SAMPLES, _PILOT_SEED = 128, 2**128  # No user can have this seed.


class Choice(NamedTuple):
    method: str
    reason: str


def certain(system: System, components: Components) -> bool:
    """Whether R is exactly 0 or 1, so that no relative error can be reached."""
    if not system.windows:
        return True
    if components.p.all() and components.q.all():
        return False

    def fails(state: np.ndarray) -> bool:
        fixed = bound(system, q=state.astype(float), methods="esary-proschan")
        return fixed.reliability_interval[0] < 0.5

    return fails(components.p == 0) or not fails(components.q > 0)


def choose(system: System, components: Components) -> Choice:
    from mcval.sampling.draws import forcing
    from mcval.sampling.estimators import sequential

    if certain(system, components):
        return Choice("crude", "the outcome is certain")
    cheap = bound(system, p=components, methods=["esary-proschan", "fu-koutras"], max_seconds=1)
    (low, high), most = cheap.log_reliability_interval, cheap.failure_interval[1]
    try:
        if most <= _RARE_FAILURE:
            forcing.check_size(system, components)
            return Choice("union", f"failure is rare: F is at most {most:.2g}")
        likely = low + high < 2 * math.log(_LIKELY_RARE_SURVIVAL)
        if high < math.log(_RARE_SURVIVAL) or (likely and not _survives(system, components)):
            sequential.check_size(system)
            if sequential.seconds(system) * sequential.UNIT > _REPLICATE_SECONDS:
                return Choice(
                    "crude", "survival is rare, but the lattice is too large for sequential"
                )
            return Choice("sequential", f"survival is rare: log R is from {low:.3g} to {high:.3g}")
    except TooLargeError as error:
        return Choice("crude", str(error).partition(";")[0])
    return Choice("crude", "neither failure nor survival is known to be rare")


def _survives(system: System, components: Components) -> bool:
    """Whether any of a few lattices works. For a wide window the bounds alone can mislead."""
    return run(Task(system, components, "crude"), _PILOT_SEED, 0, _PILOT_SAMPLES)[0] > 0
