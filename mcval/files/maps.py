"""A map of probabilities, from text, a workbook or a binary array.

The separator is decided from the whole file where its header shows it; otherwise each is tried.
The first row and column are tried as labels where they could be. A file that makes sense in more
than one way is settled by the lattice's shape, or refused. Whatever is dropped, scaled or repeated
is said in one `ReadingWarning`, with the range of the values that came of it.
"""

import itertools
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, ReadingWarning, outside_mcval, shown
from mcval.base.notation import shape_text
from mcval.base.options import advice_on, own_arithmetic
from mcval.files.arrays import stored_array
from mcval.files.cells import (
    Converter,
    PossibleMap,
    ThousandsError,
    decimal_marks,
    for_absent_cells,
    is_grouped,
    whole_numbers,
)
from mcval.files.grids import Reading, readings
from mcval.files.map_grids import Page, framings, grids, looks_like_a_list
from mcval.files.map_lists import cell_list, is_coordinate
from mcval.files.paths import PathLike, as_path, read_bytes
from mcval.files.separators import likeliest
from mcval.files.stored import Stored
from mcval.files.units import Unit, named_unit, split_unit
from mcval.laws.components import Components, probabilities, tiled
from mcval.problems.system import System

Shape = tuple[int, ...] | None


@own_arithmetic
def read_map(
    path: PathLike,
    shape: Shape = None,
    *,
    rational: bool = False,
    absent: float | None = None,
    sheet: str | None = None,
    unit: str | None = None,
) -> np.ndarray:
    """Read a map of probabilities, one for each cell, from a file.

    If anything was dropped or scaled, such as a title, labels or a percent sign, a
    `ReadingWarning` says how the file was read. A file that could mean two things is refused.

    Parameters
    ----------
    path : path
        CSV, TSV, spaced text, .xlsx, .npy, .npz, or TIFF or FITS of floats. Text holds a grid,
        or a list of cells with their
        coordinates. docs/file-formats.md has the layouts.
    shape : tuple of int, optional
        The lattice's shape, which settles a file that could be read in more than one way.
    rational : bool, default False
        Whether to give exact fractions in place of floats.
    absent : {0, 1}, optional
        The value for an empty or unlisted cell, which holds no component: 0 in a map of q, and 1
        in a map of p. By default such a cell is refused.
    sheet : str, optional
        Which sheet of a workbook to read.
    unit : str, optional
        The unit of the values: ``%``, ``per mille``, ``ppm``, ``ppb``, a power of ten such as
        ``1e-4``, or ``1``. It settles a heading that is not understood.

    Returns
    -------
    numpy.ndarray
        To pass as `p` or as `q`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "map.csv")
    ...     _ = path.write_text("0.9,0.8,0.7")
    ...     read_map(path)
    array([[0.9, 0.8, 0.7]])
    """
    if absent is not None and (isinstance(absent, bool) or absent not in (0, 1)):
        raise InputError(f"absent is 0 for a map of q, or 1 for a map of p, not {shown(absent)}")
    return values_in(path, None, shape, rational=rational, absent=absent, sheet=sheet, unit=unit)


def values_in(
    source: PathLike,
    name: str | None,
    shape: Shape = None,
    *,
    rational: bool = False,
    absent: float | None = None,
    sheet: str | None = None,
    unit: str | None = None,
) -> np.ndarray:
    """The values in a file that was given as `name`: p, q, or None for either."""
    converter = Converter(as_path(source), rational, absent, name, _stated(unit))
    array, notes = _read(converter, shape, sheet)
    _say(converter, array, notes)
    return array


def rates_in(source: PathLike, shape: Shape, in_fit: bool, sheet: str | None) -> np.ndarray:
    """A map of failures in a unit of time. Rates in FIT come out as failures in an hour."""
    unit = named_unit("1e-9") if in_fit else None
    converter = Converter(as_path(source), False, None, None, unit, rates="FIT" if in_fit else "1")
    array, notes = _read(converter, shape, sheet)
    _say(converter, array, notes)
    return array


def _stated(unit: str | None) -> Unit | None:
    return None if unit is None else named_unit(unit)


