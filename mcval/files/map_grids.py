"""A map laid out as the lattice is, with or without a title and labels round it."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.files.cells import (
    Converter,
    PossibleMap,
    counts,
    for_absent_cells,
    is_blank,
    is_word,
    whole_numbers,
)
from mcval.files.grids import Line, place
from mcval.files.headings import quantity_in
from mcval.files.text import numeral
from mcval.files.units import split_unit

_CORNERS = re.compile(r"rows?|index|idx|id|no\.?|slot|[ixy]|.+[\\/].+", re.I)
_TOTALS = re.compile(r"((grand )?total|sum|mean|average|avg)\b.{0,8}", re.I)


class Page(NamedTuple):
    """A file's rows: those above the numbers, the numbers, comments, and the empty ones."""

    headings: list[Line]
    body: list[Line]
    comments: list[Line]
    blanks: list[Line]

    @classmethod
    def of(cls, lines: list[Line]) -> "Page":
        page = cls([], [], [], [])
        for line, following in itertools.zip_longest(lines, lines[1:]):
            if not line.cells:
                page.blanks.append(line)
            elif re.match(r"[#%](?![A-Z/0]+[!?A])|[-=*]{4,}$", line.cells[0]):
                page.comments.append(line)
            else:
                heading = not page.body and _is_heading(line, page.headings[-1:], following)
                (page.headings if heading else page.body).append(line)
        return page

    def texts(self, header: Line | None = None) -> list[tuple[int, str]]:
        """The titles and comments as text, with their rows. A `header` is left out."""
        lines = (line for line in self.headings + self.comments if line is not header)
        return [(line.number, " ".join(filter(None, line.cells))) for line in lines]

    def with_whole_titles(self) -> "Page":
        """For a page split at spaces: a heading with more words than a row has cells is a title."""
        widest = max(len(line.cells) for line in self.body)
        headings = [
            Line(line.number, [" ".join(line.cells)], 1) if len(line.cells) > widest else line
            for line in self.headings
        ]
        return self._replace(headings=headings)


def _is_matlabs(cells: list[str]) -> bool:
    """Whether a row is MATLAB's name for what follows, or its common factor."""
    return bool(re.fullmatch(r"1\.0+e[+-][0-9]+ ?\*|[A-Za-z][\w.]* ?=", " ".join(cells)))


def _is_heading(line: Line, above: list[Line], below: Line | None) -> bool:
    """Whether a row is a title or names the columns. One with a mistyped number does neither."""
    cells = [cell for cell in line.cells[:200] if cell]
    if _is_matlabs(cells):
        return True
    if re.search("[0-9][.,eE]", cells[0]) and split_unit(
        cells[0]
    ):  # A value, with a note after it.
        return False
    words = sum(map(is_word, cells))
    # A title may end in a year or a serial number, unless it is one of the rows of a table.
    under_names = any(len(each.cells) == 2 for each in above)
    over_a_row = below is not None and [*map(is_word, below.cells[:3])] == [True, False]
    alone = not (under_names or over_a_row)
    numbered = alone and len(cells) == 2 and cells[-1].isdigit() and cells[-1] not in ("0", "1")
    return 2 * words > len(cells) or (words == 1 and numbered)


class Framing(NamedTuple):
    """The rows of numbers, the first column of them, and any row of labels that was left off."""

    rows: list[Line]
    margin: int
    labelled: bool
    header: Line | None


