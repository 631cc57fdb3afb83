"""A table of a TOML file, whose mistakes are reported with the file and the key."""

import difflib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from mcval.base.errors import InputError, shown

T = TypeVar("T")


class Section:
    def __init__(self, items: object, path: Path, place: str, keys: Collection[str] | None) -> None:
        self.path, self.place = path, place
        if not isinstance(items, dict):
            raise InputError(f"{path}: {place.rstrip('.')} must be a table, not {shown(items)}")
        self.items = items
        keys = items if keys is None else keys
        for key in (key for key in items if key not in keys):
            with self.blaming(key):
                near = difflib.get_close_matches(key, keys, 1)
                hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(keys)}"
                raise InputError(f"unknown key; {hint}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {self.place}{key}: {error}") from None

    def one(self, key: str, read: Callable[[Any], T], default: object = None) -> T:
        with self.blaming(key):
            if key not in self.items and default is None:
                raise InputError("this key is missing")
            return read(self.items.get(key, default))

    def many(self, key: str, read: Callable[[Any], T], default: object = None) -> list[T]:
        def each(value: object) -> list[T]:
            if value == [] and default != []:
                raise InputError("the list is empty")
            return [read(item) for item in (value if isinstance(value, list) else [value])]

        return self.one(key, each, default)

    def tables(self, key: str, keys: Collection[str] | None = None) -> Iterator["Section"]:
        """Those under [[key]]. With no `keys`, they may hold any."""
        for number, items in enumerate(self.many(key, lambda items: items, []), 1):
            yield Section(items, self.path, f"{key}[{number}].", keys)

    def which(self, keys: tuple[str, ...]) -> str:
        present = [key for key in keys if key in self.items]
        with self.blaming(present[-1] if present else keys[0]):
            if len(present) != 1:
                raise InputError(f"give exactly one of {', '.join(keys)}")
        return present[0]
