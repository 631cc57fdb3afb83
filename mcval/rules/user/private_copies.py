"""A private copy of a user's function, with all that it can reach.

A translation runs the function on stand-ins for arrays. Whatever it then writes to a global, a
cache or an attribute lands in the copy, which is thrown away.
"""

import abc
import builtins
import functools
import sys
from types import CellType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from mcval.rules.user.fingerprints import LIBRARIES, is_the_users

_CONSTANTS = {str, bytes, int, bool, float, complex, type(None), range, slice, object}
_COPIED_BYTES = 2**16
"""A larger array is shared, and cannot be written to. A copy is made for each run of a function."""


class Copier:
    """Calling it gives the copy of an object. Two routes to one object lead to one copy."""

    def __init__(self) -> None:
        self.builtins = vars(builtins) | {"__import__": self._imported}
        self._copies: dict[int, tuple[object, Any]] = {}
        """The originals are kept, so that none can hand its `id` on to another."""
        self._namespaces: dict[int, _Namespace] = {}

    def __enter__(self) -> "Copier":
        return self

    def __exit__(self, *_: object) -> None:
        """Lets go of the stand-ins at once, where a cycle would keep them until a collection."""
        self._copies.clear()
        for names in self._namespaces.values():
            names.clear()

    def of_a_library(self, item: Any) -> Any:
        """What takes the place of a module or a function of NumPy, SciPy, JAX or Python."""
        return item

    def look_at(self, function: FunctionType) -> None:
        """Is shown each function of the user's that is copied."""

    def __call__(self, item: Any) -> Any:
        if type(item) in _CONSTANTS:
            return item
        if id(item) not in self._copies:
            self._kept(item, self._copy(item))
        return self._copies[id(item)][1]

    def _kept(self, item: Any, copy: Any) -> Any:
        """Notes a copy before its parts are made, since they may lead back to it."""
        self._copies[id(item)] = item, copy
        return copy

    def _copy(self, item: Any) -> Any:
        kind = type(item)
        if kind in (tuple, frozenset, set):
            return kind(map(self, item))
        if kind is np.ndarray:
            return self._array(item)
        if isinstance(item, ModuleType):
            return self.of_a_library(item) if _in_a_library(item.__name__) else _Module(item, self)
        if isinstance(item, type):
            plain = kind in (type, abc.ABCMeta) and is_the_users(item.__module__)
            return self._class(item) if plain else item
        if kind is FunctionType:
            return self._function(item)
        if kind is MethodType:
            return MethodType(self(item.__func__), self(item.__self__))
        if kind in (staticmethod, classmethod):
            return kind(self(item.__func__))
        if kind is property:
            return property(*map(self, (item.fget, item.fset, item.fdel)))
        if kind.__module__ == "functools" and hasattr(item, "cache_parameters"):
            return functools.lru_cache(**item.cache_parameters())(self(item.__wrapped__))
        of_arrays = kind.__module__.partition(".")[0] in ("numpy", "jax", "jaxlib", "mcval")
        if (of_arrays and kind is not np.vectorize) or _is_built_in(item):
            return self.of_a_library(item)
        return self._rebuilt(item)

    def _array(self, array: np.ndarray) -> np.ndarray:
        if array.dtype == object:
            copy = self._kept(array, array.copy("K"))
            for index in np.ndindex(array.shape):
                copy[index] = self(array[index])
            return copy
        if array.nbytes <= _COPIED_BYTES:
            return array.copy("K")
        view = array.view()
        view.flags.writeable = False
        return view

    def _function(self, function: FunctionType) -> Any:
        # A library's decorator may have wrapped a function of the user's.
        theirs = _in_a_library(function.__globals__.get("__name__"))
        if theirs and _in_a_library(function.__module__):
            return self.of_a_library(function)
        if not theirs:
            self.look_at(function)
        space = function.__globals__ if theirs else self.namespace(function.__globals__)
        originals = function.__closure__ or ()
        new = [cell for cell in originals if id(cell) not in self._copies]
        for cell in new:
            self._kept(cell, CellType())
        cells = tuple(map(self, originals))
        copy = self._kept(function, FunctionType(function.__code__, space, None, None, cells))
        for cell in (cell for cell in new if cell != CellType()):  # An empty one stays empty.
            self(cell).cell_contents = self(cell.cell_contents)
        for name in ("__defaults__", "__kwdefaults__", "__dict__", "__name__"):
            setattr(copy, name, self(getattr(function, name)))
        return copy

    def namespace(self, names: dict[str, Any]) -> "_Namespace":
        """The copy of a module's globals, which all its functions share."""
        if id(names) not in self._namespaces:
            self._namespaces[id(names)] = _Namespace(names, self)
        return self._namespaces[id(names)]

    def _class(self, original: Any) -> type:
        own = vars(original)
        first = {name: own[name] for name in ("__module__", "__slots__") if name in own}
        made = type(original)(original.__name__, self(original.__bases__), first)
        copy = self._kept(original, made)
        for name, value in own.items():
            if name in ("__dict__", "__weakref__") or isinstance(value, MemberDescriptorType):
                continue
            pythons_own = name.startswith(("__", "_abc_")) and not callable(value)
            setattr(copy, name, value if pythons_own else self(value))
        return copy

    def _rebuilt(self, item: Any) -> Any:
        """As pickle would make it. What pickle cannot take, such as a lock or a file, is shared."""
        try:
            recipe = "" if hasattr(type(item), "__del__") else item.__reduce_ex__(4)
        except TypeError:
            return item
        if isinstance(recipe, str):
            return item
        make, arguments, state, listed, paired = (*recipe, None, None, None)[:5]
        copy = self._kept(item, self(make)(*self(arguments)))
        if state is not None and hasattr(copy, "__setstate__"):
            copy.__setstate__(self(state))
        elif state is not None:
            for attributes in state if isinstance(state, tuple) else [state]:
                for name, value in (attributes or {}).items():
                    object.__setattr__(copy, name, self(value))
        for each in listed or ():
            copy.append(self(each))
        for key, value in paired or ():
            copy[self(key)] = self(value)
        return copy

    def _imported(self, *given: Any, **options: Any) -> Any:
        return self(builtins.__import__(*given, **options))


def _in_a_library(module: str | None) -> bool:
    """A user's file may bear the name of one of Python's modules."""
    package = (module or "").partition(".")[0]
    return package in LIBRARIES and not (package in sys.modules and is_the_users(module))


def _is_built_in(item: Any) -> bool:
    """Whether it is a compiled function of a module, and so bound to nothing of the user's."""
    return callable(item) and isinstance(getattr(item, "__self__", None), ModuleType)


class _Namespace(dict[str, Any]):
    """A global is copied when it is first read, so the rest of a large module costs nothing."""

    def __init__(self, names: dict[str, Any], copier: Copier) -> None:
        super().__init__(
            (name, value)
            for name, value in list(names.items())
            if type(value) in _CONSTANTS or name in ("__spec__", "__path__")
        )
        self["__builtins__"], self.names, self.copier = copier.builtins, names, copier

    def __missing__(self, name: str) -> Any:
        self[name] = self.copier(self.names[name])
        return self[name]


class _Module:
    """A module of the user's, whose attributes are the copy of its globals."""

    def __init__(self, module: ModuleType, copier: Copier) -> None:
        vars(self).update(_original=module, _names=copier.namespace(vars(module)))

    def __getattr__(self, name: str) -> Any:
        if name not in self._names:
            self._names[name] = self._names.copier(getattr(self._original, name))
        return self._names[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self._names[name] = value