def framings(page: Page) -> Iterator[Framing]:
    """Each choice of what is a label; the most labels first."""
    lines = page.body
    margin = min(next(i for i, cell in enumerate(line.cells) if cell) for line in lines)
    top = lines[0].cells[margin:]
    cornered = not numeral(top[0]) and counts(top[1:], 2 if top[0] else 1, either_way=True)
    cornered = cornered and (not top[0] or is_word(top[0]))
    numbered = len(lines) > 1 and (cornered or counts(top))
    above = next((each for each in page.headings[-1:] if not _is_matlabs(each.cells)), None)
    for rows, header in [(lines[1:], lines[0])] * numbered + [(lines, above)]:
        first = [line.cells[margin] for line in rows]
        corner = header.cells[margin] if header and len(header.cells) > margin + 1 else None
        announced = corner is not None and bool(not corner or _CORNERS.fullmatch(corner))
        numbers = counts(first, 1 if cornered or announced else 2, cornered or announced)
        words = all(map(is_word, first)) and len(set(first)) == len(first)
        if (words or numbers) and max(len(line.cells) for line in rows) > margin + 1:
            yield Framing(rows, margin, True, header)
            if numbers and announced:
                return
        yield Framing(rows, margin, False, header)


def grids(page: Page, framing: Framing, plain: Converter) -> list[PossibleMap]:
    """The map; and where blanks hold no component, also the map with its empty margins."""
    rows, margin, labelled, header = framing
    rows, noted = _without_notes(rows, header, margin + labelled)
    first, width = margin + labelled, len(rows[0].cells)
    if plain.absent is not None:
        width = max(len(line.cells) for line in rows)
    limits.within(len(rows) * (width - first), limits.MAP_CELLS, f"values in {plain.path}")
    if header and (width == 1 or len(header.cells) >= width):
        _check_names(header._replace(cells=header.cells[first:width]), plain)
    header = header if header and len(header.cells) >= max(width, 2) else None
    labels = header and header._replace(cells=header.cells[:width] if noted else header.cells)
    if header and noted:
        _check_dropped_labels(header._replace(cells=header.cells[width:]), plain)
    _check_headings(page, width, plain)
    _check_for_totals(framing, labels, plain)
    converter = plain.under(page.texts(header), _label_texts(framing, labels, plain))
    inside = [line for line in page.blanks if rows[0].number < line.number < rows[-1].number]
    notes = _dropped(page, framing, header) + ["leaving off the notes at the right"] * noted
    if plain.absent is None:
        for line in (line for line in rows if len(line.cells) != width):
            raise InputError(
                f"{place(plain.path, line.number, min(width, len(line.cells)) + 1)}: this row has "
                f"{len(line.cells)} cells, and row {rows[0].number} has {width}; if the empty "
                f"cells hold no component, {for_absent_cells()}"
            )
        notes += [f"skipping {len(inside):,} empty rows"] * bool(inside)
        array = converter.array([converter.row(line, first, width) for line in rows])
        return [PossibleMap(array, notes + converter.notes())]
    start = max((line.number for line in (*page.headings, header) if line), default=0)
    outer = [line for line in page.blanks if line.number > start and not labelled]
    widest = max(len(labels.cells) if labels else 0, *(line.width for line in rows))
    found = []
    for blanks, columns in (
        (outer or inside, (first * labelled, widest)),
        (inside, (first, width)),
    ):
        fresh = replace(converter)
        array = fresh.array([fresh.row(line, *columns) for line in sorted(rows + blanks)])
        found.append(PossibleMap(array, notes + fresh.notes()))
    return found


def _without_notes(rows: list[Line], header: Line | None, first: int) -> tuple[list[Line], bool]:
    """The rows without any words to the right of their last column of numbers."""
    if not any(is_word(line.cells[-1]) for line in rows):
        return rows, False
    ends = [
        next((i for i, cell in enumerate(line.cells) if i > first and is_word(cell)), None)
        for line in rows
    ]
    width = min((end for end in ends if end), default=0)
    beyond = [cell for line in rows for cell in line.cells[width:] if cell]
    # A short word with a digit may be a mistyped number, and so may the last of a lone row.
    doubtful = any(not is_word(cell) or re.fullmatch(r"\W*\w?[0-9]\S*", cell) for cell in beyond)
    if not width or doubtful or (len(rows) == 1 and not header):
        return rows, False
    return [line._replace(cells=line.cells[:width], width=width) for line in rows], True


