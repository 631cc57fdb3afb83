"""`read_state`: which components of a real part have failed."""

import shlex
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, ReadingWarning, outside_mcval, shown
from mcval.base.notation import shape_text
from mcval.base.options import own_arithmetic
from mcval.files.arrays import stored_array
from mcval.files.codes import (
    NOTHING,
    Coded,
    Codes,
    Placing,
    SeveralPartsError,
    code_of,
    selected,
    words_of,
)
from mcval.files.paths import PathLike, as_path, read_bytes
from mcval.files.state_texts import SHEET_ERROR, coded_text
from mcval.files.stored import Stored

_MOST_CODES = 2**16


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
    levels: bool | Mapping[str, int] = False,
    repeats: str | None = None,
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
        Which values mark a failed component, and which a cell that holds none. Any other works.
        Besides a code, there are ranges such as ``"2-9"``, ``"nonzero"``, ``"bits:5"`` for any code
        with a bit of that mask set, ``"nan"``, and colours such as ``"#ff0000"``. By default the
        file must hold only 0 (works) and 1 (failed).
    origin : {0, 1}, optional
        Where a list's counting starts. By default 0, unless only 1 fits the shape.
    axes : str, optional
        What the columns of a list are, such as ``"x,y"`` or ``"row,column,code,ignore"``.
    sheet : str, optional
        Which sheet of a workbook, array of an .npz, page of a TIFF or unit of a FITS file to read;
        or which part, of a list that has several.
    levels : bool or dict, default False
        Whether the codes are levels 0, 1, 2, ..., to be kept; or the level that each stands for,
        as in ``{"hot": 1, "dead": 2}``. The result then holds those.
    repeats : {"first", "last"}, optional
        Which test counts, where a list has a cell twice.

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
    graded = levels if isinstance(levels, Mapping) else {}
    part = part_in(
        as_path(path),
        Placing.of(shape, origin, axes, repeats, graded),
        sheet,
        failed,
        absent,
        bool(levels),
    )
    if part.question:
        raise part.question
    warnings.warn(part.note, ReadingWarning, stacklevel=outside_mcval())
    return part.state


def parts_in(path: Path, placing: Placing, sheet: str | None) -> list[str | None]:
    """What to give as `sheet` for each part in a file. A list or an array may have several."""
    try:
        if not read_bytes(path).startswith((b"\x89PNG", b"II", b"MM", b"SIMPLE")):
            read_codes(path, placing, sheet)
    except SeveralPartsError as error:
        return [*error.parts]
    return [sheet]


class Part(NamedTuple):
    state: np.ndarray
    doubt: str | None
    """Why a pass may mean only that the wrong codes were named."""
    as_levels: np.ndarray | None
    """The state with its codes kept, if some were above 1 and could be levels."""
    note: str
    reading: str
    """The part of the `note` that like files share."""
    question: InputError | None


def part_in(
    path: Path, placing: Placing, sheet: str | None, failed: Codes, absent: Codes, levels: bool
) -> Part:
    named, missing = words_of(failed), words_of(absent)
    coded = read_codes(path, placing, sheet)
    if placing.levels:
        coded, levels = _graded(coded, placing.levels, selected(missing, coded, path), path), True
    bad, empty = _failed_and_absent(coded, named, missing, levels, path)
    state, mask = _marked(coded, bad, empty)
    working = [code for code in coded.codes if code not in bad | empty]
    meaning = f"taking {_listed(sorted(bad) or named) or 'none'} as failed"
    meaning += f" and {_listed(working) or 'none'} as working"
    notes = ", ".join(
        [*coded.notes, *[meaning] * (not coded.defects_only), *["keeping them as levels"] * levels]
    )
    counts = f"{state.sum():,} failed" + f" and {mask.sum():,} absent" * bool(mask.any())
    doubt = None
    if named and not bad and len(working) > (coded.unlisted is None or "0" in working):
        doubt = f"no cell has the code {_listed(named)}, and there are others"
    message = f"read {path} as a {shape_text(state.shape)} state, {notes}: {counts}"
    message += f"; {doubt}" * bool(doubt)
    reading = ", ".join(note for note in coded.notes if not note.startswith("taking the rows"))
    kept = _as_levels(coded, bad, levels, path) if levels or (named and bad - {"1"}) else None
    if levels:
        assert kept is not None
        state, kept = kept, None
    return Part(
        np.ma.masked_array(state, mask) if mask.any() else state,
        doubt,
        kept,
        message,
        reading,
        coded.question,
    )


