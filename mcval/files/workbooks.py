"""The sheets of an .xlsx workbook as rows of text, with each number as its format prints it."""

import functools
import io
import itertools
import operator
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Context, Decimal, localcontext
from pathlib import Path
from typing import Any

from mcval.base import limits
from mcval.base.errors import InputError, shown

_LITERAL = r'"[^"]*"|\\.|\[[^\]]*\]|[_*].'
_RELATIONS = {
    **{"<": operator.lt, "<=": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "<>": operator.ne},
}


def sheets(data: bytes, path: Path, wanted: str | None) -> dict[str, list[list[str]]]:
    """The visible sheets, or the one that is `wanted`. A formula with no value stays a formula."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(_read(data, path, wanted))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"cannot read {path} as an .xlsx workbook: {error}") from None


def _read(data: bytes, path: Path, wanted: str | None) -> Iterator[tuple[str, list[list[str]]]]:
    import openpyxl

    has_formulas = _surveyed(zipfile.ZipFile(io.BytesIO(data)), path)
    book, *formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for values in (True, False)[: 1 + has_formulas]
    )
    chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        chosen = [s for s in book.worksheets if s.title.casefold() == str(wanted).casefold()]
        if not chosen:
            names = ", ".join(map(shown, book.sheetnames))
            raise InputError(f"{path} has no sheet {shown(wanted)}; its sheets are {names}")
    count = 0
    for sheet in chosen:
        views = [sheet, *(other[sheet.title] for other in formulas)]
        for view in views:
            view.reset_dimensions()
        rows = []
        for row in zip(*(view.iter_rows() for view in views)):
            count += len(row[0]) + 1
            limits.within(count, limits.SHEET_CELLS, f"cells in {path}")
            rows.append(list(itertools.starmap(_text, zip(*row))))
        yield sheet.title, rows


def _surveyed(archive: zipfile.ZipFile, path: Path) -> bool:
    """Refuse a workbook that is too large before parsing it; return whether it has formulas."""
    unpacked = sum(item.file_size for item in archive.infolist())
    limits.within(unpacked, limits.FILE_BYTES, f"bytes in {path}, unpacked,")
    cells, formulas = 0, False
    for name in (name for name in archive.namelist() if re.search(r"worksheets/[^/]*\.xml$", name)):
        xml = archive.read(name)
        cells += sum(map(xml.count, (b"<c ", b"<c>", b":c "))) + xml.count(b"</row>")
        formulas = formulas or any(tag in xml for tag in (b"<f>", b"<f ", b":f>", b":f "))
    limits.within(cells, limits.SHEET_CELLS, f"cells in {path}", "save it as CSV or .npy")
    return formulas


def _text(cell: Any, formula: Any = None) -> str:
    """A cell's value in full, with the trailing zeros and the unit that its format prints."""
    value = cell.value
    if value is None and formula and formula.data_type == "f" and cell.data_type == "n":
        return str(getattr(formula.value, "text", formula.value) or "=")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    places, scientific, shift, unit = _style(_section(cell.number_format or "", value))
    if not places and not unit:
        return repr(value)
    with localcontext(Context(prec=400)):
        number = Decimal(repr(value)).scaleb(shift)
        printed = f"{number:.{places}{'e' if scientific and number else 'f'}}"
        return (printed if Decimal(printed) == number else str(number)) + unit


def _section(number_format: str, value: float) -> str:
    """The part of a format that applies to a value: by its conditions, or else by the sign."""
    if ";" not in number_format and "[" not in number_format:
        return number_format
    sections = re.findall(rf"(?:^|;)((?:{_LITERAL}|[^;])*)", number_format, re.S)[:3]
    conditions = [re.search(r"\[(<>|[<>]=?|=) *([-+.0-9eE]+)\]", each) for each in sections]
    if not any(conditions):
        index = 0 if value > 0 else 1 if value < 0 else 2
        return sections[index if index < len(sections) else 0]
    for section, condition in zip(sections, conditions):
        if not condition or _RELATIONS[condition[1]](value, float(condition[2])):
            return section
    return ""


@functools.lru_cache(maxsize=256)
def _style(section: str) -> tuple[int, bool, int, str]:
    """Its decimal places, whether it has an exponent, the power of ten it shows, and its unit."""
    code = re.sub(_LITERAL, "", section)
    # A colour, a condition or a character that only gives its width is not printed.
    printed = re.sub(_LITERAL, lambda found: found[0] * (found[0][0] in '"\\'), section)
    places = re.search(r"\.([0#?]*)", code)
    unit = re.search("%|‰|ppm|ppb", printed.replace("\\", ""), re.I)
    scientific = bool(re.search("[eE][+-]", code))
    return len(places[1]) if places else 0, scientific, 2 * ("%" in code), unit[0] if unit else ""