def _check_names(header: Line, plain: Converter) -> None:
    """Labels that all name one quantity say what the values are. A title may say anything."""
    named = {quantity_in(cell) for cell in header.cells}
    if len(named) == 1 and len(re.sub(r"[(\[].*", "", header.cells[0]).split()) <= 2:
        plain.check_name(header.number, header.cells[0])


def _check_dropped_labels(labels: Line, plain: Converter) -> None:
    """A unit above the notes may be the end of a title, and so must not be dropped with them."""
    if plain.unit_in(labels.number, text := " ".join(labels.cells), title=True):
        raise InputError(
            f"{plain.path}, row {labels.number}: {shown(text)} names a unit, but stands above "
            "notes; remove the notes, or give the unit in a title of its own"
        )


def _check_headings(page: Page, width: int, plain: Converter) -> None:
    """Refuse a row of the map's own width that was taken for a heading, and may hold data."""
    for line in (line for line in page.headings if len(line.cells) == width > 2):
        cells = [cell for cell in line.cells[1:] if cell]
        codes = len(set(cells)) < len(cells) and all(len(c) < 3 and c not in "pq%" for c in cells)
        for column, cell in enumerate(line.cells, 1):
            if re.fullmatch(r"0[0-9]*|1|[0-9]*[.,][0-9]+.*|=.*", cell) or (codes and column > 1):
                raise InputError(
                    f"{place(plain.path, line.number, column)}: this row is as wide as the map, "
                    "but holds neither labels nor probabilities alone; codes such as "
                    f"{shown(line.cells[1])} are not probabilities"
                )


def _check_for_totals(framing: Framing, header: Line | None, plain: Converter) -> None:
    labels = [(line.number, line.cells[framing.margin]) for line in framing.rows] * framing.labelled
    labels += [(header.number, header.cells[-1])] if header else []
    for number, label in labels:
        if _TOTALS.fullmatch(label):
            raise InputError(
                f"{plain.path}, row {number}: {shown(label)} looks like a summary of the other "
                "cells, and not like components; remove that row or column"
            )


def _label_texts(framing: Framing, header: Line | None, plain: Converter) -> list[tuple[int, str]]:
    """The labels, which must name a unit for all the columns or rows or else for none."""
    columns = [(header.number, cell) for cell in header.cells] if header else []
    first = framing.margin + framing.labelled
    rows = [(line.number, line.cells[framing.margin]) for line in framing.rows] * framing.labelled
    for labels in (columns[first:], rows):
        plain.under([], labels)
        named = [bool(plain.unit_in(*label)) for label in labels]
        if any(named) and not all(named):
            number, text = labels[named.index(False)]
            raise InputError(
                f"{plain.path}, row {number}: {shown(text)} has no unit, and "
                f"{shown(labels[named.index(True)][1])} has; give all the values in one unit"
            )
    return columns + rows


def _dropped(page: Page, framing: Framing, header: Line | None) -> list[str]:
    above = {line.number for line in (*page.headings, *page.comments, header) if line}
    parts = [f"{len(above)} {'row' if len(above) == 1 else 'rows'} of text or labels"] * bool(above)
    parts += ["a column of labels"] * framing.labelled + ["an empty margin"] * bool(framing.margin)
    return [f"leaving off {' and '.join(parts)}"] * bool(parts)


def looks_like_a_list(page: Page) -> bool:
    """Whether the rows could be two coordinates and a probability, with no header to say so."""
    rows = [line.cells for line in page.body]
    if len(rows) < 3 or any(len(row) != 3 for row in rows):
        return False
    places = {tuple(row[:2]) for row in rows}
    whole = whole_numbers([cell for row in rows for cell in row[:2]])
    last = [row[2] for row in rows if not is_blank(row[2])]
    return len(places) == len(rows) and bool(whole) and not whole_numbers(last)