def _failed_and_absent(
    coded: Coded, named: list[str], missing: list[str], levels: bool, path: Path
) -> tuple[set[str], set[str]]:
    """The codes of each, from the words that the user gave."""
    if coded.defects_only and (named or missing):
        raise InputError(f"{path} lists defects and has no codes; drop --failed and --absent")
    if errors := [code for code in coded.codes if SHEET_ERROR.fullmatch(code.upper())]:
        raise InputError(f"{path} holds the spreadsheet error {errors[0].upper()} for a code")
    empty = selected(missing, coded, path)
    bad = selected(named or ["nonzero"] * levels, coded, path)
    if both := {*named} & {*missing} or (bad & empty if {*named} - {"nonzero"} else ()):
        raise InputError(f"the code {min(both)} is given as failed and as absent")
    if not (named or levels):
        bad = {"1"} if coded.defects_only else _usual_failed(coded, empty | {*missing}, path)
    return bad - empty, empty | (NOTHING - (bad - empty))


def _marked(coded: Coded, bad: set[str], empty: set[str]) -> tuple[np.ndarray, np.ndarray]:
    """The cells that have failed, and those that are absent."""
    state = np.array([code in bad for code in coded.codes])[coded.numbers]
    mask = np.array([code in empty for code in coded.codes])[coded.numbers]
    if coded.unlisted is not None:
        # A list that names working cells names every cell that there is.
        complete = bool((~(state | mask | coded.unlisted)).any())
        mask = np.where(coded.unlisted, complete, mask)
        if coded.unlisted.any():
            coded.notes.append(f"taking unlisted cells as {'absent' if complete else 'working'}")
    return state, mask


def _as_levels(coded: Coded, bad: set[str], required: bool, path: Path) -> np.ndarray | None:
    """The state with its codes kept, if they could be levels."""
    if all(code.isdecimal() and 0 < int(code) < limits.LEVELS for code in bad):
        levels = np.array([int(code) if code in bad else 0 for code in coded.codes], np.int16)
        return np.asarray(levels[coded.numbers])
    if required:
        raise InputError(
            f"{path} holds {_listed(sorted(bad))}, and a level is a whole number under "
            f"{limits.LEVELS:,}"
        )
    return None


def _graded(coded: Coded, levels: Mapping[str, int], absent: set[str], path: Path) -> Coded:
    """With levels in place of the codes that stand for them."""
    if coded.defects_only:
        raise InputError(
            f"no column of {path} holds the codes {_listed([*levels])}; drop --level-of"
        )
    if others := [code for code in coded.codes if code not in {*levels, *absent, *NOTHING, "0"}]:
        raise InputError(
            f"{path} also holds {_listed(others)}; give each a level, as in --level-of "
            f"{shlex.quote(f'{others[0]}=1')}"
        )
    note = f"taking {', '.join(f'{code} as level {level}' for code, level in levels.items())}"
    return coded._replace(
        codes=[str(levels.get(code, code)) for code in coded.codes], notes=[*coded.notes, note]
    )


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
    stored = stored_array(data, path, sheet, whole_stack=len(shape or ()) > 2)
    if stored and data.startswith(b"\x93NUMPY") and stored.array.shape[1:] == shape:
        stored = _of_a_lot(stored, path, sheet)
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


