"""`sample`: raw lattice states."""

import numpy as np

from mcval.dependence.estimators.table import estimator
from mcval.dependence.law import Dependence, as_law
from mcval.model.components import Components, Probability
from mcval.model.errors import TooLargeError
from mcval.model.options import own_arithmetic, whole
from mcval.model.system import SystemLike, as_system
from mcval.sampling.devices import on_device
from mcval.sampling.states import checked_seed

_MOST_BYTES = 2**31


@own_arithmetic
def sample(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    samples: int = 1,
    seed: int | None = None,
    dependence: Dependence = None,
) -> np.ndarray:
    """Draw states of the lattice at random.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
    samples : int, default 1
        How many states to draw. All of them together may take up to 2 GiB, at a byte a cell.
    seed : int, optional
        Makes the states repeatable. By default they differ from call to call.
    dependence : str, optional
        ``"gaussian:RHO"`` or ``"clayton:THETA"``. By default the components are independent.

    Returns
    -------
    numpy.ndarray
        Booleans of shape ``(samples, *system.shape)``. True marks a failed component.

    Examples
    --------
    >>> sample(System("4x6", "2x2"), q=0.3, samples=5, seed=1).shape
    (5, 4, 6)
    """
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
