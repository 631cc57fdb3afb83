"""A part's cells from a list: points, rectangles, or whole rows and columns, with any codes.

A column of whole numbers may say how large a defect is. It is left off only if its name is known to
be harmless, or its numbers could be no size; and the report names it.
"""

import itertools
import math
import re
from pathlib import Path
from urllib.parse import quote

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.notation import shape_text
from mcval.files.cells import whole_numbers
from mcval.files.codes import Coded, Placing, SeveralPartsError, code_of
from mcval.files.grids import Line, place
from mcval.files.map_lists import coordinates_in, plain_name

WHOLE_AXIS = ("*", "all")
_FLAG = re.compile(r"(is_)?(fail(ed)?|defect(ive)?|bad|dead|state|type)")
_BIN = re.compile(
    r"(hard|soft|[hs]w?)?_?bin(_?(no|code|number|id))?|code|status|result|pass(ed)?|ok"
)
_MAYBE_A_CODE = re.compile(r"(\w+_)?(mask(ed)?|flags?|dq|levels?|code|status|state|bin)")
_OF_WORKING = re.compile(
    r"(is_)?(good|work(s|ing)|alive|valid|quality|verdict|outcome|grade|pf|p_f)"
)
_SIZES = {
    "column": r"w|width|d_?x|x_?(size|len(gth)?)|size_?x|n_?cols",
    "row": r"h|height|d_?y|y_?(size|len(gth)?)|size_?y|n_?rows",
}
_EXTENT = re.compile(
    r"(\w+_)?(size|len(gth)?|extent|span|radius|diameter|area|count|n?_?pix(els)?|end|stop|last|"
    r"width|height|[xy]_?(1|2|end|max|stop|to)|(row|col(umn)?)_?(1|2|end|max|stop|to)|right|bottom)"
)
_PART = re.compile(
    r"(wafer|lot|part|chip|device|serial|sn|s_n|unit|panel|sensor|ccd|detector|module|board|sample|"
    r"dut|frame|file|image|camera|batch)(_?(id|no|num(ber)?|name))?"
)
_NO_NAME = re.compile(r"|[-?]+|nan|n/a|null|none|-?inf(inity)?|#.*[!?]|#n/a|(sub|grand )?totals?:?")
_HARMLESS = re.compile(
    r"(\w+_)?(id|no|nr|n|num(ber)?|index|idx|seq(uence)?|item|entry|site|kind|class|cat(egory)?|"
    r"group|cluster|"
    r"value|val|signal|level|adu|dn|intensity|brightness|gr[ae]y|current|voltage|gain|noise|dark|"
    r"score|"
    r"severity|temp(erature)?|time(stamp)?|date|year|hours?|test|run|step|channel|amp|operator|"
    r"note|comment)s?"
)
_CORNERS = (("0", "1"), ("1", "2"), ("min", "max"), ("start", "end"), ("first", "last"))


def with_corners(names: list[str]) -> list[str]:
    """A rectangle's first cell is named by its axes, and its last as `final_row` and so on."""
    plain = [plain_name(name).replace("_", "") for name in names]
    for (across, down), (first, last) in itertools.product(
        (("x", "y"), ("col", "row"), ("column", "row")), _CORNERS
    ):
        renamed = {
            across + first: across,
            down + first: down,
            across + last: "final_column",
            down + last: "final_row",
        }
        if renamed.keys() <= {*plain} and not {across, down} & {*plain}:
            return [renamed.get(own, name) for own, name in zip(plain, names)]
    return names


def axes_in(names: list[str], shape: tuple[int, ...] | None) -> dict[str, int]:
    axes = coordinates_in([*map(plain_name, with_corners(names)), ""])
    return axes if len(axes) > 1 or (shape and len(shape) == 1) else {}