def _of_a_lot(lot: Stored, path: Path, part: str | None) -> Stored:
    """The array has an axis more than the lattice, and that numbers the parts, from 1."""
    parts = [str(number + 1) for number in range(len(lot.array))]
    if len(parts) < 2:
        return lot
    if part not in parts:
        if part:
            raise InputError(f"{path} has the parts 1 to {len(parts)}, and no {shown(part)}")
        raise SeveralPartsError.among(parts, f"the first axis of {path}")
    return lot._replace(array=lot.array[int(part) - 1], notes=["with a part at each first index"])


def _coded_array(stored: Stored, path: Path) -> Coded:
    array = np.ma.atleast_1d(stored.array)
    if not array.size:
        raise InputError(f"{path} is empty")
    values = np.unique(array.compressed())
    if len(values) > (_MOST_CODES // 16 if array.dtype.kind == "f" else _MOST_CODES):
        raise InputError(
            f"{path} holds {len(values):,} different values, so it is a measurement and no state; "
            "apply your threshold to it first"
        )
    floats = array.dtype.kind == "f"
    spelt = map(str, values) if floats else map(str, values.tolist())
    codes = [f"#{int(v):06x}" if stored.coloured else code_of(v) for v in spelt]
    numbers = np.searchsorted(values, array.data).astype(
        np.int32 if len(values) > 2**14 else np.int16
    )
    numbers[np.ma.getmaskarray(array)] = len(codes)
    codes += ["nan" if floats else ""] * bool(np.ma.is_masked(array))
    colours = tuple(f"#{stored.colour_of(int(v)):06x}" for v in values) if stored.colour_of else ()
    kind = np.iinfo(array.dtype if array.dtype.kind in "iu" else np.uint8)
    span = kind.min, 1 if array.dtype.kind == "b" else stored.top or kind.max
    holds = "colours" if stored.coloured else "floats" if floats else "integers"
    return Coded(
        numbers,
        codes,
        stored.notes,
        picture=stored.picture,
        colours=colours,
        holds=holds,
        span=span,
    )


def _usual_failed(coded: Coded, empty: set[str], path: Path) -> set[str]:
    """1; or in a picture of black and white, white or the code above 0, if that is the rarer."""
    codes = [code for code in coded.codes if code not in NOTHING | empty]
    marks, colours = set(codes) - {"0"}, dict(zip(coded.codes, coded.colours))
    shades = {colours.get(code) for code in codes}
    white = {code for code in codes if colours.get(code) == "#ffffff"}
    choices = [white] if shades <= {"#000000", "#ffffff"} and white else []
    if (
        coded.picture
        and marks in ({"1"}, {"255"}, {"65535"})
        and not (choices and marks == {"1"} and "palette" in coded.notes[-1])
    ):
        choices.append(marks)
    way_out = "say which have failed with --failed, and which are absent with --absent"
    clear = np.array([code in NOTHING for code in coded.codes])
    if coded.picture and len(codes) == 1 and clear[coded.numbers].mean() > 0.5:
        raise InputError(
            f"{path} is mostly transparent, so what shows may be the defects; if so, say --failed "
            f"{codes[0]}"
        )
    if (marks - {"1"} and not choices) or empty & {"0", "1"} or coded.bins:
        raise InputError(f"{path} holds the codes {_listed(codes)}; {way_out}")
    for choice in choices:
        if np.mean(np.array([code in choice for code in coded.codes])[coded.numbers]) <= 0.5:
            return choice
    if choices:
        raise InputError(
            f"{path} is mostly white, so either shade may mark a defect; say --failed "
            f"{min({*codes} - choices[0], default='#000000')} for black, "
            f"or --failed {min(choices[0])} for white"
        )
    return {"1"}


def _listed(codes: list[str]) -> str:
    return ", ".join(code[:20] for code in codes[:12]) + ", ..." * (len(codes) > 12)
