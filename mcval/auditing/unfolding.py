"""Turns a table as papers print it into one in which every row says all about one claim."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

from mcval.auditing.columns import ACROSS
from mcval.base.errors import ReadingWarning, outside_mcval
from mcval.files.records import FIXED, Record
from mcval.files.text import tidied

_NEEDED = ("system", "shape", "m", "n", "pattern", "r", "s")
_OPTIONAL = ("topology", "k", "dependence", "system_kind", "p_odd", "q_odd")


def unfolded(records: list[Record], pattern: str | None) -> list[Record]:
    """`pattern` is for the rows that name none."""
    filled = records[:1]
    for record in records[1:]:
        filled.append(_filled_from(record, filled[-1]))
    if repeated := sum(before.cells != after.cells for before, after in zip(records, filled)):
        message = f"in {repeated:,} of the rows, blank cells were taken to repeat the row above"
        warnings.warn(message, ReadingWarning, stacklevel=outside_mcval())
    if pattern is not None:
        filled = [_with_pattern(record, pattern) for record in filled]
    return [each for record in filled for each in _at_each_probability(record)]


def _filled_from(record: Record, above: Record) -> Record:
    """A blank that a row cannot do without repeats; so do the leading blanks of such a row."""
    cells, headings = dict(record.cells), list(record.cells)
    lacks_probability = not any(map(record.has, ("p", "q", "map", "cells")))
    for name, heading in record.names.items():
        leading = not any(record.cells[each] for each in headings[: headings.index(heading) + 1])
        folded = leading and any(not record.text(n) for n in _NEEDED if n in record.names)
        wanted = name in _NEEDED or (name in ("p", "q", "cells") and lacks_probability)
        if not cells[heading] and (wanted or (name in _OPTIONAL and folded)):
            cells[heading] = above.cells[heading]
    return replace(record, cells=cells)


def _with_pattern(record: Record, pattern: str) -> Record:
    if any(map(record.has, ("pattern", "system", "s"))):
        return record
    heading = record.names.get("pattern", "pattern")
    names = record.names | {"pattern": heading}
    return replace(record, cells=record.cells | {heading: pattern}, names=names)


def _at_each_probability(record: Record) -> Iterator[Record]:
    across = {name: heading for name, heading in record.names.items() if name.startswith(ACROSS)}
    if not across:
        yield record
    names = {name: heading for name, heading in record.names.items() if name not in across}
    cells = {key: cell for key, cell in record.cells.items() if key not in across.values()}
    for name, heading in across.items():
        ((letter, value),) = FIXED.findall(tidied(heading))[:1]
        yield replace(
            record,
            cells=cells | {letter.lower(): value, heading: record.cells[heading]},
            names=names | {letter.lower(): letter.lower(), name.split()[1]: heading},
        )