class _Columns:
    """The cells of a list by column, and which columns have no use yet."""

    def __init__(self, names: list[str], rows: list[Line], path: Path, placing: Placing) -> None:
        self.names, self.rows, self.path = names, rows, path
        self.axes, self.plain = (
            axes_in(names, placing.shape),
            [*map(plain_name, with_corners(names))],
        )
        self.unused = [
            i
            for i in range(len(names))
            if i not in self.axes.values() and self.plain[i] != "ignore"
        ]
        for row in (row for row in rows if len(row.cells) > len(names)):
            raise InputError(f"{path}, row {row.number}: this row has more cells than the header")

    def __getitem__(self, index: int) -> list[str]:
        return ["".join(row.cells[index : index + 1]) for row in self.rows]

    def take(self, *patterns: re.Pattern[str] | str) -> list[int]:
        found = [
            i for i in self.unused if any(re.fullmatch(each, self.plain[i]) for each in patterns)
        ]
        self.unused = [i for i in self.unused if i not in found]
        return found

    def renamed(self, index: int, name: str) -> str:
        """The option that gives one column another name."""
        return "--axes " + ",".join(
            name if i == index else each or "_" for i, each in enumerate(self.plain)
        )

    def refusal(self, index: int, doubt: str, way_out: str) -> InputError:
        return InputError(
            f"{self.path}: the column {shown(self.names[index])} {doubt}; {way_out}, or leave it "
            f"off with {self.renamed(index, 'ignore')}"
        )

    def numbers(self, index: int, what: str, anywhere: bool = False) -> list[int | None]:
        """None stands for the whole of an axis."""
        found: list[int | None] = []
        for row, cell in zip(self.rows, self[index]):
            if not ((number := whole_numbers([cell])) or (anywhere and cell.lower() in WHOLE_AXIS)):
                hint = "; write * for a whole row or column" * anywhere
                where = place(self.path, row.number, index + 1)
                raise InputError(
                    f"{where}: {shown(cell)} is no whole number, as a {what} must be{hint}"
                )
            found.append(number[0] if number else None)
        return found


def coded_list(
    names: list[str], rows: list[Line], path: Path, placing: Placing, part: str | None
) -> Coded:
    table = _Columns(names, rows, path, placing)
    notes = _one_part(table, part)
    first, sizes, roles = _boxes(table)
    whole = np.isnan(first)
    if whole.any() and not placing.shape:
        raise InputError(f"{path} has whole rows or columns; give the shape")
    graded = [i for i in table.unused if placing.levels.keys() & {*map(code_of, table[i])}]
    graded = sorted(graded, key=lambda i: not {*map(code_of, table[i])} <= placing.levels.keys())[
        :1
    ]
    table.unused = [index for index in table.unused if index not in graded]
    coded = graded or _code_column(table, int(sizes.prod(axis=0).sum()), placing)
    _refuse_lines_in_words(
        table, [*table.unused, *coded], whole.any(axis=0) | (sizes > 1).any(axis=0)
    )
    # A whole axis says nothing of where the counting starts, and 1 fits either way.
    first = np.where(
        whole,
        1 if placing.origin is None and min(placing.shape or (2,)) > 1 else placing.origin or 0,
        first,
    ).astype(int)
    corners = np.hstack([first, first + sizes - 1])
    shape, starts = _extent(corners, path, placing, bool(coded) and not whole.any())
    limits.within(math.prod(shape), limits.IMAGE_CELLS, "cells in a state")
    first = np.where(whole, 0, first - starts[:, None])
    sizes = np.where(whole, np.array(shape)[:, None], sizes)
    limits.within(int(sizes.prod(axis=0, dtype=float).sum()), limits.IMAGE_CELLS, "listed cells")
    line, flat = _cells_of(first, sizes, shape)
    own = [*map(code_of, table[coded[0]])] if coded else ["1"] * len(table.rows)
    if own and not any(own):
        raise InputError(f"{path} has no codes under {shown(names[coded[0]])}; fill it or drop it")
    codes, found = np.unique(["", *own], return_inverse=True)
    numbers, found = np.zeros(shape, np.int32), found[1:][line]
    way = -1 if placing.repeats == "last" else 1
    kept, firsts = np.unique(flat[::way], return_index=True)
    numbers.flat[kept] = found[::way][firsts]
    if not placing.repeats and (clash := np.flatnonzero(numbers.flat[flat] != found)).size:
        raise InputError(
            f"{path}, row {table.rows[line[clash[0]]].number}: an earlier row has another code for "
            "it; say which test counts, with --repeats first or --repeats last"
        )
    origin = " and ".join(map(str, dict.fromkeys(starts.tolist())))
    roles += [f"{shown(names[index])} as the code" for index in coded]
    notes.append(f"from a list with {', '.join(roles)}, counting from {origin} (see --origin)")
    left = [
        shown(names[index]) if names[index] else f"column {index + 1}"
        for index in table.unused
        if names[index] or any(table[index])
    ]
    notes += [f"leaving off {', '.join(left)}"] * bool(left)
    once = f"by its {placing.repeats} row" if placing.repeats else "once"
    notes += [f"counting a repeated cell {once}"] * (len(kept) < len(flat))
    bins = any(not (_FLAG.fullmatch(table.plain[i]) or "mask" in table.plain[i]) for i in coded)
    return Coded(
        numbers,
        codes.tolist(),
        notes,
        numbers == 0,
        not coded,
        bins,
        question=_question(table, shape),
    )


