"""A map as a list of cells: coordinates or a slot number, and a probability, on each row."""

import itertools
import math
import re

import numpy as np

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.notation import shape_text
from mcval.files.cells import Converter, PossibleMap, for_absent_cells, is_blank, whole_numbers
from mcval.files.grids import Line, place
from mcval.files.map_grids import Page
from mcval.files.text import tidied
from mcval.files.units import split_unit, without_unit

_AXES = {
    "layer": "layer|slice|plane|z",
    "row": "rows?|r|i|y|line",
    "column": "col(umn)?s?|c|j|x",
    "slot": "slot|bay|position|pos|index|idx|cell|component|id|no|n|disk|drive|node|channel",
}
_AXIS_NAME = "(die|pixel|px|cell|grid)?_?({})_?(no|nr|number|index|idx|id|coord|coordinate|pos)?"
_PROBABILITY = re.compile(
    r"[pq]|afr|pf|(.*_)?(prob|probability|reliability|unreliability|failure|fail|yield|rate|"
    r"defect(s|ive)?)(_.*)?"
)


def cell_list(page: Page, plain: Converter, shape: tuple[int, ...] | None) -> PossibleMap | None:
    """The map, if the header and the first columns are those of a list; otherwise None.

    The converter's `name` settles which column is meant if the list has both.
    """
    end = page.body[0].number if page.body else math.inf
    above = [line for line in page.headings + page.comments if line.number < end]
    # Rows with more words than numbers were taken for headings, and follow the true header.
    for header in sorted(above)[:100]:
        cells = header.cells[1:] if header.cells[0] in "#%" and header.cells[0] else header.cells
        names = [plain_name(cell) for cell in cells]
        following = [line for line in page.headings + page.body[:1] if line.number > header.number]
        fits = following and len(names) - 1 <= len(following[0].cells) <= len(names)
        if fits and (axes := coordinates_in(names)):
            break
    else:
        return None
    rows = [line for line in page.headings + page.body if line.number > header.number]
    columns = [
        [line.cells[i] if i < len(line.cells) else "" for line in rows] for i in range(len(names))
    ]
    places = {axis: whole_numbers(columns[index]) for axis, index in axes.items()}
    if not all(places.values()) and (
        list(axes) != ["slot"] or any(map(split_unit, columns[axes["slot"]]))
    ):
        if any(map(_PROBABILITY.fullmatch, names)):
            _refuse_a_coordinate(rows, columns, axes, plain)
        return None
    others = [index for index in range(len(names)) if index not in axes.values() and names[index]]
    chosen = _probability_columns(names, columns, others, plain.name)
    if len(axes) == 1:
        # Beside one column of labels, several columns of numbers are a grid.
        numeric = [index for index in others if any(map(split_unit, columns[index]))]
        if len(chosen) != 1 or (len(numeric) > 1 and not _PROBABILITY.fullmatch(names[chosen[0]])):
            return None
    if len(chosen) != 1:
        found = "no probabilities" if not chosen else "more than one column of probabilities"
        raise InputError(
            f"{plain.path} holds coordinates and {found}; a list of cells needs one column named p "
            "or q. To ask whether a list of defects fails the system, use `examine`"
        )
    for line in (line for line in rows if len(line.cells) > len(names)):
        where = place(plain.path, line.number, len(names) + 1)
        raise InputError(
            f"{where}: this row has {len(line.cells)} cells, and the header {len(names)}"
        )
    titles = Page(
        [line for line in page.headings if line.number < header.number], [], page.comments, []
    )
    converter = plain.under(titles.texts(header), [(header.number, cells[chosen[0]])])
    plain.check_name(header.number, cells[chosen[0]])
    values = [
        converter.value(cell, line.number, chosen[0] + 1)
        for line, cell in zip(rows, columns[chosen[0]])
    ]
    coordinates = np.array([each or range(len(rows)) for each in places.values()])
    array = _filled(coordinates, converter.array(values), rows, converter, shape)
    if len(axes) == 1:
        array = array[None] if "column" in axes else array[:, None]
    roles = [f"{shown(cells[index])} as the {axis}" for axis, index in axes.items()]
    left = [shown(cells[index]) for index in others if index != chosen[0]]
    notes = [
        f"from a list with {', '.join(roles)} and {shown(cells[chosen[0]])} as the probability"
    ]
    return PossibleMap(
        array, notes + [f"leaving off {', '.join(left)}"] * bool(left) + converter.notes()
    )


