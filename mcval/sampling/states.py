"""Seeds, and `fails`: the detector for states of the user's own."""

import secrets
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcval.base import limits
from mcval.base.errors import InputError
from mcval.base.notation import shape_text
from mcval.base.options import is_of_jax, is_traced, own_arithmetic, whole
from mcval.problems.system import System, SystemLike, as_system, varied
from mcval.sampling.devices import on_device


def checked_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that JSON and spreadsheets hold exactly."""
    return secrets.randbits(48) if seed is None else whole(seed, "seed", 0, 2**128 - 1)


@own_arithmetic
def fails(system: SystemLike, states: ArrayLike) -> np.ndarray | bool:
    """Say whether the pattern occurs in a state, or in each of an array of states.

    Given a JAX array, it returns one, and works under `jit` and `vmap`.

    Parameters
    ----------
    states : array
        Its last axes have the system's shape. 1 or True marks a failed component, and more a higher
        level, for a rule that reads levels. A masked cell is absent, and never fails.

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
    top = limits.LEVELS - 1 if system.own_rules or system.rule.top > 1 else 1
    if is_of_jax(states) and np.shape(states)[-len(shape) :] == shape:
        return _within_jax(system, states, top)
    if is_traced(states):  # Its shape is refused below.
        states = np.zeros(np.shape(states))
    try:
        array: np.ndarray = np.asarray(np.ma.filled(np.ma.asarray(states), 0))
    except ValueError:
        raise InputError("the rows of the states differ in length") from None
    if array.shape[-len(shape) :] != shape:
        raise InputError(
            f"the states' last axes must be {shape_text(shape)}, but their shape is {array.shape}"
        )
    if array.dtype.kind not in "biuf" or not np.isin(array, np.arange(top + 1)).all():
        levels = ", or a higher level" * (top > 1)
        raise InputError(f"a state must hold only 0 (working) and 1 (failed){levels}")
    array = array.astype(bool if top == 1 else np.uint16)
    seen = array == 0 if system.kind == "G" else array
    plain = varied(system, kind="F", levels=max(int(seen.max(initial=0)) + 1, 2))
    with on_device():
        failed = failing(plain, np.moveaxis(seen.reshape(-1, *shape), 0, -1)) != (
            system.kind == "G"
        )
    return failed.reshape(array.shape[: -len(shape)]) if array.ndim > len(shape) else failed.item()


def _within_jax(system: System, states: Any, top: int) -> Any:
    import jax.numpy as jnp

    from mcval.sampling import within_jax

    def on_the_host(own: Any) -> np.ndarray:
        return np.asarray(fails(system, np.asarray(own)))

    if is_traced(states):
        return within_jax.failing(system, states, top, on_the_host)
    return jnp.asarray(on_the_host(states))
