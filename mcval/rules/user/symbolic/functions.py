"""NumPy's functions for symbolic arrays. Each is first given an array to make its results like."""

from functools import partial
from typing import Any

import numpy as np

from mcval.rules.user.symbolic.arrays import FUNCTIONS, MOVING, SymbolicArray, plain, signature_of
from mcval.rules.user.symbolic.filters import convolved
from mcval.rules.user.symbolic.values import ROUNDING

_JOINING = (np.concatenate, np.stack, np.vstack, np.hstack, np.column_stack)
_FOLDS: dict[Any, np.ufunc] = {
    np.sum: np.add,
    np.prod: np.multiply,
    np.any: np.logical_or,
    np.all: np.logical_and,
}
_FOLDS |= {np.max: np.maximum, np.amax: np.maximum, np.min: np.minimum, np.amin: np.minimum}


def _moved(function: Any, like: SymbolicArray, array: Any, *given: Any, **options: Any) -> Any:
    array, name = like.lifted(array), function.__name__
    like.paths.space.charge(8 + array.size / 50)
    moved = array.moved(function, *plain(given, name), **plain(options, name))
    arrays = [like.like(each, array.dtype) for each in (moved if type(moved) is list else [moved])]
    return arrays if type(moved) is list else arrays[0]


def _alike(like: SymbolicArray, values: Any) -> list[SymbolicArray]:
    """The values in the dtype that NumPy would give them together."""
    arrays = [like.lifted(value) for value in values]
    dtype = np.result_type(
        *(v if type(v) in (int, float) else a.dtype for v, a in zip(values, arrays))
    )
    return [array.astype(dtype, copy=False) for array in arrays]


def _joined(function: Any, like: SymbolicArray, parts: Any, axis: Any = ...) -> Any:
    arrays = _alike(like, [like.lifted(part) for part in parts])
    along = {} if axis is ... else {"axis": axis}
    return like.like(function([each.symbols for each in arrays], **along), arrays[0].dtype)


def _append(like: SymbolicArray, first: Any, second: Any, axis: int | None = None) -> Any:
    return _joined(np.concatenate, like, [first, second], axis)


def _pad(
    like: SymbolicArray, array: Any, widths: Any, mode: str = "constant", **options: Any
) -> Any:
    """NumPy pads the numbers of the places, and a constant comes from padding zeros."""
    if (
        mode not in ("constant", "wrap", "edge", "reflect", "symmetric")
        or "reflect_type" in options
    ):
        raise like.paths.refuse(
            "np.pad computes its padding; use a constant, wrap, edge or reflect"
        )
    places = np.pad(np.arange(1, array.size + 1).reshape(array.shape), widths, mode)  # type: ignore[call-overload]
    constants = np.pad(np.zeros(array.shape, array.dtype), widths, mode, **options)  # type: ignore[call-overload]
    return array.like(np.where(places, array.symbols.ravel()[places - 1], constants.astype(object)))


