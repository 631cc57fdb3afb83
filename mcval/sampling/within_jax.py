"""`sample` and `fails` for a user's own JAX code. They return JAX arrays, and can be traced."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mcval.base.errors import InputError
from mcval.base.notation import shape_text
from mcval.problems.system import System, varied
from mcval.sampling.detectors import convolution
from mcval.sampling.devices import ACCELERATOR
from mcval.sampling.draws.bits import Rates
from mcval.sampling.draws.dense import Cells, Dense
from mcval.sampling.draws.hashing import Random
from mcval.sampling.draws.tiles import Box
from mcval.sampling.groups import LANES, Numbers, unpacked


def traced_cells(shape: tuple[int, ...], p: Any, q: Any) -> Dense:
    """Independent cells, whose chances cannot be checked. They are clipped to lie from 0 to 1."""
    given = p if q is None else q
    padded = (1,) * (len(shape) - given.ndim) + given.shape
    if len(padded) > len(shape) or any(own not in (1, n) for own, n in zip(padded, shape)):
        raise InputError(f"a map of {given.shape} does not fit the {shape_text(shape)} lattice")
    with jax.enable_x64(True):
        given = jnp.clip(given.astype(float).reshape(padded), 0, 1)
        return Cells(Rates.of_any(*(given, 1 - given)[:: 1 if q is None else -1]))


def states(dense: Dense, shape: tuple[int, ...], levels: int, key: Any, count: int) -> jax.Array:
    """[sample, *axes]"""
    words = jax.random.bits(key, (2,), jnp.uint32)
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        numbers = Numbers(np.int64(0), 0, count, LANES, math.ceil(count / LANES), ACCELERATOR)
        planes = dense.planes(Random.of(words, numbers), Box(shape))
        found = sum(unpacked(plane) << digit for digit, plane in enumerate(planes))
        kind = bool if levels == 2 else np.min_scalar_type(levels)
        return jnp.asarray(found).T.reshape(-1, *shape)[:count].astype(kind)


def failing(system: System, given: jax.Array, top: int, on_the_host: Any) -> jax.Array:
    """For each state. A user's own function is asked `on_the_host`."""
    leading = given.shape[: -len(system.shape)]
    if system.own_rules:
        answers = jax.ShapeDtypeStruct(leading, bool)
        return jax.pure_callback(on_the_host, answers, given, vmap_method="expand_dims")
    seen = given.astype(bool if top == 1 else jnp.uint16)
    seen = seen == 0 if system.kind == "G" else seen
    plain = varied(system, kind="F", levels=2 if seen.dtype == bool else top + 1)
    found = convolution.detect(plain, jnp.moveaxis(seen.reshape(-1, *system.shape), 0, -1))
    return (found != (system.kind == "G")).reshape(leading)
