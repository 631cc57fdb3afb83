"""Arrays from binary files: .npy and .npz, PNG and TIFF, and FITS.

A file's size is taken from its header, and checked before anything is unpacked.
"""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from mcval.model import limits
from mcval.model.errors import InputError, shown

_PICTURES = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNREADABLE = {
    b"\xff\xd8\xff": "is a JPEG, whose compression alters single pixels; save it as PNG or TIFF",
    b"\x1f\x8b": "is packed with gzip; unpack it first",
}


class Stored(NamedTuple):
    """An array, masked where the file says that there is nothing, and how it was read."""

    array: np.ma.MaskedArray
    notes: list[str]
    picture: bool = False
    coloured: bool = False
    """Whether each value is a colour, as 0xRRGGBB."""


def stored_array(data: bytes, path: Path, sheet: str | None) -> Stored | None:
    """None for a file of any other kind. `sheet` chooses among several arrays, pages or units."""
    for start, reason in _UNREADABLE.items():
        if data.startswith(start):
            raise InputError(f"{path} {reason}")
    reader: Callable[[bytes, Path, str | None], Stored | None]
    if data.startswith(_PICTURES):
        reader = _picture
    elif data.startswith(b"SIMPLE  ="):
        reader = _fits
    elif data.startswith(b"\x93NUMPY") or (data.startswith(b"PK\3\4") and b".npy" in data[:400]):
        reader = _numpy
    else:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = reader(data, path, sheet)
    except InputError:
        raise
    except Exception as error:  # Each library lets its own errors through for a damaged file.
        raise InputError(f"cannot read {path} as an array of numbers: {error}") from None
    if found and found.array.dtype.kind not in "biuf":
        raise InputError(f"cannot read {path} as an array of numbers: it holds {found.array.dtype}")
    if found and found.array.dtype.kind == "f":
        return found._replace(array=np.ma.masked_where(np.isnan(found.array.data), found.array))
    return found


def _check_size(shape: Sequence[int], path: Path) -> None:
    limits.within(math.prod(shape), limits.IMAGE_CELLS, f"cells in {path}")


def _chosen(names: list[str], sheet: str | None, path: Path, what: str) -> str:
    if sheet in names or (sheet is None and len(names) == 1):
        return sheet or names[0]
    if not names:
        raise InputError(f"{path} holds no {what}")
    listed = ", ".join(map(shown, names[:10]))
    raise InputError(f"{path} holds the {what} {listed}; choose one with --sheet")


def _numpy(data: bytes, path: Path, sheet: str | None) -> Stored:
    if data.startswith(b"\x93NUMPY"):
        return Stored(_npy(io.BytesIO(data), path), [])
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        name = _chosen(names, sheet, path, "arrays")
        with archive.open(f"{name}.npy") as stream:
            return Stored(_npy(stream, path), [f"from the array {shown(name)}"])


def _npy(stream: IO[bytes], path: Path) -> np.ma.MaskedArray:
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, by_column, kind = header(stream)
    _check_size(shape, path)
    if kind.kind not in "biuf":
        raise ValueError(f"it holds {kind}")
    array = np.frombuffer(stream.read(math.prod(shape) * kind.itemsize), kind)
    return np.ma.asarray(array.reshape(shape, order="F" if by_column else "C"))


def _picture(data: bytes, path: Path, sheet: str | None) -> Stored:
    from PIL import PngImagePlugin, TiffImagePlugin

    # `Image.open` has a limit of its own, which is a global setting of the caller's.
    png = data.startswith(b"\x89PNG")
    kind = PngImagePlugin.PngImageFile if png else TiffImagePlugin.TiffImageFile
    with kind(io.BytesIO(data)) as image:
        pages = [str(page + 1) for page in range(getattr(image, "n_frames", 1))]
        image.seek(int(page := _chosen(pages, sheet, path, "pages")) - 1)
        _check_size(image.size, path)
        plain = image.mode in ("1", "L", "F") or image.mode.startswith("I")
        pixels = np.asarray(image if plain else image.convert("RGBA"))
    notes = [f"from page {page}"] * (len(pages) > 1)
    notes.append("with x as the column and y as the row, from the top")
    if plain:
        return Stored(np.ma.asarray(pixels), notes, picture=True)
    red, green, blue, opacity = np.moveaxis(pixels, -1, 0)
    coloured = bool((((red != green) | (red != blue)) & (opacity > 0)).any())
    values = red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue if coloured else red
    return Stored(np.ma.masked_array(values, opacity == 0), notes, True, coloured)


def _fits(data: bytes, path: Path, sheet: str | None) -> Stored:
    try:
        from astropy.io import fits
    except ImportError:
        raise InputError(f"{path} is a FITS file, which needs: pip install 'mcval[fits]'") from None
    with fits.open(io.BytesIO(data), memmap=False) as units:
        images: dict[str, Any] = {}
        for index, unit in enumerate(units):
            if unit.is_image and unit.shape:
                images[unit.name if unit.name and unit.name not in images else str(index)] = unit
        name = _chosen([*images], sheet, path, "images")
        _check_size(images[name].shape, path)
        array = np.array(images[name].data)
    axes = "with NAXIS1 (x) as the column, and first the row that viewers show at the bottom"
    return Stored(np.ma.asarray(array), [f"from the unit {name}", axes])