def plain_name(name: str) -> str:
    """A name without its unit. A unit alone, such as DPPM, names the probability."""
    bare = re.sub(r"(?<=\S) *[(\[].*[)\]]$", "", without_unit(tidied(name)))
    words = re.sub(r"[\W_]+", "_", bare.lower()).strip("_")
    return "probability" if not words and without_unit(name) != name else words


def is_coordinate(name: str) -> bool:
    """Whether a column's name is that of an axis, or of a slot."""
    return bool(re.fullmatch(_AXIS_NAME.format("|".join(_AXES.values())), plain_name(name)))


def _refuse_a_coordinate(
    rows: list[Line], columns: list[list[str]], axes: dict[str, int], plain: Converter
) -> None:
    for (axis, index), (at, line) in itertools.product(axes.items(), enumerate(rows)):
        if not whole_numbers([cell := columns[index][at]]):
            where = place(plain.path, line.number, index + 1)
            raise InputError(f"{where}: {shown(cell)} is no whole number, as a {axis} must be")


def coordinates_in(names: list[str]) -> dict[str, int]:
    """The column of each axis that the header names."""
    found = {}
    for axis, words in _AXES.items():
        # Of `row` and `y`, or `slot` and `id`, the word listed first is the surer.
        for word in re.split(r"\|(?![^(]*\))", words):
            matching = [
                i for i, name in enumerate(names) if re.fullmatch(_AXIS_NAME.format(word), name)
            ]
            if matching and axis not in found:
                found[axis] = matching[0]
    if "row" in found and "column" in found:
        return {axis: index for axis, index in found.items() if axis != "slot"}
    return next(
        (
            {axis: found[axis]}
            for axis in ("slot", "column", "row")
            if axis in found and len(names) > 1
        ),
        {},
    )


def _probability_columns(
    names: list[str], columns: list[list[str]], others: list[int], name: str | None
) -> list[int]:
    """The columns named as probabilities; or else those that hold numbers other than whole ones."""
    named = [index for index in others if _PROBABILITY.fullmatch(names[index])]
    if {names[index] for index in named} == {"p", "q"} and name:
        return [index for index in named if names[index] == name]

    def fractional(cells: list[str]) -> bool:
        filled = [cell for cell in cells if not is_blank(cell)]
        return any(map(split_unit, filled)) and not whole_numbers(filled)

    return named or [index for index in others if fractional(columns[index])]


def _filled(
    coordinates: np.ndarray,
    values: np.ndarray,
    rows: list[Line],
    converter: Converter,
    shape: tuple[int, ...] | None,
) -> np.ndarray:
    path, least = converter.path, coordinates.min(axis=1)
    spans = (coordinates.max(axis=1) - least + 1).tolist()
    if converter.absent is not None and shape and len(shape) == len(spans) and spans != list(shape):
        least, spans = _origin(coordinates, shape, converter), list(shape)
    limits.within(math.prod(spans), limits.MAP_CELLS, f"cells spanned by {path}")
    index = np.ravel_multi_index(tuple(coordinates - least[:, None]), spans)
    _, firsts = np.unique(index, return_index=True)
    if len(firsts) < len(index):
        again = rows[np.setdiff1d(np.arange(len(index)), firsts)[0]]
        raise InputError(f"{path}, row {again.number}: this cell is listed twice")
    array = np.zeros(math.prod(spans), values.dtype)
    if missing := len(array) - len(index):
        if converter.absent is None:
            lacking = np.flatnonzero(np.bincount(index, minlength=len(array)) == 0)[0]
            first = least + np.unravel_index(lacking, spans)
            raise InputError(
                f"{path} spans {shape_text(spans)} cells and lacks {missing:,} of them, such as "
                f"number {', '.join(map(str, first))}; number the cells one by one, and if the "
                f"rest hold no component, {for_absent_cells()}"
            )
        array[:] = converter.value("", 0, 0)
        converter.blanks.extend([1] * (missing - 1))
    array[index] = values
    return array.reshape(spans)


def _origin(coordinates: np.ndarray, shape: tuple[int, ...], converter: Converter) -> np.ndarray:
    """Whether a list that does not reach every edge counts from 0 or from 1."""
    bases = [
        b
        for b in (0, 1)
        if coordinates.min() >= b and (coordinates.max(axis=1) < np.add(shape, b)).all()
    ]
    if len(bases) != 1:
        raise InputError(
            f"cannot tell where the cells of {converter.path} lie on the {shape_text(shape)} "
            "lattice; list its first and last cells too, if only with no probability"
        )
    return np.full(len(shape), bases[0])