def _question(table: _Columns, shape: tuple[int, ...]) -> InputError | None:
    """About the first column that was left off, and could give the size of a defect."""
    for index in table.unused:
        values, name = (
            whole_numbers([cell for cell in table[index] if cell]) or [0],
            table.plain[index],
        )
        numbering = len(values) > 2 and values == [*range(values[0], values[0] + len(values))]
        if (
            not (
                _HARMLESS.fullmatch(name)
                or _PART.fullmatch(name)
                or numbering
                or not table.names[index]
            )
            and min(values) >= 0
            and 1 < max(values) <= max(shape)
        ):
            way_out = (
                f"use it with {table.renamed(index, 'height')} or {table.renamed(index, 'width')}"
            )
            return table.refusal(index, "has whole numbers, which may be sizes", way_out)
    return None


def _require_names(table: _Columns, index: int) -> None:
    """Refuses a cell that would take its row from its part: the rest of the part might pass."""
    spellings: dict[str, str] = {}
    for cell, row in dict(zip(table[index], table.rows)).items():
        where = place(table.path, row.number, index + 1)
        if _NO_NAME.fullmatch(code_of(cell)):
            found = f", and drop any row of totals; {shown(cell)} is no name" * bool(cell)
            raise InputError(f"{where}: name the part in every row{found}")
        if (earlier := spellings.setdefault(code_of(cell), cell)) != cell:
            raise InputError(
                f"{where}: {shown(cell)} and {shown(earlier)} may be one part or two; "
                "write them alike, or give them names that differ more"
            )


def _one_part(table: _Columns, part: str | None) -> list[str]:
    """Keeps the rows of the part that was chosen, where some columns tell several apart.

    A part's name joins its cells in those columns with slashes, as in A/1.
    """
    naming = [index for index in table.unused if _PART.fullmatch(table.plain[index])]
    for index in (index for index in naming if len({*table[index]}) > 1):
        _require_names(table, index)
    telling = [index for index in naming if len({*table[index]}) > 1]
    spelt = (table[i] if len(telling) == 1 else [quote(c, " ") for c in table[i]] for i in telling)
    names = ["/".join(cells) for cells in zip(*spelt)] or [""] * len(table.rows)
    chosen = [part in (None, name) for name in names]
    if part and not any(chosen):  # It may be what one column says, as that of a lot.
        chosen = next(([c == part for c in table[i]] for i in naming if part in table[i]), chosen)
    if part and naming and not any(chosen):
        raise InputError(f"{table.path} has no part {shown(part)}; drop --sheet")
    columns = " and ".join(shown(table.names[index]) for index in telling or naming)
    if len(parts := [*dict.fromkeys(itertools.compress(names, chosen))]) > 1:
        raise SeveralPartsError.among(parts, f"{table.path}, under {columns},")
    if not (part and naming):
        return []
    table.rows = [*itertools.compress(table.rows, chosen)]
    table.unused = [index for index in table.unused if index not in (telling or naming)]
    return [f"taking the rows whose {columns} is {shown(part)}"]


