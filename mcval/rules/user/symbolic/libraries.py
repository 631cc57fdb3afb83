"""A private copy of a user's function in which NumPy, `jax.numpy` and SciPy take symbolic arrays.

Most of NumPy hands a symbolic array back to it. `np.asarray`, `np.zeros`, JAX and SciPy do not, so
in the copy those names stand for something else.
"""

import dis
import functools
import itertools
import sys
from collections.abc import Callable
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mcval.rules.user.private_copies import Copier
from mcval.rules.user.symbolic.arrays import SymbolicArray, arrays_in, by_position, plain
from mcval.rules.user.symbolic.filters import convolved, dilated, eroded
from mcval.rules.user.symbolic.functions import FUNCTIONS
from mcval.rules.user.symbolic.paths import Paths, remembering

_FILTERS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("convolve", "convolve1d", "convolve2d"), convolved),
    **dict.fromkeys(("correlate", "correlate1d", "correlate2d"), convolved),
    "binary_dilation": dilated,
    "binary_erosion": eroded,
}
_MAKERS = (np.zeros, np.ones, np.full, np.empty)


class Translator(Copier):
    """`state` gives the symbolic state that the function will be called on.

    The copy may refer to itself, and must not keep the nodes alive, so that is a weak reference.
    """

    def __init__(self, state: Callable[[], Any]) -> None:
        super().__init__()
        self.state = state
        self.builtins |= {"isinstance": _is_instance, "type": _type_of}

    @property
    def paths(self) -> Paths:
        return self.state().paths

    def of_a_library(self, item: Any) -> Any:
        if isinstance(item, ModuleType):
            return _Library(item, self)
        if not callable(item) or isinstance(item, type | SymbolicArray):
            return item
        module, name = getattr(item, "__module__", None) or "", getattr(item, "__name__", "")
        package = module.partition(".")[0]
        if package in ("scipy", "jax") and name in _FILTERS and module != "jax.numpy":
            return partial(self._filtered, item, package == "jax")
        if package == "jax" and getattr(sys.modules.get("jax.numpy"), name, None) is item:
            return partial(self._from_numpy, getattr(np, name, item), True)
        if package == "numpy" and (item in (np.array, np.asarray, *_MAKERS) or item in FUNCTIONS):
            return partial(self._from_numpy, item, False)
        if package == "scipy" or item is np.isscalar:
            return lambda *given, **more: item(*plain(given, name), **plain(more, name))
        if type(item).__name__ == "PjitFunction" and package != "jax":
            return lambda *given, **more: self(item.__wrapped__)(*map(self._in_jax, given), **more)
        return item

    def look_at(self, function: FunctionType) -> None:
        if _tests_identity(function.__code__):
            raise self.paths.refuse(f"{function.__name__} compares with `is`; write ==")

    def _in_jax(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | SymbolicArray):
            array = self.state().lifted(value)
            return SymbolicArray(array.paths, array.symbols, array.dtype, True)
        return value

    @remembering
    def _from_numpy(self, function: Any, in_jax: bool, *given: Any, **options: Any) -> Any:
        given, options = by_position(function, given, options)
        if in_jax:
            given = tuple(map(self._in_jax, given))
        symbolic = any(arrays_in(given))
        if function in (np.array, np.asarray) and symbolic:
            copies = {"copy": function is np.array or in_jax}
            result = _as_array(self.state().lifted(given[0]), *given[1:], **copies | options)
        elif symbolic and function in FUNCTIONS and not isinstance(function, np.ufunc):
            result = self.state().__array_function__(function, (), given, options)
        else:
            result = function(*given, **options)
        made = function in _MAKERS and result.dtype.kind in "biuf"
        return self._in_jax(result) if in_jax else self.state().lifted(result) if made else result

    @remembering
    def _filtered(self, function: Any, in_jax: bool, *given: Any, **options: Any) -> Any:
        like = self._in_jax(self.state()) if in_jax else self.state()
        given, options = by_position(function, given, options)
        return _FILTERS[function.__name__](function, like, *given, **options)


class _Library:
    def __init__(self, module: ModuleType, translator: Translator) -> None:
        self.__module, self.__translator = module, translator

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = self.__translator.of_a_library(getattr(self.__module, name))
        return vars(self)[name]


def _as_array(
    array: SymbolicArray, dtype: Any = None, *, order: Any = None, copy: Any, ndmin: int = 0
) -> SymbolicArray:
    whole = array.like(np.array(array.symbols, copy=None, ndmin=ndmin))
    return whole.astype(dtype or array.dtype, order=order, copy=copy)


def _is_instance(value: Any, kinds: Any) -> bool:
    if isinstance(value, SymbolicArray) and kinds in (list, tuple, list | tuple, (list, tuple)):
        return False  # Whichever type of array it stands for.
    return isinstance(_of_its_type(value), kinds)


def _type_of(value: Any) -> type:
    return type(_of_its_type(value))


def _of_its_type(value: Any) -> Any:
    if not isinstance(value, SymbolicArray):
        return value
    if value.in_jax or not (value.ndim or value.scalar):
        raise value.paths.refuse("it asks for the type of an array that may be of several")
    return np.zeros((0,) * value.ndim, value.dtype)[()]


@functools.lru_cache(1024)
def _tests_identity(code: CodeType) -> bool:
    """NumPy has one object for each truth value, and symbols have many. `is None` is harmless."""
    steps = itertools.pairwise(dis.get_instructions(code))
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    own = (step.opname == "IS_OP" and before.opname != "LOAD_CONST" for before, step in steps)
    return any(own) or any(map(_tests_identity, inner))
