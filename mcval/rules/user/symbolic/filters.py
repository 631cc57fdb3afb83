"""Convolution, dilation and erosion of symbolic arrays.

The real function is asked what it makes of each single cell, so its modes, origins and borders
need no second statement here.
"""

import inspect
from typing import Any

import numpy as np

from mcval.rules.user.symbolic.arrays import SymbolicArray, plain


def convolved(
    function: Any, like: SymbolicArray, array: Any, kernel: Any, *given: Any, **options: Any
) -> Any:
    """A convolution. The real function shows its weights, by its answer to each single failure."""
    array, kernel = like.lifted(array), np.asarray(plain(kernel, "a convolution's kernel"))
    model = function(np.zeros(array.shape, array.dtype), kernel, *given, **options)
    arguments = _arguments(function, (array, kernel, *given), options)
    exact = model.dtype.kind == "f" or not (kernel % 1).any()
    if model.dtype == bool or model.any() or not exact or arguments.get("output") is not None:
        raise like.paths.refuse(
            "this convolution rounds or pads; give it whole numbers, and pad with 0"
        )
    may_transform = model.dtype.kind == "f" and "method" in inspect.signature(function).parameters
    if may_transform and arguments.get("method") != "direct":
        raise like.paths.refuse('a convolution of floats may use an FFT; pass method="direct"')
    like.paths.space.charge(array.size * (10 + model.size * kernel.size / 200))
    arithmetic, terms = like.arithmetic(model.dtype), [[0] for _ in range(model.size)]
    for place, symbol in enumerate(array.astype(model.dtype).symbols.flat):
        impulse = np.eye(1, array.size, place, dtype=model.dtype).reshape(array.shape)
        weights = np.asarray(function(impulse, kernel, *given, **options)).ravel()
        for at in np.flatnonzero(weights):
            pair = [symbol, weights[at].item()]
            terms[at].append(arithmetic.applied(np.multiply, pair, [model.dtype] * 2))
    sums = [arithmetic.reduced(np.add, each) for each in terms]
    return like.like(np.array(sums, object).reshape(model.shape), model.dtype)


def dilated(function: Any, like: SymbolicArray, array: Any, *given: Any, **options: Any) -> Any:
    """The dilation of a set is the union of those of its cells."""
    return _spread(function, like.lifted(array) != 0, True, given, options)


def eroded(function: Any, like: SymbolicArray, array: Any, *given: Any, **options: Any) -> Any:
    """What erosion clears is the union of what each clear cell does by itself."""
    return ~_spread(function, like.lifted(array) == 0, False, given, options)


def _spread(function: Any, cells: SymbolicArray, value: bool, given: Any, options: Any) -> Any:
    """Where the function gives `value`, if its argument has that value in `cells`."""
    given, options = (plain(each, function.__name__) for each in (given, options))
    arguments = _arguments(function, (None, *given), options)
    if arguments.get("output") is not None:
        raise cells.paths.refuse(f"{function.__name__} is given an output; use what it returns")

    def reached(sources: np.ndarray) -> np.ndarray:
        return np.ravel(function(sources.reshape(cells.shape) == value, *given, **options)) == value

    cells.paths.space.charge(cells.size * (40 + cells.size / 100))
    terms = [[always] for always in reached(np.zeros(cells.size, bool)).tolist()]
    for place, symbol in enumerate(cells.symbols.flat):
        for at in np.flatnonzero(reached(np.arange(cells.size) == place)):
            terms[at].append(symbol)
    unions = [cells.arithmetic(bool).reduced(np.logical_or, each) for each in terms]
    return cells.like(np.array(unions, object).reshape(cells.shape), bool)


def _arguments(function: Any, given: Any, options: Any) -> dict[str, Any]:
    return inspect.signature(function).bind(*given, **options).arguments