def _boxes(table: _Columns) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """[axis, row]: where each box begins, or NaN for the whole axis; its sides; their roles."""
    first, sizes, roles = [], [], []
    for axis, index in table.axes.items():
        first.append(np.array(table.numbers(index, axis, True), float))
        roles.append(f"{shown(table.names[index])} as the {axis}")
        sizes.append(np.ones(len(table.rows), int))
        own = _SIZES.get(axis, "") if len(table.axes) > 1 else "w|width|len|length"
        for count, size in enumerate(table.take(own)):
            sizes[-1] = np.array(table.numbers(size, "size"), int)
            if count or (sizes[-1] < 1).any():
                raise table.refusal(
                    size, "may give the size of a defect", "give one size, of 1 or more"
                )
            roles.append(f"{shown(table.names[size])} as how many {axis}s it covers")
        for last in table.take(f"final_{axis}"):
            ends = np.array(table.numbers(last, axis), int)
            first[-1], sizes[-1] = (
                np.minimum(first[-1], ends),
                np.abs(ends - first[-1]).astype(int) + 1,
            )
            roles.append(f"{shown(table.names[last])} as the last {axis} that it covers")
    for index in table.take(_EXTENT):
        if {*map(code_of, table[index])} - {"1"}:
            way_out = "give a rectangle by its first cell, a width and a height"
            raise table.refusal(index, "may give the extent of a defect", way_out)
        table.unused.append(index)
    return np.array(first), np.array(sizes), roles


def _code_column(table: _Columns, cells: int, placing: Placing) -> list[int]:
    """The column with the codes, if any. A list of most of the lattice is no list of defects."""
    coded = table.take(_BIN, _FLAG) or table.take(_MAYBE_A_CODE, _OF_WORKING)
    if len(coded) > 1:
        found = " and ".join(shown(table.names[index]) for index in coded)
        raise InputError(
            f"{table.path} has codes under {found}; keep one of those columns, as with "
            + table.renamed(coded[1], "ignore")
        )
    if not coded and 2 * cells > math.prod(placing.shape or (0,)):
        for index in (i for i in table.unused if any(table[i])):
            if placing.shape and (len({*table[index]}) > 1 or cells >= math.prod(placing.shape)):
                doubt = "may say which cells have failed, since the list covers most of the lattice"
                raise table.refusal(
                    index,
                    doubt,
                    f"use it with {table.renamed(index, 'failed')}, if 1 marks a failure",
                )
    return coded


def _refuse_lines_in_words(table: _Columns, columns: list[int], extended: np.ndarray) -> None:
    for index in columns:
        for row, cell, is_box in zip(table.rows, table[index], extended):
            if not is_box and re.fullmatch(
                r"(?i)(\w+[ _])?(row|col|column|line)([ _]defect)?", cell
            ):
                doubt = f"says {shown(cell)} in row {row.number}, which lists one cell"
                raise table.refusal(index, doubt, "write * for the coordinate that runs along it")


def _cells_of(
    first: np.ndarray, sizes: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """For every cell of every box, the box and the cell's place in the lattice."""
    counts = sizes.prod(axis=0)
    line = np.repeat(np.arange(len(counts)), counts)
    rest, cells = np.arange(len(line)) - (counts.cumsum() - counts)[line], []
    for start, size in zip(first, sizes):
        rest, step = np.divmod(rest, size[line])
        cells.append(start[line] + step)
    return line, np.ravel_multi_index(tuple(cells), shape)


def _extent(
    cells: np.ndarray, path: Path, placing: Placing, coded: bool
) -> tuple[tuple[int, ...], np.ndarray]:
    """The lattice's shape, and the number of the first cell along each axis."""
    shape, origin = placing.shape, placing.origin
    if shape and len(shape) != len(cells):
        raise InputError(f"{path} has {len(cells)} coordinates, and the lattice {len(shape)} axes")
    if cells.size:
        least, spans = cells.min(axis=1), tuple((np.ptp(cells, axis=1) + 1).tolist())
        if origin is None and coded and shape in (None, spans):
            return spans, least
    if shape is None:
        raise InputError(f"{path} lists cells, and does not say how many there are; give the shape")
    for start in (0, 1) if origin is None else (origin,):
        if ((cells >= start) & (cells < np.add(shape, start)[:, None])).all():
            return shape, np.full(len(shape), start)
    ranges = " and ".join(f"{low} to {high}" for low, high in zip(least, cells.max(axis=1)))
    raise InputError(
        f"the coordinates in {path} run from {ranges}, which does not fit a {shape_text(shape)} "
        "lattice; its rows (y) come first, and its columns (x) last"
    )
