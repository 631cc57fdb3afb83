"""Compiles a user's rule with JAX, where that should give the plain function's answers.

JAX differs from NumPy in silence: it computes in 32 bits, clamps an index that is out of range, and
makes a new array at `+=`. So a rule is compiled only if it does whole-number arithmetic that cannot
overflow, and its code cannot tell JAX's arrays from NumPy's. No such list is whole, so a trace is
still set against the plain function before it is used.
"""

import dis
import math
import sys
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

from mcval.rules.user.private_copies import Copier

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
_NOT_THE_USERS = {*sys.stdlib_module_names, "jax", "jaxlib", "numpy", "mcval", "opt_einsum"}
_CONVERSIONS = {
    "__array__": "hands the cells to a function that needs a NumPy array",
    "isscalar": "looks at types",
    **dict.fromkeys(("__repr__", "__str__", "__format__"), "turns cells into text"),
    **dict.fromkeys(("__bool__", "__int__", "__float__", "__index__"), "needs a cell's value"),
    **dict.fromkeys(("__copy__", "__deepcopy__", "__reduce__"), "copies the cells as an object"),
}
_BATCH_CELLS, _FEW_STATES = 2**20, 8


class UnsureError(Exception):
    """Says why a compiled function might not mean what the plain one does."""


class Trace(NamedTuple):
    """A function as JAX has followed it, with any reason to doubt that it means the same."""

    function: Callable[[Any], Any]
    kernel: Any
    """The function, compiled for [sample, *axes]."""
    doubt: str | None

    def answers(self, states: np.ndarray) -> np.ndarray:
        """For [sample, *axes]. Batches are of two sizes only, since each size is compiled."""
        shape = states.shape[1:]
        size = min(max(_BATCH_CELLS // math.prod(shape), 1), 2**14)
        size = size if len(states) > _FEW_STATES else min(size, _FEW_STATES)
        parts = [np.zeros(0, bool)]
        for first in range(0, len(states), size):
            batch, some = np.zeros((size, *shape), np.int32), states[first : first + size]
            batch[: len(some)] = some
            parts.append(np.asarray(self.kernel(batch))[: len(some)])
        return np.concatenate(parts)


def traced(function: Callable[[Any], Any], shape: tuple[int, ...], top: int) -> Trace:
    """The function for states whose levels go up to `top`. It may raise anything."""
    import jax

    def on_a_copy(state: Any) -> Any:
        with Copier() as copy:
            return copy(function)(state)

    watch, before = _Watch(jax.core.Tracer), sys.getprofile()
    sys.setprofile(watch)
    try:
        with jax.enable_x64(True):  # So that no constant is cut down before it has been seen.
            steps = jax.make_jaxpr(on_a_copy)(np.zeros(shape, np.int64))
    finally:
        sys.setprofile(before)
    if [(each.shape, each.dtype) for each in steps.out_avals] != [((), bool)]:
        raise UnsureError("it does not return one boolean")
    for code in watch.called:
        _check_code(code)
    _sizes(steps, [_Size(top, True)])
    return Trace(on_a_copy, jax.jit(jax.vmap(on_a_copy)), watch.doubt)


class _Watch:
    """Sees each call during a trace. It keeps the user's own code, and remembers any attempt to
    make something else of a tracer, though the error may have been caught.
    """

    def __init__(self, tracer: type) -> None:
        self.tracer, self.called = tracer, set[CodeType]()
        self.doubt: str | None = None

    def __call__(self, frame: FrameType, event: str, _: object) -> None:
        if event != "call":
            return
        code = frame.f_code
        if _package(frame) not in _NOT_THE_USERS:
            self.called.add(code)
        elif code.co_name in _CONVERSIONS and code.co_argcount and frame.f_back:
            first = frame.f_locals[code.co_varnames[0]]
            if isinstance(first, self.tracer) and _package(frame.f_back) not in ("jax", "jaxlib"):
                self.doubt = f"it {_CONVERSIONS[code.co_name]}"


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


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
