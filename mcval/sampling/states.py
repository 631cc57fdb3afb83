"""`sample` and `fails`: raw lattice states, and the detector for states of the user's own."""

import secrets

import numpy as np
from numpy.typing import ArrayLike

from mcval.model.components import Components, Probability
from mcval.model.errors import InputError, TooLargeError
from mcval.model.options import whole
from mcval.model.system import System, as_system, shape_text
from mcval.sampling.devices import on_device

_MOST_BYTES = 2**31


def checked_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that JSON and spreadsheets hold exactly."""
    return secrets.randbits(48) if seed is None else whole(seed, "seed", 0, 2**128 - 1)


def sample(
    system: System,
    *,
    p: Probability = None,
    q: Probability = None,
    samples: int = 1,
    seed: int | None = None,
) -> np.ndarray:
    """Random states, as a boolean array [sample, *axes] in which True is a failed component.

    They are the states that `crude` and `convolution` see with the same seed.

    >>> sample(System("4x6", "2x2"), q=0.3, samples=5, seed=1).shape
    (5, 4, 6)
    """
    from mcval.sampling.estimators.convolution import Sampler

    components, count = Components.of(system, p, q), whole(samples, "samples")
    seed = checked_seed(seed)
    if count * system.cells > _MOST_BYTES:
        raise TooLargeError(
            f"{count:,} states of {system} would pass {_MOST_BYTES:,} bytes; ask for fewer "
            "samples, or use `simulate`, which keeps none"
        )
    sampler = Sampler(system, components)
    states = np.empty((count, *system.shape), bool)
    with on_device():
        for group, first in enumerate(range(0, count, sampler.group)):
            size = min(sampler.group, count - first)
            states[first : first + size] = sampler.lattices(seed, group, slice(0, size))
    return states


def fails(system: System, states: ArrayLike) -> np.ndarray | bool:
    """Whether the pattern occurs in one state, or in each of an array of them. 1 means failed.

    >>> fails(System("2x3", "2x2"), [[0, 1, 1], [1, 1, 1]])
    True
    """
    from mcval.sampling.detectors.convolution import failing

    shape = as_system(system).shape
    try:
        array = np.asarray(states)
    except ValueError:
        raise InputError("the rows of the states differ in length") from None
    if array.shape[-len(shape) :] != shape:
        raise InputError(
            f"the states' last axes must be {shape_text(shape)}, but their shape is {array.shape}"
        )
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise InputError("a state must hold only 0 (working) and 1 (failed)")
    with on_device():
        failed = failing(system, array.reshape(-1, *shape))
    return failed.reshape(array.shape[: -len(shape)]) if array.ndim > len(shape) else failed.item()
