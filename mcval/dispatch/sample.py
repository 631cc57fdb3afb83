"""`sample`: raw lattice states."""

import numpy as np

from mcval.dependence.estimators.table import estimator
from mcval.dependence.law import Dependence, as_law
from mcval.model.components import Components, Probability
from mcval.model.errors import TooLargeError
from mcval.model.options import whole
from mcval.model.system import SystemLike, as_system
from mcval.sampling.devices import on_device
from mcval.sampling.states import checked_seed

_MOST_BYTES = 2**31


def sample(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    samples: int = 1,
    seed: int | None = None,
    dependence: Dependence = None,
) -> np.ndarray:
    """DOC"""
    from mcval.sampling.estimators.convolution import Sampler

    system, law, seed = as_system(system), as_law(dependence), checked_seed(seed)
    components, count = Components.of(system, p, q), whole(samples, "samples")
    if count * system.cells > _MOST_BYTES:
        raise TooLargeError(
            f"{count:,} states of {system} would pass {_MOST_BYTES:,} bytes; ask for fewer "
            "samples, or use `simulate`, which keeps none"
        )
    sampler = (
        estimator("crude").Sampler(system, components, law) if law else Sampler(system, components)
    )
    states = np.empty((count, *system.shape), bool)
    with on_device():
        for group, first in enumerate(range(0, count, sampler.group)):
            size = min(sampler.group, count - first)
            states[first : first + size] = sampler.lattices(seed, group, slice(0, size))
    return states
