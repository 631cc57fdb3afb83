"""The stand-in for a NumPy array that a user's function is run on.

Its numbers lie in an array of objects, so NumPy itself does all indexing, with real views.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mcval.rules.user.symbolic.arithmetic import Arithmetic
from mcval.rules.user.symbolic.paths import Paths, remembering
from mcval.rules.user.symbolic.values import ROUNDING, Number, Symbol, doubt_of, is_plain, table_of

FUNCTIONS: dict[Any, Callable[..., Any]] = {}
"""What stands for each function of NumPy's. `functions.py` fills it."""
MOVING = {
    *(np.atleast_1d, np.atleast_2d, np.broadcast_to, np.copy, np.delete, np.diag, np.diagonal),
    *(np.expand_dims, np.flip, np.fliplr, np.flipud, np.moveaxis, np.ravel, np.repeat, np.reshape),
    *(np.roll, np.rot90, np.squeeze, np.swapaxes, np.take, np.tile, np.transpose, np.tril, np.triu),
    *(np.split, np.array_split, np.hsplit, np.vsplit, np.lib.stride_tricks.sliding_window_view),
}
"""These only move numbers, so NumPy does them itself. What stands for any other lists the arguments
that it models in its own signature, and its result must be of the kind that NumPy's is."""
ADVICE = "write it with slices, arithmetic, comparisons, np.where, and sum, any or max along axes"
_METHODS = {
    *("all", "any", "clip", "cumprod", "cumsum", "diagonal", "dot", "max", "mean", "min", "prod"),
    *("ravel", "repeat", "squeeze", "sum", "swapaxes", "take", "trace"),
}


