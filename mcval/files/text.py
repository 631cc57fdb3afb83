"""From bytes to text, and from a cell's text to a number."""

import math
import re
import unicodedata
from pathlib import Path

from mcval.base.errors import InputError
from mcval.base.notation import is_numeric

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
"""The first that fits is taken. The library's own choice takes some short UTF-8 for cp1252."""


def decoded(data: bytes, path: Path, windows: bool = True) -> str:
    """The text, with every kind of line end as a line feed. It may be in `windows`' code page."""
    from charset_normalizer import from_bytes

    allowed = _ENCODINGS if windows else _ENCODINGS[:-1]
    fitting = from_bytes(data, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False)
    found = min(fitting, key=lambda each: allowed.index(each.encoding), default=None)
    text = str(found).replace("\ufeff", "").rstrip("\0\x1a")
    if found is None or re.search("[\0-\x08]", text):
        raise InputError(f"{path} is not text in a known encoding; save it as UTF-8, or as .xlsx")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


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