def components_in(
    source: PathLike,
    system: System,
    name: str,
    *,
    tile: bool = False,
    absent: bool = False,
    sheet: str | None = None,
    unit: str | None = None,
    rational: bool = False,
) -> Components:
    """A map of `p` or of `q` from a file, spread over a lattice."""
    path, shape = as_path(source), system.shape
    converter = Converter(
        path, rational, float(name == "p") if absent else None, name, _stated(unit)
    )
    array, notes = _read(converter, None if tile and len(shape) > 1 else shape, sheet, tile)
    spread = tiled(array, shape) if tile else array
    spread = spread.reshape((1,) * (len(shape) - spread.ndim) + spread.shape)
    components = Components.of(system.shape, *((spread, None) if name == "p" else (None, spread)))
    if array.size < system.cells and not tile:
        notes = [*notes, f"and repeated it over the {shape_text(shape)} lattice"]
    _say(converter, array, notes)
    return replace(components, file=path.name)


def _say(converter: Converter, array: np.ndarray, notes: list[str]) -> None:
    if notes:
        span = f"{converter.name or 'values'} from {float(array.min()):g} to {float(array.max()):g}"
        message = f"read {converter.path} as a {shape_text(array.shape)} map, {', '.join(notes)}"
        warnings.warn(f"{message}: {span}", ReadingWarning, stacklevel=outside_mcval())


def _read(plain: Converter, shape: Shape, sheet: str | None, tile: bool = False) -> PossibleMap:
    path = plain.path
    data = read_bytes(path)
    if stored := stored_array(data, path, sheet):
        return _from_array(stored, plain)
    found: dict[str, PossibleMap] = {}
    errors: list[InputError] = []
    doubts: list[tuple[ThousandsError, Page]] = []
    whole = None if tile else shape
    ways = likeliest(readings(data, path, sheet), _fits_its_header, _digits_in_numbers)
    sheets = [way.name for way in ways if way.sheet]
    for way in ways:
        limits.within(
            way.count_cells(), limits.MAP_CELLS + 10**5, f"cells in {path}", "save it as .npy"
        )
        page, before = Page.of(list(way.lines(blank=True))), len(errors)
        marked = replace(plain, marks=decimal_marks(page.body, way.name))
        candidates = list(_candidates(page, way, marked, whole, errors))
        if not way.sheet:
            doubts += [(each, page) for each in errors[before:] if isinstance(each, ThousandsError)]
        if len(sheets) > 1 and not candidates and len(errors) > before and _holds_a_map(page):
            other = advice_on("sheet", "--sheet chooses another", "the key `sheet` chooses another")
            raise InputError(f"{errors[before]} (on {way.name}; {other})")
        for array, notes in candidates:
            array = array.ravel() if shape and len(shape) == 1 and 1 in array.shape else array
            notes = [f"from {way.name}"] * (len(sheets) > 1) + notes
            if not any(np.array_equal(array, other.array) for other in found.values()):
                how = ", ".join([way.name, *notes[len(sheets) > 1 :]])
                found[f"{shape_text(array.shape)} ({how})"] = PossibleMap(array, notes)
    exact = [each for each in found.values() if each.array.shape == shape]
    for doubt, page in doubts:  # Each may be the true reading, so no other wins by default.
        if not (exact and _is_short_column(page, whole)):
            raise doubt
    if not found:
        raise errors[0] if errors else InputError(f"{path} holds no numbers")
    return _the_only_one(exact or [*found.values()], [*found], len(sheets) > 1, path)


def _the_only_one(
    fitting: list[PossibleMap], names: list[str], sheets: bool, path: Path
) -> PossibleMap:
    if len(fitting) > 1:
        way_out = "use words as labels, and write probabilities with a decimal point"
        if sheets:
            way_out = advice_on(
                "sheet", "choose a sheet with --sheet", "choose a sheet with the key `sheet`"
            )
        raise InputError(
            f"{path} is ambiguous from row 1, column 1: it could be {' or '.join(names)}; {way_out}"
        )
    return fitting[0]