class SymbolicArray(NDArrayOperatorsMixin):
    """With `in_jax` it stands for an array of JAX's, which no operation changes in place."""

    paths: Paths
    symbols: np.ndarray
    dtype: np.dtype
    in_jax: bool
    scalar: bool
    """Whether it surely stands for a number, and not for an array with no axes."""

    def __init__(self, paths: Paths, symbols: Any, dtype: Any, in_jax: bool = False) -> None:
        vars(self).update(paths=paths, symbols=np.asarray(symbols, object), dtype=np.dtype(dtype))
        vars(self).update(in_jax=in_jax, scalar=not isinstance(symbols, np.ndarray))
        if self.dtype.kind not in "biuf":
            raise paths.refuse(f"it makes an array of {self.dtype}; use numbers")

    def __setattr__(self, name: str, value: Any) -> None:
        raise self.paths.refuse(f"it writes to .{name}; make a new array")

    def model(self) -> Any:
        """A real array of the same kind, on which NumPy can show the kind of a result."""
        known = all(map(is_plain, self.symbols.flat))
        real = self.symbols.astype(self.dtype) if known else np.zeros_like(self.symbols, self.dtype)
        return real[()] if self.scalar else real

    def shaped_as(self, model: Any, made_by: str) -> "SymbolicArray":
        """It lies in memory as the model does, which decides whether `ravel` is a view."""
        if (self.shape, self.dtype) != (np.shape(model), np.result_type(model)):
            raise self.paths.refuse(f"{made_by} is called in a way that is not covered; {ADVICE}")
        symbols = np.empty_like(model, object)
        symbols[...] = self.symbols
        return self.like(symbols if isinstance(model, np.ndarray) else symbols[()])

    def widened_from(self, operands: Any) -> "SymbolicArray":
        """Refuses where JAX may keep a narrow dtype that NumPy widens."""
        for (each,) in arrays_in(operands) if self.in_jax else ():
            narrow = each.dtype != bool and each.dtype.itemsize < 4
            if narrow and self.dtype not in (each.dtype, bool):
                raise self.paths.refuse(
                    f"JAX may overflow in {each.dtype}; convert it to int first"
                )
        return self

    def moved(self, function: Callable[..., Any], *given: Any, **options: Any) -> Any:
        """The symbols, rearranged by a function. Where JAX's arrays lie in memory is not known."""
        words = {each for each in (*given, *options.values()) if isinstance(each, str)}
        if self.in_jax and words & {*"KAka"}:
            raise self.paths.refuse("it reads an array of JAX's in the order of memory; use 'C'")
        return function(self.symbols, *given, **options)

    def like(self, symbols: Any, dtype: Any = None) -> "SymbolicArray":
        return SymbolicArray(self.paths, symbols, dtype or self.dtype, self.in_jax)

    def lifted(self, value: Any) -> Any:
        """Any array, or nested list, as a symbolic one."""
        if isinstance(value, SymbolicArray):
            if value.paths is not self.paths:  # OxiDD aborts if the nodes of two runs meet.
                raise self.paths.refuse("it has kept cells from an earlier call; pass them along")
            return value
        if any(arrays_in(value)):
            return FUNCTIONS[np.stack](self, value)
        array = np.asarray(value)
        return self.like(array.astype(object), array.dtype)

    def arithmetic(self, dtype: Any) -> Arithmetic:
        return Arithmetic(self.paths.space, np.dtype(dtype), self.in_jax)

    def mapped(self, function: Callable[..., Symbol], arrays: Sequence[Any], dtype: Any) -> Any:
        """A function of the numbers at each place of some arrays of objects.

        The result lies in memory as NumPy's own would, which decides whether `ravel` is a view.
        """
        self.paths.space.charge(8 + np.broadcast(*arrays).size)
        with np.errstate(all="ignore"):
            return self.like(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype)

    @remembering
    def astype(self, dtype: Any, order: Any = None, *, copy: bool = True) -> "SymbolicArray":
        symbols = np.asarray(self.symbols, order=order)
        if copy or self.dtype != dtype:
            cast = partial(self.arithmetic(dtype).cast, kind=self.dtype)
            symbols = self.mapped(cast, [symbols], dtype).symbols
        return self.like(symbols[()] if self.scalar else symbols, dtype)

    def __copy__(self) -> "SymbolicArray":
        return self.like(self.symbols.copy("K"))

    def __deepcopy__(self, memo: object) -> "SymbolicArray":
        return self.__copy__()

    def __reduce_ex__(self, protocol: object) -> Any:
        raise self.paths.refuse(f"it pickles cells; {ADVICE}")

    @remembering
    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **options: Any) -> Any:
        if ufunc is np.matmul:
            return self.__array_function__(ufunc, (), given, options)
        if method != "__call__":
            return self.__array_function__(getattr(np.ufunc, method), (), (ufunc, *given), options)
        (out,), leader = options.pop("out", (None,)), leader_of(given)
        if options or ufunc.nout > 1 or ufunc.signature or isinstance(out, np.ndarray):
            raise self.paths.refuse(
                f"{ufunc.__name__} is called in a way that is not covered; {ADVICE}"
            )
        if ufunc is np.multiply and not leader.ndim and {list, tuple} & {*map(type, given)}:
            raise self.paths.refuse("it repeats a list by a count; write int(count)")
        # Python's own numbers take the other operand's dtype.
        arrays, weak = [*map(leader.lifted, given)], [type(x) in (bool, int, float) for x in given]
        dtype = ufunc(
            *(x if w else np.zeros(0, a.dtype) for x, w, a in zip(given, weak, arrays))
        ).dtype
        kinds = [None if w else array.dtype for w, array in zip(weak, arrays)]
        apply = partial(leader.arithmetic(dtype).applied, ufunc, kinds=kinds)
        result = leader.mapped(lambda *terms: apply(terms), [a.symbols for a in arrays], dtype)
        if out is None or out.in_jax or out.scalar:
            return result.widened_from(arrays)
        if not out.ndim:
            raise self.paths.refuse("it changes an array with no axes; write a = a + b")
        np.zeros(0, dtype).astype(out.dtype, casting="same_kind")  # It raises as NumPy would.
        out[...] = result
        return out

    @remembering
    def __array_function__(self, function: Any, _: Any, given: Any, options: Any) -> Any:
        name = function.__name__
        if not (stand_in := FUNCTIONS.get(function)):
            return function(*plain(given, name), **plain(options, name))
        given, options = by_position(function, given, options)
        operands = [*given, *options.values()]
        result = stand_in(leader_of([*operands, self]), *given, **options)
        if function in MOVING or not isinstance(result, SymbolicArray):
            return result
        with np.errstate(all="ignore"):
            model = function(
                *_real(given, SymbolicArray.model), **_real(options, SymbolicArray.model)
            )
        widens_in_jax_too = function in (np.sum, np.prod, np.mean, np.count_nonzero)
        return result.shaped_as(model, name).widened_from([] if widens_in_jax_too else operands)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(plain(self, "a function that needs a plain array"), dtype)

    def __getitem__(self, index: Any) -> "SymbolicArray":
        self.paths.space.charge(2)
        return self.like(self.symbols[self._index(index)])

    @remembering
    def __setitem__(self, index: Any, value: Any) -> None:
        if self.in_jax:  # Which other arrays would change with it depends on how it lies in memory.
            raise self.paths.refuse("it writes to an array that came from JAX; use .at[...].set")
        self.assign(index, value)

    @remembering
    def assign(self, index: Any, value: Any) -> None:
        given = self.lifted(value).astype(self.dtype)
        if isinstance(index, SymbolicArray) and index.dtype == bool and not given.ndim:
            mask = index.symbols.reshape(index.shape + (1,) * (self.ndim - index.ndim))
            index, given = ..., np.where(index.like(mask), given, self)
        self.symbols[self._index(index)] = given.symbols[()]

    def _index(self, index: Any) -> Any:
        if isinstance(index, tuple):
            return tuple(map(self._index, index))
        lone = isinstance(index, SymbolicArray) and not index.ndim
        return index.item() if lone else plain(index, "indexing by cells")

    @remembering
    def item(self, *index: int) -> Number:
        symbol = self.symbols.item(*index)
        if doubt_of(symbol):
            raise self.paths.refuse(ROUNDING)
        if not is_plain(symbol):
            symbol = self.paths.value(partial(table_of, self.paths.space, symbol))
        return np.array(symbol, self.dtype).item()

    def __bool__(self) -> bool:
        return bool(self.astype(bool, copy=False).item())

    def __index__(self) -> int:
        if self.ndim or self.dtype.kind not in "iu":
            raise TypeError("only integer scalar arrays can be converted to a scalar index")
        return int(self.item())

    def __int__(self) -> int:
        return int(self.item())

    def __float__(self) -> float:
        return float(self.item())

    def __hash__(self) -> int:
        return hash(self.item())

    def __len__(self) -> int:
        return len(self.symbols)

    def __iter__(self) -> Iterator["SymbolicArray"]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, value: Any) -> bool:
        return bool((self == value).any())

    def __repr__(self) -> str:
        raise self.paths.refuse(f"it turns cells into text; {ADVICE}")

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.symbols, name)
        if name in _METHODS:
            return partial(getattr(np, name), self)
        if name in ("copy", "flatten", "reshape", "transpose"):
            method = getattr(np.ndarray, name)
            return lambda *given, **more: self.like(self.moved(method, *given, **more))
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(plain(self, f".{name}"), name)

    def tolist(self) -> Any:
        return [each.tolist() for each in self] if self.ndim else self.item()

    @property
    def T(self) -> "SymbolicArray":
        return self.like(self.symbols.T)

    @property
    def flat(self) -> "SymbolicArray":
        """It can be read, and not written."""
        return self.like(np.broadcast_to(self.symbols.ravel(), self.size))

    @property
    def at(self) -> "_Update":
        return _Update(self, ...)


