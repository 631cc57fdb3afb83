"""Seeds, and `fails`: the detector for states of the user's own."""

import secrets

import numpy as np
from numpy.typing import ArrayLike

from mcval.model.errors import InputError
from mcval.model.options import whole
from mcval.model.system import SystemLike, as_system, shape_text
from mcval.sampling.devices import on_device


def checked_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that JSON and spreadsheets hold exactly."""
    return secrets.randbits(48) if seed is None else whole(seed, "seed", 0, 2**128 - 1)


def fails(system: SystemLike, states: ArrayLike) -> np.ndarray | bool:
    """Say whether the pattern occurs in a state, or in each of an array of states.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    states : array
        Its last axes have the system's shape. 1 or True marks a failed component. A masked cell
        is absent, and never fails.

    Returns
    -------
    bool or numpy.ndarray
        True for a state that fails the system. It is found by convolution with each mask.

    Examples
    --------
    >>> fails(System("2x3", "2x2"), [[0, 1, 1], [1, 1, 1]])
    True
    """
    from mcval.sampling.detectors.convolution import failing

    system = as_system(system)
    shape = system.shape
    try:
        array: np.ndarray = np.asarray(np.ma.filled(np.ma.asarray(states), 0))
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
