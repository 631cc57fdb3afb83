"""`read_state`: which components of a real part have failed."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mcval.files.arrays import Stored, stored_array
from mcval.files.paths import PathLike, as_path, read_bytes
from mcval.files.state_texts import SHEET_ERROR, Coded, Placing, code_of, coded_text
from mcval.model.errors import InputError, ReadingWarning, outside_mcval, shown
from mcval.model.options import own_arithmetic, whole
from mcval.model.sizes import parse_sizes, shape_text

Codes = int | str | Iterable[int | str] | None
_MOST_CODES = 4096


@own_arithmetic
def read_state(
    path: PathLike,
    shape: int | str | tuple[int, ...] | None = None,
    *,
    failed: Codes = None,
    absent: Codes = None,
    origin: int | None = None,
    axes: str | None = None,
    sheet: str | None = None,
) -> np.ndarray:
    """Read the state of a real part from a file.

    A `ReadingWarning` says how the file was read. One that could mean two things is refused.

    Parameters
    ----------
    path : path
        PNG, TIFF, FITS, .npy or .npz; or text or .xlsx that holds a grid of codes, or a list of
        coordinates. docs/file-formats.md has the layouts.
    shape : tuple of int, optional
        The lattice's shape. A list of defects needs it.
    failed, absent : code or list of codes, optional
        Which values mark a failed component, and which a cell that holds none. Any other works. A
        colour is written ``#ff0000``. By default the file must hold only 0 (works) and 1 (failed).
    origin : {0, 1}, optional
        Where a list's counting starts. By default 0, unless only 1 fits the shape.
    axes : str, optional
        What the columns of a list with no header are, such as ``"x,y"`` or ``"row,column"``.
    sheet : str, optional
        Which sheet of a workbook, array of an .npz, page of a TIFF or unit of a FITS file to read.

    Returns
    -------
    numpy.ndarray
        True where a component has failed. It is a masked array if any cell is absent.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "defects.csv")
    ...     _ = path.write_text("x,y\\n2,0\\n")
    ...     read_state(path, (2, 3)).astype(int).tolist()
    [[0, 0, 1], [0, 0, 0]]
    """
    path, bad, empty = as_path(path), _codes(failed), _codes(absent)
    if both := bad & empty:
        raise InputError(f"the code {min(both)} is given as failed and as absent")
    sizes = None if shape is None else parse_sizes(shape, "shape")
    start = None if origin is None else whole(origin, "origin", 0, 1)
    coded = read_codes(path, Placing(sizes, start, axes), sheet)
    if coded.defects_only:
        if bad or empty:
            raise InputError(f"{path} lists defects and has no codes; drop --failed and --absent")
        bad = {"1"}
    if errors := [code for code in coded.codes if SHEET_ERROR.fullmatch(code.upper())]:
        raise InputError(f"{path} holds the spreadsheet error {errors[0].upper()} for a code")
    bad = bad or _usual_failed(coded, empty, path)
    state = np.array([code in bad for code in coded.codes])[coded.numbers]
    mask = np.array([code in {"", *empty} for code in coded.codes])[coded.numbers]
    if coded.unlisted is not None:
        # A list that names working cells names every cell that there is.
        complete = bool((~(state | mask | coded.unlisted)).any())
        mask = np.where(coded.unlisted, complete, mask)
        if coded.unlisted.any():
            coded.notes.append(f"taking unlisted cells as {'absent' if complete else 'working'}")
    working = [code for code in coded.codes if code not in {"", *bad, *empty}]
    meaning = f"taking {_listed(sorted(bad))} as failed and {_listed(working) or 'none'} as working"
    notes = ", ".join([*coded.notes, *[meaning] * (not coded.defects_only)])
    counts = f"{state.sum():,} failed" + f" and {mask.sum():,} absent" * bool(mask.any())
    message = f"read {path} as a {shape_text(state.shape)} state, {notes}: {counts}"
    warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())
    return np.ma.masked_array(state, mask) if mask.any() else state


def read_types(path: PathLike, shape: tuple[int, ...], sheet: str | None = None) -> np.ndarray:
    """A map of the types 0, 1, 2, ..."""
    coded = read_codes(as_path(path), Placing(shape), sheet)
    used = np.unique(coded.numbers)
    if coded.defects_only or not all(coded.codes[index].isdecimal() for index in used):
        raise InputError(f"{path} must give every cell a type: 0, 1, 2, ...")
    if coded.notes:
        message = f"read {path} as a map of types, {', '.join(coded.notes)}"
        warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())
    return np.array([int(code) if code.isdecimal() else 0 for code in coded.codes])[coded.numbers]


def read_codes(path: Path, placing: Placing, sheet: str | None) -> Coded:
    data, shape = read_bytes(path), placing.shape
    stored = stored_array(data, path, sheet)
    coded = _coded_array(stored, path) if stored else coded_text(data, path, placing, sheet)
    found = coded.numbers.shape
    if shape is None or found == shape:
        return coded
    if [n for n in found if n > 1] == [n for n in shape if n > 1] and len(found) != len(shape):
        return coded._replace(numbers=coded.numbers.reshape(shape))
    turned = "; a shape is rows x columns, so height comes first" * (found[::-1] == shape)
    raise InputError(
        f"{path} holds {shape_text(found)} cells, and the lattice is {shape_text(shape)}{turned}"
    )


def _coded_array(stored: Stored, path: Path) -> Coded:
    array = np.ma.atleast_1d(stored.array)
    if not array.size:
        raise InputError(f"{path} is empty")
    values = np.unique(array.compressed())
    if len(values) > _MOST_CODES:
        raise InputError(
            f"{path} holds {len(values):,} different values, so it is a measurement and no state; "
            "apply your threshold to it first"
        )
    codes = [f"#{v:06x}" if stored.coloured else code_of(str(v)) for v in values.tolist()]
    numbers = np.searchsorted(values, array.data).astype(np.int16)
    numbers[np.ma.getmaskarray(array)] = len(codes)
    return Coded(numbers, [*codes, ""], stored.notes, picture=stored.picture)


def _usual_failed(coded: Coded, empty: set[str], path: Path) -> set[str]:
    """1; or in a picture white, if it is the rarer."""
    codes = [code for code in coded.codes if code not in {"", *empty}]
    marks = set(codes) - {"0"}
    white = coded.picture and marks in ({"1"}, {"255"}, {"65535"})
    way_out = "say which have failed with --failed, and which are absent with --absent"
    if (marks - {"1"} and not white) or empty & {"0", "1"} or coded.bins:
        raise InputError(f"{path} holds the codes {_listed(codes)}; {way_out}")
    if white and np.mean(coded.numbers == coded.codes.index(min(marks))) > 0.5:
        raise InputError(
            f"{path} is mostly white, so either shade may mark a defect; say --failed 0 for black, "
            f"or --failed {min(marks)} for white"
        )
    return marks or {"1"}


def _codes(given: Codes) -> set[str]:
    if given is None:
        return set()
    parts = given.split(",") if isinstance(given, str) else given
    codes = {code_of(str(each)) for each in (parts if isinstance(parts, Iterable) else [parts])}
    if "" in codes:
        raise InputError(f"a code is empty in {shown(given)}")
    return codes


def _listed(codes: list[str]) -> str:
    return ", ".join(code[:20] for code in codes[:12]) + ", ..." * (len(codes) > 12)