@dataclass(frozen=True)
class _Update:
    """JAX's `array.at[index]`."""

    array: SymbolicArray
    index: Any

    def __getitem__(self, index: Any) -> "_Update":
        return replace(self, index=index)

    def set(self, value: Any) -> SymbolicArray:
        array = self.array
        result = SymbolicArray(array.paths, array.symbols.copy(), array.dtype, True)
        result.assign(self.index, value)
        return result

    def add(self, value: Any) -> SymbolicArray:
        places = np.arange(self.array.size).reshape(self.array.shape)[self.index]
        if np.unique(places).size < places.size:
            raise self.array.paths.refuse("it adds twice at one place; add them one at a time")
        return self.set(self.array[self.index] + value)


signature_of = functools.cache(inspect.signature)


def by_position(function: Any, given: Any, options: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The arguments of a library's function, with all that it cannot do without by position.

    What stands for the function then need not spell their names as it does.
    """
    if not options or not hasattr(inspect.unwrap(function), "__code__"):
        return tuple(given), options
    parameters = [*signature_of(function).parameters.values()][len(given) :]
    needed = [p.name for p in parameters if p.default is p.empty and p.name in options]
    return (*given, *map(options.get, needed)), {
        k: v for k, v in options.items() if k not in needed
    }


def arrays_in(value: Any) -> Iterator[list[SymbolicArray]]:
    """Each symbolic array in some nested lists, as a list of one, which is always true."""
    if isinstance(value, SymbolicArray):
        yield [value]
    elif isinstance(value, list | tuple):
        for each in value:
            yield from arrays_in(each)


def leader_of(values: Any) -> SymbolicArray:
    """The array among some whose kind a result takes: one of JAX's, if there is any."""
    return max((array for (array,) in arrays_in(values)), key=lambda array: array.in_jax)


def _real(value: Any, of: Callable[[SymbolicArray], Any]) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_real(each, of) for each in value)
    if type(value) is dict:
        return {name: _real(each, of) for name, each in value.items()}
    return of(value) if isinstance(value, SymbolicArray) else value


def plain(value: Any, needed_by: str) -> Any:
    """The value with real arrays for symbolic ones, which must not depend on the state."""

    def fixed(array: SymbolicArray) -> np.ndarray:
        if not all(map(is_plain, array.symbols.flat)):
            raise array.paths.refuse(f"{needed_by} cannot take symbolic cells; {ADVICE}")
        real = array.symbols.astype(array.dtype)
        real.flags.writeable = False  # A change to this copy would be lost.
        return real

    return _real(value, fixed)
