"""A hash of a function that changes whenever its code, or anything that it uses, does."""

import builtins
import dis
import functools
import hashlib
import importlib
import inspect
import secrets
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from mcval.base.errors import ReadingWarning, outside_mcval
from mcval.rules.user.purity import (
    EXCEPTIONS,
    PLAIN_ATTRIBUTES,
    PURE_NAMES,
    is_a_pure_module,
    is_pure,
)

LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "jax", "jaxlib", "mcval"} - {"__main__"}
_INSTALLED = {"site-packages", "dist-packages"}


class _UnknownError(Exception):
    """Names something whose contents cannot be established, or that is not known to be pure."""


def fingerprint(function: object) -> str:
    """The hash. If the function is not known to be pure, it is new at every call.

    No stored run is then extended.
    """
    try:
        return _Walk().of(function)
    except Exception:  # A user's objects may raise anything when they are looked into.
        return secrets.token_hex(32)


def say_if_never_reused(name: str, function: object) -> None:
    """For work that is about to be stored."""
    try:
        _Walk().of(function)
    except Exception as error:
        cause = (
            error if isinstance(error, _UnknownError) else "something that cannot be looked into"
        )
        warnings.warn(
            f"what is stored for {name} is not reused, and is worked out again, because it uses "
            f"{cause}, whose value may have changed. To have it reused, read such input outside "
            "the function, into numbers or arrays",
            ReadingWarning,
            stacklevel=outside_mcval(),
        )


