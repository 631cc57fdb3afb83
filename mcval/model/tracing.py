"""Compiles a user's rule with JAX, where that is sure to give the plain function's answers.

JAX differs from NumPy in silence: it computes in 32 bits, clamps an index that is out of range, and
makes a new array at `+=`. So a rule is compiled only if it does whole-number arithmetic that cannot
overflow, and its code cannot tell JAX's arrays from NumPy's.
"""

import dis
import math
import sys
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

_MOVING = {
    *("broadcast_in_dim", "concatenate", "copy", "pad", "reshape", "rev", "slice", "split"),
    *("squeeze", "stack", "tile", "transpose", "unstack", "convert_element_type", "select_n"),
    *("abs", "neg", "sign", "max", "min", "reduce_max", "reduce_min", "cummax", "cummin"),
}
_TESTS = {"eq", "ne", "lt", "le", "gt", "ge"}
_BITWISE = {"and", "or", "xor", "not", "reduce_and", "reduce_or"}
_BY_CONSTANTS = {"gather", "dynamic_slice", "div", "rem"}
"""These agree with NumPy where all but their first operand are the same in every state."""
_INSPECTING = {"isinstance", "type", "hasattr", "getattr", "dtype", "itemsize", "__class__"}


class UnsureError(Exception):
    """Says why a compiled function might not mean what the plain one does."""


def compiled(function: Callable[[Any], Any], shape: tuple[int, ...], top: int) -> Any:
    """The function for a batch of states whose levels go up to `top`. It may raise anything."""
    import jax

    called: set[CodeType] = set()
    before = sys.getprofile()
    sys.setprofile(lambda frame, event, _: _record(frame, called) if event == "call" else None)
    try:
        with jax.enable_x64(True):  # So that no constant is cut down before it has been seen.
            traced = jax.make_jaxpr(lambda state: function(state))(np.zeros(shape, np.int64))
    finally:
        sys.setprofile(before)
    if [(each.shape, each.dtype) for each in traced.out_avals] != [((), bool)]:
        raise UnsureError("it does not return one boolean")
    for code in called:
        _check_code(code)
    _sizes(traced, [_Size(top, True)])
    return jax.jit(jax.vmap(lambda state: function(state)))


def _record(frame: FrameType, called: set[CodeType]) -> None:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    if package not in (*sys.stdlib_module_names, "jax", "jaxlib", "numpy", "mcval", "opt_einsum"):
        called.add(frame.f_code)


def _check_code(code: CodeType) -> None:
    steps = list(dis.get_instructions(code))
    if any(step.opname == "BINARY_OP" and step.argrepr.endswith("=") for step in steps):
        raise UnsureError(f"{code.co_name} changes a value in place, as += does")
    catches = any(step.opname == "PUSH_EXC_INFO" for step in steps)
    if catches or _INSPECTING.intersection(code.co_names):
        raise UnsureError(f"{code.co_name} looks at types, or catches exceptions")


class _Size(NamedTuple):
    """The largest magnitude in an array, and whether the array depends on the state."""

    most: float
    varies: bool


def _sizes(traced: Any, given: list[_Size]) -> list[_Size]:
    """Follows magnitudes through a traced function, and refuses any that 32 bits cannot hold."""
    known = dict(zip(traced.jaxpr.invars, given))
    known |= {name: _constant(value) for name, value in zip(traced.jaxpr.constvars, traced.consts)}

    def size_of(name: Any) -> _Size:
        return _constant(name.val) if hasattr(name, "val") else known[name]

    for step in traced.jaxpr.eqns:
        operands = [size_of(name) for name in step.invars]
        if step.primitive.name == "jit":
            results = _sizes(step.params["jaxpr"], operands)
        else:
            varies = any(each.varies for each in operands)
            results = [_Size(_largest(step, operands), varies)] * len(step.outvars)
        for name, size in zip(step.outvars, results):
            kind = name.aval.dtype
            if kind.kind not in "bi":
                raise UnsureError(f"it computes in {kind}, which JAX does in another way")
            if kind.kind == "i" and size.most > min(np.iinfo(kind).max, 2**31 - 1):
                raise UnsureError("its numbers may not fit 32 bits")
            known[name] = size._replace(most=1) if kind.kind == "b" else size
    return [size_of(name) for name in traced.jaxpr.outvars]


def _constant(value: Any) -> _Size:
    most = float(np.abs(np.asarray(value, float)).max(initial=0))
    if most >= 2**31:
        raise UnsureError("its numbers may not fit 32 bits")
    return _Size(most, False)


def _largest(step: Any, operands: list[_Size]) -> float:
    name, sizes = step.primitive.name, [each.most for each in operands]
    if name in _TESTS:
        return 1
    if name in _MOVING or (name in _BY_CONSTANTS and not any(x.varies for x in operands[1:])):
        return max(sizes)
    if name in _BITWISE:
        return 2 * max(sizes) + 1
    if name in ("add", "sub"):
        return sum(sizes)
    if name in ("mul", "square", "integer_pow"):
        return math.prod(sizes) ** step.params.get("y", 1 + (name == "square"))
    if name in ("reduce_sum", "cumsum", "dot_general"):
        shape, axes = step.invars[0].aval.shape, step.params.get("axes")
        return math.prod(sizes) * math.prod(shape if axes is None else [shape[a] for a in axes])
    if name == "iota":
        return max(step.params["shape"])
    if name == "reduce_prod" and sizes[0] <= 1:
        return 1
    raise UnsureError(f"JAX's {name} may differ from NumPy's")
