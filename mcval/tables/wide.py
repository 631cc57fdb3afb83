"""Flat rows set out as the papers do: a row for each system and p, a column for each method."""

import math
from collections import Counter
from decimal import Context, Decimal

from mcval.files.writing import Grid
from mcval.model import digits as text
from mcval.model.digits import DOUBTED
from mcval.tables.rows import Row

_SUBJECT = ("shape", "pattern", "topology", "system_kind", "dependence", "cells", "map")
_RARE = 1e-3


def wide(rows: list[Row], digits: int, asked_in: str | None = None) -> Grid:
    """Every cell is R. Where F is small its column is written as 1 - F, so that the digits show."""
    subject = [name for name in _SUBJECT if any(row[name] not in (None, "F") for row in rows)]
    probability = min(
        "pq",
        key=lambda name: (_awkwardness(rows, name)[0], name != asked_in, _awkwardness(rows, name)),
    )
    lines: dict[tuple[object, ...], dict[str, Row]] = {}
    repeats: Counter[tuple[object, ...]] = Counter()
    for row in rows:
        at = None if row[probability] is None else f"{row[probability]:.15g}"
        key, heading = (*(row[name] for name in subject), at), _heading(row)
        repeats[key, heading] += 1  # A method that comes again takes another line.
        lines.setdefault((*key, repeats[key, heading]), {})[heading] = row
    headings = list(dict.fromkeys(map(_heading, rows)))
    rare = {_heading(row) for row in rows if 0 < row["failure"] < _RARE}
    # One notation to a column, unless it also holds an R that 1 - F would hide.
    mixed = {_heading(row) for row in rows if row["failure"] > 1 - _RARE}
    body = [
        [
            *line[:-1],
            *(
                _cell(cells[name], digits, name in rare - mixed) if name in cells else "--"
                for name in headings
            ),
        ]
        for line, cells in lines.items()
    ]
    grid: list[list[object]] = [[*subject, probability, *headings], *body]
    if "cells" in subject and all(row["q"] is None for row in rows):
        return [[*line[: len(subject)], *line[len(subject) + 1 :]] for line in grid]
    return grid


def _awkwardness(rows: list[Row], name: str) -> tuple[int, int]:
    """The one of p and q that loses no digits in print, and then the shorter."""
    values = [(row[name], row["q" if name == "p" else "p"]) for row in rows if row["q"] is not None]
    lossy = sum(abs(1 - float(f"{x:.15g}") - other) > 1e-13 * other for x, other in values)
    return lossy, sum(len(f"{x:.15g}") for x, _ in values)


def _heading(row: Row) -> str:
    if row["kind"] == "exact":
        return "exact" if row["method"] == "sweep" else str(row["method"])
    return f"{row['method']} {row['side'] or '(approx.)' * row['approximate']}".strip()


def _cell(row: Row, digits: int, as_failure: bool) -> str:
    log, side = _log(row["log_reliability"]), row["side"]
    in_r, in_f = {"lower": (text.DOWN, text.UP), "upper": (text.UP, text.DOWN)}.get(
        side, (text.NEAREST, text.NEAREST)
    )
    margin = DOUBTED * bool(row["kind"] != "estimate" and row["warning"])
    if row["kind"] == "estimate":
        low, high = (text.exponential(_log(row[f"log_reliability_{e}"])) for e in ("low", "high"))
        reach = max(high - text.exponential(log), text.exponential(log) - low)
        if 0 < row["failure"] < 1e-20:
            reach = Decimal(
                max(abs(log - _log(row[f"log_reliability_{e}"])) for e in ("low", "high"))
            )
        margin = f" ± {_padded(reach, 2, text.UP)}"
    if as_failure or 0 < row["failure"] < _RARE:
        kept = max(digits - 2, 1) if row["failure"] < _RARE else digits
        return f"1 - {_padded(Decimal(row['failure']), kept, in_f)}{margin}"
    return _padded(text.exponential(log, in_r), digits, in_r) + margin


def _log(value: float | None) -> float:
    return -math.inf if value is None else value


def _padded(value: Decimal, digits: int, rounding: str) -> str:
    """With all its significant digits, even where they are zeros."""
    if value in (0, 1):
        return str(int(value))
    rounded = Context(digits, rounding, Emin=-(10**18) + 100).create_decimal(value)
    if rounded.adjusted() < -3:
        return f"{rounded:.{digits - 1}e}"
    return f"{rounded:.{digits - 1 - rounded.adjusted()}f}"
