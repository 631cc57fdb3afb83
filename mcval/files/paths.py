"""Paths that users give, and clear errors when they cannot be used."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from mcval.base import limits
from mcval.base.errors import InputError, shown

PathLike: TypeAlias = str | os.PathLike[str]
_FIGURES = (".png", ".svg", ".pdf")


def as_path(value: object) -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"expected the name of a file, not {shown(value)}")
    return Path(os.path.expanduser(text))


def figure_path(value: PathLike) -> Path:
    path = as_path(value)
    if path.suffix.lower() not in _FIGURES:
        raise InputError(
            f"a figure's name must end in {', '.join(_FIGURES)}, not {shown(path.name)}"
        )
    return path


@contextmanager
def explained(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {verb} {path}: {error.strerror or error}") from None


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    with explained(path, "read"), path.open("rb") as file:
        status = os.fstat(file.fileno())
        limits.within(status.st_size, most, f"bytes in {path}")
        data = file.read() if stat.S_ISREG(status.st_mode) else file.read(most + 1)
    limits.within(len(data), most, f"bytes in {path}")
    return data


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a file to write, which takes the path's place only once it is whole."""
    target = path.resolve()  # A link keeps pointing at the file.
    draft = target.with_name(f".{secrets.token_hex(4)}{path.suffix}")
    with explained(path, "write"):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