class _Walk:
    """Feeds all that can be reached from an object into a hash."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.seen: dict[int, tuple[int, object]] = {}
        """The objects are kept, so that none can hand its `id` on to another."""
        self.names: set[str] = set()
        self.packages: dict[str, ModuleType] = {}
        """Those that are pure in part. Any of the `names` may be looked up in any of them."""

    def of(self, function: object) -> str:
        self.add(function)
        for name in sorted(self.names):
            if name in EXCEPTIONS or (name.startswith("__") and name not in PLAIN_ATTRIBUTES):
                raise _UnknownError(name)
            for package, module in self.packages.items():
                # Some releases of JAX have `jax.jax`, which leads to nothing new.
                if name != package and name in dir(module) and not is_pure(package, name):
                    _require_pure(getattr(module, name), package, name)
        return self.digest.hexdigest()

    def _look_at(self, item: Any) -> None:
        """Refuses a part of a library that is not known to be pure."""
        if isinstance(item, CodeType):
            self.names.update(item.co_names)
        elif isinstance(item, ModuleType):
            if _version(item.__name__):
                self.use(item.__name__)
        elif isinstance(item, FunctionType | BuiltinFunctionType | type):
            module = item.__globals__.get("__name__") if isinstance(item, FunctionType) else None
            module = module or item.__module__ or "builtins"
            if _version(module) or isinstance(item, BuiltinFunctionType):
                _require_pure(item, module, item.__name__)
            if isinstance(item, FunctionType) and not _version(module):
                for name in _imports_of(item):
                    if name.partition(".")[0] in LIBRARIES:
                        self.use(name)

    def use(self, module: str) -> None:
        package = module.partition(".")[0]
        if package in PURE_NAMES and (package == module or is_a_pure_module(module)):
            self.packages[package] = importlib.import_module(package)
        elif not is_a_pure_module(module):
            raise _UnknownError(module)

    def add(self, item: Any) -> None:
        if type(item) in (str, bytes, int, bool, float, complex) or item is None or item is ...:
            self.digest.update(ascii(item).encode() + b";")
        elif id(item) in self.seen:
            self.add(f"seen as {self.seen[id(item)][0]}")
        else:
            if not isinstance(item, tuple | frozenset):  # Equal constants may or may not be shared.
                self.seen[id(item)] = len(self.seen), item
            self._look_at(item)
            self.digest.update(f"{type(item).__name__}(".encode())
            for part in _contents(item):
                self.add(part)
            self.digest.update(b")")


def _require_pure(item: Any, module: str, name: str) -> None:
    scalars = isinstance(item, type) and issubclass(item, np.generic | np.dtype)
    if not (scalars or isinstance(item, np.ufunc) or is_pure(module, name)):
        raise _UnknownError(f"{module}.{name}".removeprefix("builtins."))


def _imports_of(function: FunctionType) -> list[str]:
    steps = (
        step for code in _codes_within(function.__code__) for step in dis.get_instructions(code)
    )
    return [step.argval for step in steps if step.opname == "IMPORT_NAME"]


def _contents(item: Any) -> Iterable[object]:
    if type(item) in (list, tuple):
        return item
    if type(item) in (dict, MappingProxyType):
        return [*item.items()]
    if type(item) in (set, frozenset):
        return sorted(_Walk().of(each) for each in item)
    if type(item) is np.ndarray and item.dtype != "O":
        return str(item.dtype), item.shape, hashlib.sha256(item.tobytes()).hexdigest()
    if isinstance(item, CodeType):
        arguments = item.co_argcount, item.co_kwonlyargcount, item.co_varnames
        return item.co_code, item.co_exceptiontable, item.co_names, item.co_consts, arguments
    if isinstance(item, FunctionType):
        return _of_a_function(item)
    if isinstance(item, ModuleType | type):
        module = item.__name__ if isinstance(item, ModuleType) else item.__module__
        if version := _version(module):
            return module, item.__name__, version
        return getattr(item, "__bases__", ()), _attributes(item)
    if type(item) is inspect.Parameter:  # mcval holds these when it calls a function by its names.
        return item.name, int(item.kind), [item.default] * (item.default is not item.empty)
    if isinstance(item, MethodType):
        return item.__func__, item.__self__
    if isinstance(item, property):
        return [item.fget]
    if isinstance(item, functools.cached_property):
        return [item.func]
    if hasattr(item, "__wrapped__") and _version(type(item).__module__):  # As `jax.jit` gives.
        return [item.__wrapped__]
    if isinstance(item, np.ufunc):
        if "vectorized" in item.__name__:  # It hides a Python function.
            raise _UnknownError("numpy.frompyfunc")
        return [item.__name__]
    recipe = item.__reduce_ex__(4)  # What pickle would make it from.
    if isinstance(recipe, str):  # It is pickled by its name, as a library's function is.
        _require_pure(item, getattr(item, "__module__", None) or "builtins", recipe)
        return [recipe]
    return [[*part] if isinstance(part, Iterator) else part for part in recipe]


def _of_a_function(function: FunctionType) -> list[object]:
    closed = [cell.cell_contents for cell in function.__closure__ or ()]
    module = function.__globals__.get("__name__", "")
    if version := _version(module):
        made_at_a_call = "<locals>" in function.__code__.co_qualname
        # A library's own decorator holds nothing of the user's.
        decorated = hasattr(function, "__wrapped__") and _version(function.__module__)
        return [module, function.__qualname__, version, closed * (made_at_a_call and not decorated)]
    codes = list(_codes_within(function.__code__))
    names = [name for code in codes for name in code.co_names]
    steps = (step for code in codes for step in dis.get_instructions(code))
    for name in (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")):
        if name not in function.__globals__ and hasattr(builtins, name):
            _require_pure(None, "builtins", name)
    imported = [*map(_imported, _imports_of(function))]
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, closed, used, imported, vars(function)]


def _imported(name: str) -> object:
    return name if name.partition(".")[0] in LIBRARIES else importlib.import_module(name)


def _codes_within(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes_within(constant)


def _attributes(item: ModuleType | type) -> dict[str, object]:
    """Those of a user's module or class, less what Python keeps there for itself."""
    return {
        name: value
        for name, value in vars(item).items()
        if (callable(value) or not name.startswith(("__", "_abc_")))
        and not isinstance(value, MemberDescriptorType)
    }


def is_the_users(module: str | None) -> bool:
    """Whether a module is neither one of Python's nor of an installed package."""
    return _home(module) == "user"


def _version(module: str | None) -> str | None:
    """What stands for the code of a library's module; None for any other, which is walked."""
    home = _home(module)
    if home == "installed" and is_a_pure_module(module or ""):
        return _installed_version((module or "").partition(".")[0])
    return home if home == "library" else None


def _home(module: str | None) -> str:
    """`library` for Python and what mcval builds on, `installed` for other packages, or `user`."""
    package = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    installed = bool(file and _INSTALLED.intersection(Path(file).parts))
    if package in sys.stdlib_module_names and file and not installed:
        return "library" if file.startswith((sys.base_prefix, sys.base_exec_prefix)) else "user"
    if package in LIBRARIES:
        return "library"
    return "installed" if installed and package != "__main__" else "user"


@functools.cache
def _installed_version(package: str) -> str:
    """A hash of an installed package's source, which a user may reinstall under one number."""
    module, digest = sys.modules[package], hashlib.sha256()
    folders = [Path(folder) for folder in getattr(module, "__path__", [])]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    for file in files or [Path(str(module.__file__))]:
        digest.update(file.read_bytes())
    return digest.hexdigest()
