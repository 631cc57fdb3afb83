"""`sample`: raw lattice states."""

from typing import Any

import numpy as np

from mcval.base.errors import InputError, TooLargeError
from mcval.base.options import is_of_jax, is_traced, own_arithmetic, whole
from mcval.laws.components import Probability
from mcval.problems.law_table import Cells, Dependence, problem_of
from mcval.problems.system import SystemLike
from mcval.sampling.states import checked_seed

_MOST_BYTES, _MOST_CELLS = 2**31, 2**25


@own_arithmetic
def sample(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    samples: int = 1,
    seed: Any = None,
    dependence: Dependence = None,
    cells: Cells = None,
) -> np.ndarray:
    """Draw states of the lattice at random.

    Given a JAX key as the `seed`, it returns a JAX array, and works under `jit` and `vmap`. For
    independent components, p or q may then be traced too.

    Parameters
    ----------
    samples : int, default 1
        How many states to draw. All of them together may take up to 2 GiB, at a byte a cell.
    seed : int, optional
        Makes the states repeatable. By default they differ from call to call.

    Returns
    -------
    numpy.ndarray
        Booleans of shape ``(samples, *system.shape)``. True marks a failed component. Under a law
        of several levels, they are the levels, as small integers.

    Examples
    --------
    >>> sample(System("4x6", "2x2"), q=0.3, samples=5, seed=1).shape
    (5, 4, 6)
    """
    from mcval.sampling.lattices import each_state

    keyed = is_of_jax(seed) and (seed.ndim == 1 or "key" in str(seed.dtype))
    traced = is_traced(p) or is_traced(q)
    if traced and (not keyed or dependence or cells is not None or not (p is None or q is None)):
        raise InputError("a traced p or q needs a JAX key as the seed, and independent cells")
    if is_traced(cells) or (is_traced(seed) and not keyed):
        raise InputError("only p, q and a JAX key can be traced; make a key with jax.random.key")
    problem = problem_of(system, None if traced else p, 0.5 if traced else q, dependence, cells)
    problem = problem.rounded()
    system, count = problem.system, whole(samples, "samples")
    if count * system.cells > _MOST_BYTES or system.cells > _MOST_CELLS:
        raise TooLargeError(
            f"{count:,} states of {system} would pass {_MOST_BYTES:,} bytes, or {_MOST_CELLS:,} "
            "cells in one; ask for fewer, or use `simulate`, which keeps none"
        )
    levels, done = problem.law.levels, 0
    if keyed:
        from mcval.sampling import within_jax
        from mcval.sampling.draws.dense_table import dense_of

        dense = within_jax.traced_cells(system.shape, p, q) if traced else dense_of(problem)
        return within_jax.states(dense, system.shape, levels, seed, count)  # type: ignore[return-value]
    states = np.empty((count, *system.shape), bool if levels == 2 else np.min_scalar_type(levels))
    for some in each_state(problem, checked_seed(seed), count):
        states[done : (done := done + some.shape[-1])] = np.moveaxis(some, -1, 0)
    return states
