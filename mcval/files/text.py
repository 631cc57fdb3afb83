"""From bytes to text, and from a cell's text to a number."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from mcval.base.errors import InputError
from mcval.base.notation import is_numeric

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decoded(data: bytes, path: Path, legacy: bool = True) -> str:
    """The text, with every kind of line end as a line feed. `legacy` code pages are guessed."""
    try:
        text = data.decode(_unicode(data) or (_code_page(data) if legacy else "utf-8"))
    except UnicodeError:
        raise InputError(f"cannot tell how {path} is encoded; save it as UTF-8") from None
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if re.search("[\0-\x08]", text):
        raise InputError(f"{path} is not a text file; save it as CSV, or as .xlsx")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _unicode(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if abs(even - odd) > min(len(data), 4000) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    with suppress(UnicodeError):
        data.decode("utf-8")
        return "utf-8"
    return None


def _code_page(data: bytes) -> str:
    # Western text has its accents in ones and twos. Detectors guess badly from so few.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|\d(\x9e|\xa1\xc1)\d", data):
        return "cp1252"
    for sign, name in ((b"\x81\x7e", "cp932"), (b"\xa1\xc1", "gb18030"), (b"\x9e", "cp850")):
        if re.search(rb"\d" + re.escape(sign) + rb"\d", data):  # A multiplication sign.
            return name
    from charset_normalizer import from_bytes

    guess = from_bytes(data).best()
    return guess.encoding if guess and "utf" not in guess.encoding else "latin-1"


def tidied(cell: str) -> str:
    """A cell with its wide digits, odd spaces and typographic minus signs made plain."""
    if not cell.isascii():
        plain = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        )
        cell = "".join(plain).replace("−", "-").replace("\u200b", "")
    return cell.strip()


def numeral(cell: str) -> str | None:
    """A number as `parse_number` reads it, with a decimal comma allowed; None for other text."""
    text = re.sub(r"(?<=[0-9.])[dD](?=[+-][0-9])", "e", tidied(cell).replace(",", "."))
    return text if is_numeric(text) and not re.search(":|pp|/0+$", text) else None