def _reduce(
    like: SymbolicArray,
    ufunc: np.ufunc,
    array: Any,
    axis: Any = 0,
    dtype: Any = None,
    out: None = None,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = True,
) -> Any:
    array, first = like.lifted(array), {} if initial is None else {"initial": initial}
    if out is not None:
        raise like.paths.refuse("a reduction is given an output; use what it returns")
    if where is not True:  # What is left out counts as a value that changes nothing.
        neutral = initial if ufunc.identity is None else np.array(ufunc.identity, array.dtype)
        array = _where(like, where, array, neutral)
    model = ufunc.reduce(
        np.zeros(array.shape, array.dtype), axis, dtype, keepdims=keepdims, **first
    )
    axes = range(array.ndim) if axis is None or not array.ndim else np.atleast_1d(axis).tolist()
    symbols = np.moveaxis(array.astype(model.dtype, copy=False).symbols, axes, range(len(axes)))
    arithmetic = like.arithmetic(model.dtype)
    start = [arithmetic.cast(value, None) for value in first.values()]
    rows = symbols.reshape(array.size // max(model.size, 1), model.size).T.tolist()
    results = [arithmetic.reduced(ufunc, start + row) for row in rows]
    return like.like(np.array(results, object).reshape(model.shape), model.dtype)


def _fold(function: Any, like: SymbolicArray, array: Any, *given: Any, **options: Any) -> Any:
    options |= zip([*signature_of(function).parameters][1:], given)
    return _reduce(like, _FOLDS[function], array, options.pop("axis", None), **options)


def _accumulate(
    like: SymbolicArray, ufunc: np.ufunc, array: Any, axis: Any = 0, dtype: Any = None
) -> Any:
    array = like.lifted(array)
    array, axis = (array.ravel(), 0) if axis is None else (array, axis)
    result = array.astype(ufunc.accumulate(np.zeros(1, array.dtype), 0, dtype).dtype)
    lines = np.moveaxis(result, axis, 0)
    for index in range(1, len(lines)):
        lines.assign(index, ufunc(lines[index - 1], lines[index]))
    return result


def _mean(
    like: SymbolicArray, array: Any, axis: Any = None, *, keepdims: bool = False, where: Any = True
) -> Any:
    array = like.lifted(array)
    if array.dtype.kind == "f" and array.dtype != float:
        raise like.paths.refuse(ROUNDING)
    total = _reduce(like, np.add, array, axis, float, keepdims=keepdims, where=where)
    return total / np.sum(np.broadcast_to(where, array.shape), axis, keepdims=keepdims)


def _diff(like: SymbolicArray, array: Any, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    lines = np.moveaxis(like.lifted(array), axis, 0)
    for name, end in ends.items():
        end = like.lifted(end)
        end = np.moveaxis(end, axis, 0) if end.ndim else np.broadcast_to(end, lines[:1].shape)
        lines = np.concatenate({"prepend": [end, lines], "append": [lines, end]}[name])
    for _ in range(n):
        lines = lines[1:] != lines[:-1] if lines.dtype == bool else lines[1:] - lines[:-1]
    return np.moveaxis(lines, 0, axis)


def _where(like: SymbolicArray, condition: Any, *sides: Any) -> Any:
    if not sides:
        return np.nonzero(plain(condition, "np.where with one argument"))
    arrays = [like.lifted(condition), *_alike(like, sides)]
    dtype = arrays[1].dtype
    return like.mapped(like.arithmetic(dtype).chosen, [each.symbols for each in arrays], dtype)


def _clip(
    like: SymbolicArray,
    array: Any,
    a_min: Any = None,
    a_max: Any = None,
    *,
    min: Any = None,
    max: Any = None,
) -> Any:
    least, most = min if a_min is None else a_min, max if a_max is None else a_max
    array = like.lifted(array).copy() if least is None else np.maximum(array, least)
    return array if most is None else np.minimum(array, most)


def _matmul(like: SymbolicArray, first: Any, second: Any) -> Any:
    a, b = _alike(like, [like.lifted(first), like.lifted(second)])
    shape = np.matmul(np.zeros(a.shape), np.zeros(b.shape)).shape
    products = np.atleast_2d(a)[..., None] * (b[:, None] if b.ndim == 1 else b)[..., None, :, :]
    return _reduce(like, np.add, products, -2, a.dtype).reshape(shape)


def _dot(like: SymbolicArray, first: Any, second: Any) -> Any:
    a, b = like.lifted(first), like.lifted(second)
    if b.ndim > 2:
        raise like.paths.refuse("np.dot is given more than two axes; use @")
    return _matmul(like, a, b) if a.ndim and b.ndim else a * b


def _filled(function: Any, like: SymbolicArray, array: Any, *given: Any, **options: Any) -> Any:
    return like.lifted(function(np.zeros_like(array.symbols, array.dtype), *given, **options))


FUNCTIONS |= {function: partial(_moved, function) for function in MOVING}
FUNCTIONS |= {function: partial(_joined, function) for function in _JOINING}
FUNCTIONS |= {function: partial(_fold, function) for function in _FOLDS}
FUNCTIONS |= {
    f: partial(_filled, f) for f in (np.zeros_like, np.ones_like, np.full_like, np.empty_like)
}
FUNCTIONS |= {function: partial(convolved, function) for function in (np.convolve, np.correlate)}
FUNCTIONS |= {
    np.ufunc.reduce: _reduce,
    np.ufunc.accumulate: _accumulate,
    np.ufunc.outer: lambda like, ufunc, a, b: ufunc(like.lifted(a)[(..., *[None] * np.ndim(b))], b),
    np.outer: lambda like, a, b: like.lifted(a).reshape(-1, 1) * like.lifted(b).ravel(),
    np.cumsum: lambda like, a, axis=None, dtype=None: _accumulate(like, np.add, a, axis, dtype),
    np.cumprod: lambda like, a, axis=None, dtype=None: _accumulate(
        like, np.multiply, a, axis, dtype
    ),
    np.count_nonzero: lambda like, a, *given, **more: np.sum(like.lifted(a) != 0, *given, **more),
    np.trace: lambda like, a, offset=0: np.diagonal(a, offset).sum(axis=-1),
    np.ptp: lambda like, a, axis=None: np.max(a, axis) - np.min(a, axis),
    np.isin: lambda like, a, among: (like.lifted(a)[..., None] == np.ravel(among)).any(axis=-1),
    np.array_equal: lambda like, a, b: np.shape(a) == np.shape(b) and bool(np.equal(a, b).all()),
    np.shape: lambda like, a: like.lifted(a).shape,
    np.ndim: lambda like, a: like.lifted(a).ndim,
    np.size: lambda like, a, axis=None: np.size(like.lifted(a).symbols, axis),
    np.append: _append,
    np.pad: _pad,
    np.mean: _mean,
    np.diff: _diff,
    np.where: _where,
    np.clip: _clip,
    np.matmul: _matmul,
    np.dot: _dot,
}
