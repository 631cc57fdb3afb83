"""Arrays from binary files: .npy and .npz, PNG and TIFF, and FITS.

A file's size is taken from its header, and checked before anything is unpacked.
"""

import io
import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from mcval.base.errors import InputError, shown
from mcval.base.options import advice_on
from mcval.files.pictures import png, tiff
from mcval.files.stored import Stored, check_size, chosen

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNREADABLE = {
    b"\xff\xd8\xff": "is a JPEG, whose compression alters single pixels; save it as PNG or TIFF",
    b"\x1f\x8b": "is packed with gzip; unpack it first",
}


def stored_array(
    data: bytes, path: Path, sheet: str | None, whole_stack: bool = False
) -> Stored | None:
    """None for a file of any other kind. `sheet` chooses among several arrays, pages or units."""
    for start, reason in _UNREADABLE.items():
        if data.startswith(start):
            raise InputError(f"{path} {reason}")
    reader: Callable[[bytes, Path, str | None], Stored | None]
    if data.startswith(b"\x89PNG"):
        reader = png
    elif data.startswith(_TIFF):
        reader = partial(tiff, whole_stack=whole_stack)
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
        raise InputError(
            f"cannot read {path} as an array of numbers; it may be damaged: {error}"
        ) from None
    if found and found.array.dtype.kind not in "biuf":
        raise InputError(f"cannot read {path} as an array of numbers: it holds {found.array.dtype}")
    if found and found.array.dtype.kind == "f":
        return found._replace(array=np.ma.masked_where(np.isnan(found.array.data), found.array))
    return found


def _numpy(data: bytes, path: Path, sheet: str | None) -> Stored:
    if data.startswith(b"\x93NUMPY"):
        return Stored(_npy(io.BytesIO(data), path), [])
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        name = chosen(names, sheet, path, "arrays")
        with archive.open(f"{name}.npy") as stream:
            return Stored(_npy(stream, path), [f"from the array {shown(name)}"])


def _npy(stream: IO[bytes], path: Path) -> np.ma.MaskedArray:
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, kind = header(stream)
    check_size(shape, path)
    if kind.kind not in "biuf":  # One item of any other kind may have any size.
        raise ValueError(f"it holds {kind}")
    stream.seek(0)
    return np.ma.asarray(np.load(stream))


def _fits(data: bytes, path: Path, sheet: str | None) -> Stored:
    try:
        from astropy.io import fits
    except ImportError:
        raise InputError(f"{path} is a FITS file, which needs: pip install 'mcval[fits]'") from None
    with fits.open(io.BytesIO(data), memmap=False) as units:
        held = {index: unit for index, unit in enumerate(units) if unit.is_image and unit.shape}
        names = [unit.name for unit in held.values()]
        images = {
            u.name if u.name and names.count(u.name) == 1 else str(i): u for i, u in held.items()
        }
        if names.count(sheet) > 1:
            numbers = " or ".join(str(index) for index, unit in held.items() if unit.name == sheet)
            how = advice_on("sheet", "with --sheet", "with the key `sheet`")
            raise InputError(f"{path} has several units called {sheet}; choose {numbers} {how}")
        name = chosen([*images], sheet, path, "images")
        check_size(images[name].shape, path)
        array, scale = np.array(images[name].data), str(images[name].header.get("BUNIT") or "")
    axes = "with NAXIS1 (x) as the column, and first the row that viewers show at the bottom"
    return Stored(np.ma.asarray(array), [f"from the unit {name}", axes], unit=scale.strip())