def _candidates(
    page: Page, way: Reading, plain: Converter, shape: Shape, errors: list[InputError]
) -> Iterator[PossibleMap]:
    """Each way in which a page makes sense. Why the others do not is added to `errors`."""
    try:
        if listed := cell_list(page, plain, shape):
            yield listed
            return
        if not page.body:
            return
        if looks_like_a_list(page) and shape != (len(page.body), 3):
            raise InputError(
                f"{plain.path} looks like a list of cells, but has no header to say which "
                "coordinate is which; add one such as row,col,q"
            )
    except InputError as error:
        errors.append(error)
        return
    page = page.with_whole_titles() if way.name == "spaces" else page
    for framing in framings(page):
        try:
            found = grids(page, framing, plain)
        except InputError as error:
            whole = whole_numbers([cell for line in page.body[:50] for cell in line.cells])
            hint = "; if the file shows the defects of one part, give it to `examine`"
            errors.append(
                InputError(f"{error}{hint}") if whole and "between" in str(error) else error
            )
        else:
            yield next((each for each in found if each.array.shape == shape), found[0])


def _is_short_column(page: Page, shape: Shape) -> bool:
    """Whether a page is a single column, with fewer values than the lattice has cells."""
    column = all(len(line.cells) == 1 for line in page.body)
    return column and shape is not None and math.prod(shape) > len(page.body)


def _holds_a_map(page: Page) -> bool:
    cells = [cell for line in page.body[:50] for cell in line.cells[:50]]
    return sum("." in cell and bool(split_unit(cell)) for cell in cells) > 1


def _from_array(stored: Stored, plain: Converter) -> PossibleMap:
    path, array, blank = plain.path, stored.array.data, np.ma.getmaskarray(stored.array)
    if stored.picture and array.dtype.kind != "f":
        raise InputError(
            f"{path} is a picture of whole numbers, and a map of probabilities needs floats; if it "
            "shows the defects of one part, give it to `examine`"
        )
    limits.within(array.size, limits.MAP_CELLS, f"values in {path}")
    if blank.any():
        if plain.absent is None:
            raise InputError(
                f"{path} holds NaN; if such cells hold no component, {for_absent_cells()}"
            )
        array = np.where(blank, plain.absent, array)
    plain = plain.under([], [(1, f"({stored.unit})")] if stored.unit else [])
    if plain.unit and array.dtype.kind in "fiu":
        array = np.where(blank, array, array / float(1 / plain.unit.factor))
    array = probabilities(array, f"each value in {path}")
    array = np.asarray(np.frompyfunc(Fraction, 1, 1)(array)) if plain.rational else array
    notes = stored.notes + plain.notes()
    notes += [f"with no component in {blank.sum():,} cells"] * bool(blank.any())
    return PossibleMap(array, notes)


def _digits_in_numbers(reading: Reading) -> int:
    cells = (cell for line in itertools.islice(reading.lines(), 30) for cell in line.cells[:1000])
    numbers = (cell for cell in cells if split_unit(cell) or is_grouped(cell))
    return sum(sum(map(str.isdigit, cell)) for cell in numbers)


def _fits_its_header(reading: Reading) -> bool:
    """Whether a separator splits the header of a list, and every row under it, into as many cells.

    If it is the comma, then no comma outside quotes is a decimal mark.
    """
    if reading.name == "spaces":
        return False
    opening = Page.of(list(itertools.islice(reading.lines(), 30)))
    if len(opening.body) > 1 and not _names_a_coordinate(opening):
        return False  # It is no list, so a large grid need not be split twice.
    page = Page.of(list(itertools.islice(reading.lines(), 100_000)))
    if not (_names_a_coordinate(page) and page.body and (header := page.headings[-1]).width > 1):
        return False
    cells = (cell for line in page.body for cell in line.cells[:2])
    whole = not any(re.search(r"[0-9][;\t ]+[0-9]", cell) for cell in cells)
    return whole and all(line.width == header.width for line in page.body)


def _names_a_coordinate(page: Page) -> bool:
    return any(is_coordinate(cell) for header in page.headings[-1:] for cell in header.cells)
