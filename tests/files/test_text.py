"""From bytes to text."""

import random
from pathlib import Path

import pytest

from mcval import InputError
from mcval.files.text import decoded

PATH = Path("table.csv")
CELLS = ["0.5", "12", "q", "2×2", "é", "für", "µ", "°C", "±0.1", "–", "€", "−0.5", "λ", "信頼度"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_short_tables_come_back_as_they_were(encoding):
    source, cells = random.Random(0), CELLS[:-3] if encoding == "cp1252" else CELLS
    for _ in range(200):
        rows = (source.choices(cells, k=source.randint(1, 3)) for _ in range(source.randint(1, 3)))
        text = "".join(",".join(row) + "\n" for row in rows)
        assert decoded(text.encode(encoding), PATH) == text


@pytest.mark.parametrize(
    "data", ["q\n0.5\n".encode("utf-16-le"), "2×2,0.5\n".encode("cp932"), bytes(range(256))]
)
def test_what_cannot_be_read_is_refused_and_the_advice_works(data):
    with pytest.raises(InputError, match="save it as UTF-8"):
        decoded(data, PATH)
    assert decoded("2×2,0.5\n".encode(), PATH) == "2×2,0.5\n"
