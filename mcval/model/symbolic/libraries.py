"""Makes a copy of a user's function in which NumPy, `jax.numpy` and SciPy take symbolic arrays.

Most of NumPy hands a symbolic array back to it. `np.asarray`, `np.zeros`, JAX and SciPy do not, so
in the copy those names stand for something else. The user's own function and modules are untouched.
"""

import builtins
import functools
import sys
from collections.abc import Callable
from functools import partial
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mcval.model.fingerprints import codes_within
from mcval.model.symbolic.arrays import FUNCTIONS, SymbolicArray, arrays_in, leader_of, plain
from mcval.model.symbolic.functions import convolved

_CONVOLUTIONS = {"convolve", "correlate", "convolve2d", "correlate2d", "convolve1d", "correlate1d"}
_MAKERS = (np.zeros, np.ones, np.full, np.empty)


class Translator:
    """`state` gives the symbolic state that the function will be called on."""

    def __init__(self, state: Callable[[], Any]) -> None:
        self.state, self.copies = state, dict[int, Any]()
        self.builtins = vars(builtins) | {"__import__": self._imported, "isinstance": _is_instance}

    def __call__(self, item: Any) -> Any:
        """What stands for an object that the function uses."""
        if isinstance(item, ModuleType):
            return _Module(item, self)
        if isinstance(item, functools.partial):
            return functools.partial(self(item.func), *item.args, **item.keywords)
        if not callable(item) or isinstance(item, type | SymbolicArray):
            return item
        module, name = getattr(item, "__module__", None) or "", getattr(item, "__name__", "")
        package = module.partition(".")[0]
        if package in ("scipy", "jax") and name in _CONVOLUTIONS and module != "jax.numpy":
            return partial(self._convolved, item, package == "jax")
        if package == "jax" and getattr(sys.modules.get("jax.numpy"), name, None) is item:
            return partial(self._from_numpy, getattr(np, name, item), True)
        if package == "numpy" and (item in (np.array, np.asarray, *_MAKERS) or item in FUNCTIONS):
            return partial(self._from_numpy, item, False)
        if package == "scipy":
            return lambda *given, **more: item(*plain(given, name), **plain(more, name))
        if type(item).__name__ == "PjitFunction" and package != "jax":
            return lambda *given, **more: self(item.__wrapped__)(*map(self._in_jax, given), **more)
        own = (
            package not in ("numpy", "jax", "mcval", *sys.stdlib_module_names)
            or module == "__main__"
        )
        return self._copy(item) if own and isinstance(item, FunctionType) else item

    def _copy(self, function: FunctionType) -> FunctionType:
        if id(function) not in self.copies:
            space = function.__globals__ | {"__builtins__": self.builtins}
            cells = tuple(CellType() for _ in function.__closure__ or ())
            copy = FunctionType(
                function.__code__, space, None, function.__defaults__, cells or None
            )
            copy.__kwdefaults__, self.copies[id(function)] = function.__kwdefaults__, copy
            vars(copy).update(vars(function))
            for cell, original in zip(cells, function.__closure__ or ()):
                cell.cell_contents = self(original.cell_contents)
            used = {name for code in codes_within(function.__code__) for name in code.co_names}
            space |= {name: self(space[name]) for name in used & space.keys()}
        return self.copies[id(function)]

    def _imported(self, *given: Any, **options: Any) -> Any:
        return self(builtins.__import__(*given, **options))

    def _in_jax(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | SymbolicArray):
            array = self.state().lifted(value)
            return SymbolicArray(array.paths, array.symbols, array.dtype, True)
        return value

    def _from_numpy(self, function: Any, in_jax: bool, *given: Any, **options: Any) -> Any:
        if in_jax:
            given = tuple(map(self._in_jax, given))
        symbolic = any(arrays_in(given))
        if function in (np.array, np.asarray) and symbolic:
            array, dtype = self.state().lifted(given[0]), options.get("dtype", (*given, None)[1])
            result = array.astype(
                dtype or array.dtype, options.get("copy", function is np.array or in_jax)
            )
        elif symbolic and function in FUNCTIONS and not isinstance(function, np.ufunc):
            result = FUNCTIONS[function](leader_of(given), *given, **options)
        else:
            result = function(*given, **options)
        made = function in _MAKERS and result.dtype.kind in "biuf"
        return self._in_jax(result) if in_jax else self.state().lifted(result) if made else result

    def _convolved(self, function: Any, in_jax: bool, *given: Any, **options: Any) -> Any:
        like = self._in_jax(self.state()) if in_jax else self.state()
        return convolved(function, like, *given, **options)


class _Module:
    def __init__(self, module: ModuleType, translated: Translator) -> None:
        self.__module, self.__translated = module, translated

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = self.__translated(getattr(self.__module, name))
        return vars(self)[name]


def _is_instance(value: Any, kinds: Any) -> bool:
    if isinstance(value, SymbolicArray):
        value = np.zeros((0,) * value.ndim, value.dtype)[()]
    return isinstance(value, kinds)
