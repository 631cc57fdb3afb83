"""A hash of a function that changes whenever its code, or anything that it uses, does."""

import functools
import hashlib
import pickle
import secrets
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(function: object) -> str:
    """What cannot be looked into counts as changed every time, so no stored run is extended."""
    return hashlib.sha256(repr([*_parts(function, set(), ())]).encode()).hexdigest()


def _parts(item: Any, seen: set[int], names: tuple[str, ...]) -> Iterator[object]:
    """`names` are the attributes that the function in hand may look up on a module."""
    if isinstance(item, str | bytes | int | float | complex | None):
        yield item
        return
    inner: Iterable[Any] = ()
    if isinstance(item, FunctionType | ModuleType | type):
        if id(item) in seen or _is_installed(item):
            yield item.__name__
            return
        seen.add(id(item))
    if isinstance(item, FunctionType):
        names = tuple(_names(item.__code__))
        closed = [cell.cell_contents for cell in item.__closure__ or ()]
        used = [item.__globals__[name] for name in names if name in item.__globals__]
        inner = [item.__code__, item.__defaults__, item.__kwdefaults__, closed, used]
    elif isinstance(item, CodeType):
        inner = [item.co_code, item.co_names, item.co_consts]
    elif isinstance(item, ModuleType):
        inner = [vars(item)[name] for name in names if name in vars(item)]
    elif isinstance(item, type):
        plain = FunctionType | int | float | str | tuple | list
        inner = [item.__bases__, [each for each in vars(item).values() if isinstance(each, plain)]]
    elif isinstance(item, MethodType):
        inner = [item.__func__, item.__self__]
    elif isinstance(item, functools.partial):
        inner = [item.func, item.args, item.keywords]
    elif hasattr(item, "__wrapped__"):
        inner = [item.__wrapped__]
    elif isinstance(item, list | tuple | dict):
        inner = item.items() if isinstance(item, dict) else item
    elif isinstance(item, set | frozenset):
        inner = sorted(item, key=repr)
    elif not _is_installed(type(item)) and hasattr(item, "__dict__"):
        inner = [type(item), vars(item)]
    else:
        try:
            yield hashlib.sha256(pickle.dumps(item)).hexdigest()
        except Exception:
            yield secrets.token_hex()
    for each in inner:
        yield [*_parts(each, seen, names)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_installed(item: Any) -> bool:
    module = item if isinstance(item, ModuleType) else sys.modules.get(item.__module__ or "")
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return not file or file.startswith(_INSTALLED) or module.__name__.partition(".")[0] == "mcval"
