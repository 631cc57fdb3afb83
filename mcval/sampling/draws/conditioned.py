"""For `local`: the chance that a window occurs, and its cells given that it does, in JAX.

Write T(n) for the chance that at least n of some cells fail, and r(n) = T(n) / T(n - 1). With one
more cell, T(n) becomes T(n - 1) (p r(n) + q), and given n failures that cell is among them with
probability q / (p r(n) + q). The ratios r are carried in place of T, because they never underflow.
"""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.rules.windows import Window
from mcval.sampling.compiling import kernel
from mcval.sampling.devices import on_device, threads, usable_devices

_STARTS_AT_A_TIME = 2**13


def _with_cell(ratios: jax.Array, q: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The ratios [n - 1, lane] with one more cell, and its chance to fail given n failures."""
    growth = (1 - q) * ratios + q
    divisor = jnp.where(growth > 0, growth, 1)
    higher = ratios[:-1] / divisor[:-1] * growth[1:]
    return jnp.concatenate([growth[:1], higher]), q / divisor


def failure_chances(q: jax.Array, most: int) -> jax.Array:
    """From q as [cell, lane], the chances [cell, n, lane] with which to draw the cells in turn.

    Each is the chance that the cell fails, given that at least n of it and the later cells do.
    """
    needed = lax.scan(_with_cell, jnp.zeros((most, q.shape[1])), q, reverse=True)[1]
    return jnp.concatenate([q[:, None], needed], axis=1)


def log_chances(window: Window, grid: tuple[int, ...], q: np.ndarray) -> np.ndarray:
    """log P(the window occurs) at each start in the grid, as a flat array."""
    varies = np.array(q.shape) > 1
    offsets = np.argwhere(window.mask) * varies
    if window.solid and q.size == 1:
        return window.size * np.log(q, out=np.full(q.shape, -np.inf), where=q > 0).ravel()
    padded = np.pad(q, [(0, each) for each in offsets.max(axis=0)], "wrap")
    shifts = np.ravel_multi_index(tuple(offsets.T), padded.shape).astype(np.int32)
    count = min(_STARTS_AT_A_TIME, 1 << (padded.size - 1).bit_length())
    span = 1 << int(shifts.max()).bit_length()
    flat = np.pad(padded.ravel(), (0, count + span))
    logs, device = np.empty(padded.size + count), usable_devices()[:1]

    def fill(first: int) -> None:
        with on_device(0, device), jax.enable_x64(True):
            part = flat[first : first + count + span]
            logs[first : first + count] = _log_chances(part, shifts, window.threshold, count)

    fill(0)  # It compiles the kernel, once.
    with ThreadPoolExecutor(threads()) as pool:
        list(pool.map(fill, range(count, padded.size, count)))
    return logs[: padded.size].reshape(padded.shape)[tuple(map(slice, grid))].ravel()


@kernel(2, 3)
def _log_chances(flat: jax.Array, shifts: jax.Array, threshold: int, count: int) -> jax.Array:
    def add(ratios: jax.Array, shift: jax.Array) -> tuple[jax.Array, None]:
        return _with_cell(ratios, lax.dynamic_slice_in_dim(flat, shift, count))[0], None

    return jnp.log(lax.scan(add, jnp.zeros((threshold, count)), shifts)[0]).sum(axis=0)
