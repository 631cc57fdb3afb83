"""Flat rows set out as the papers do: a row for each system and p, a column for each method."""

import itertools
import math
import re
from collections import Counter
from decimal import Context, Decimal
from functools import partial
from typing import NamedTuple

from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.bounds.results import BEST_BOUNDS
from mcval.exact.engine_table import ENGINES
from mcval.files.writing import Grid, Label
from mcval.problems import digits as text
from mcval.problems.digits import DOUBTED, RULED_OUT
from mcval.tables.rows import CASE, Row, log_in

_SUBJECT = ("shape", "pattern", "topology", "system_kind", "dependence", "cells", "map")
_RARE = 1e-3


class WideFormat(NamedTuple):
    show: str | None = None
    """R, F, seconds or error. By default R, which is 1 - F in a column where F is small."""
    labels: tuple[tuple[str, str], ...] = ()
    """The user's methods that have one, each with its label."""
    parameters: tuple[str, ...] = ()
    """Those of the bounds that were varied, and get a column each."""
    names: tuple[tuple[str, str], ...] = ()
    """Patterns and maps, each with the short name that the user has given it."""
    down: tuple[str, ...] = ()
    across: tuple[str, ...] = ()
    """If there are any of these keys, the table is laid out by them."""
    absent: tuple[str, ...] = ()
    """The methods that left some gap. In a table of times, even one with no value has a column."""


def wide(rows: list[Row], digits: int, asked_in: str | None, layout: WideFormat) -> Grid:
    subject = [name for name in _SUBJECT if any(row[name] not in (None, "F") for row in rows)]
    subject, rows = [*subject, *layout.parameters], _on_every_line(rows, layout.parameters)
    names = dict(layout.names)
    rows = [row | {k: names.get(row[k], row[k]) for k in ("pattern", "map")} for row in rows]
    rows = _for_print(rows, layout.show == "seconds" and bool(ENGINES.keys() & layout.absent))
    subject += ["reference"] * (layout.show == "error")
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
    if {*headings} <= {*(labelled := [name for name, _ in layout.labels])}:
        headings.sort(key=labelled.index)
    timed = layout.show == "seconds"
    rare = {_heading(row) for row in rows if 0 < row["failure"] < _RARE}
    # One notation to a column, unless it also holds an R that is the smaller of the two.
    mixed = {_heading(row) for row in rows if row["failure"] > 0.5}
    first = {_heading(row): row for row in rows[::-1]}
    columns: list[list[object]] = []
    for name in headings:
        own = [cells.get(name) for cells in lines.values()]
        if timed:
            base = [cells.get(headings[0]) for cells in lines.values()]
            titles = [_title(first[each], layout) for each in (name, headings[0])]
            if {*headings, *layout.absent} & ENGINES.keys():  # The others are exact too.
                titles = ["sweep" if each == "exact" else each for each in titles]
            joined = Label if all(isinstance(each, Label) for each in titles) else str
            columns.append([titles[0], *(_seconds(row) + _mark(row or {}) for row in own)])
            columns += [[joined(" / ".join(titles)), *map(_ratio, own, base)]] * (
                name != headings[0]
            )
            continue
        written = (
            _cell(row, digits, name in rare - mixed, layout.show) + _mark(row) + _printed(row)
            if row
            else "--"
            for row in own
        )
        columns.append([title := _title(first[name], layout), *written])
        is_hers = (
            first[name]["kind"] == "approximation" and first[name]["method"] not in APPROXIMATIONS
        )
        if is_hers and layout.show != "error":
            errors = map(partial(_error, show=layout.show), own, lines.values())
            columns.append(
                [
                    type(title)(f"error of {title.replace(' (approx.)', '').removesuffix(' (F)')}"),
                    *errors,
                ]
            )
    if timed:
        known = {*headings, *(row["method"] for row in rows)}
        columns += [[name, *["N/A"] * len(lines)] for name in layout.absent if name not in known]
    if timed and all(row["kind"] == "exact" for row in rows):
        firsts = (next(iter(cells.values())) for cells in lines.values())
        columns.append(["R", *(_cell(row, digits, False, "R") + _printed(row) for row in firsts)])
    keys = [[*subject, probability], *(line[:-1] for line in lines)]
    grid: list[list[object]] = [[*key, *cells] for key, *cells in zip(keys, *columns)]
    if "cells" in subject and all(row["q"] is None for row in rows):
        return [[*line[: len(subject)], *line[len(subject) + 1 :]] for line in grid]
    return grid


def _for_print(rows: list[Row], by_engine: bool) -> list[Row]:
    """A rule goes by its name, and a line's only exact value by `exact`, where that is clear."""
    patterns = {
        row["pattern"]: re.sub(r"rule\[(\w+)[^]]*\]", r"rule:\1", row["pattern"]) for row in rows
    }
    if len({*patterns.values()}) == len(patterns):
        rows = [row | {"pattern": patterns[row["pattern"]]} for row in rows]
    engines = {(*map(row.get, CASE), row["method"]) for row in rows if row["method"] in ENGINES}
    alone = not by_engine and len({each[:-1] for each in engines}) == len(engines)
    return [
        row | {"method": "sweep"} if alone and row["method"] in ENGINES else row for row in rows
    ]


def _on_every_line(rows: list[Row], parameters: tuple[str, ...]) -> list[Row]:
    """A method that has none of the parameters stands beside each setting of them."""
    settings = dict.fromkeys(tuple(row[name] for name in parameters) for row in rows)
    settings.pop((None,) * len(parameters), None)
    if not settings:
        return rows
    return [
        row | dict(zip(parameters, setting))
        for row in rows
        for setting in settings
        if tuple(row[name] for name in parameters) in (setting, (None,) * len(parameters))
    ]


def _title(row: Row, layout: WideFormat) -> str:
    """An upper bound on R is a lower bound on F, and is headed so."""
    labels, of_failure = dict(layout.labels), layout.show == "F"
    label = labels.get(row["method"]) or labels.get(_heading(row))
    side = {"lower": "upper", "upper": "lower"}.get(row["side"]) if of_failure else row["side"]
    heading = _heading(row | {"side": side, "method": label or row["method"]})
    if label and _heading(row) in labels and not (of_failure and side):
        heading = label  # It names this very column.
    return (Label if label else str)(heading + " (F)" * of_failure)


def _seconds(row: Row | None) -> str:
    known = row and row["seconds"] is not None
    return _padded(Decimal(row["seconds"]), 2, text.NEAREST) if row and known else "N/A"


def _ratio(row: Row | None, base: Row | None) -> str:
    return (
        f"{row['seconds'] / base['seconds']:.2g}"
        if row and base and row["seconds"] and base["seconds"]
        else "--"
    )


def keys_in(grid: Grid, layout: WideFormat) -> int:
    """How many of the first columns say what a line is for."""
    keys = {*_SUBJECT, *layout.parameters, "reference", "p", "q"}
    return len([*itertools.takewhile(keys.__contains__, grid[0])])


def _error(row: Row | None, others: dict[str, Row], show: str | None) -> str:
    """An approximation less the exact value, or the range that certain bounds leave for that."""
    known = [each for each in others.values() if each["method"] in (*ENGINES, *BOUNDS, BEST_BOUNDS)]
    least = max((each["failure"] for each in known if each["side"] != "lower"), default=None)
    most = min((each["failure"] for each in known if each["side"] != "upper"), default=None)
    if row is None or least is None or most is None:
        return "--"
    ends = sorted((row["failure"] - end) * (1 if show == "F" else -1) for end in (least, most))
    return " to ".join(dict.fromkeys(f"{end:.1e}" for end in ends))


def _awkwardness(rows: list[Row], name: str) -> tuple[int, int]:
    """The one of p and q that loses no digits in print, and then the shorter."""
    values = [(row[name], row["q" if name == "p" else "p"]) for row in rows if row["q"] is not None]
    lossy = sum(abs(1 - float(f"{x:.15g}") - other) > 1e-13 * other for x, other in values)
    return lossy, sum(len(f"{x:.15g}") for x, _ in values)


def _heading(row: Row) -> str:
    if row["kind"] == "exact" and row["method"] not in ENGINES:
        return f"{row['method']} (exact)"
    if row["kind"] == "exact":
        return "exact" if row["method"] == "sweep" else str(row["method"])
    return f"{row['method']} {row['side'] or '(approx.)' * row['approximate']}".strip()


def _mark(row: Row) -> str:
    if row.get("verdict") == "inconsistent" and row.get("judged_by"):
        return RULED_OUT
    return DOUBTED * bool(row.get("kind") != "estimate" and row.get("warning"))


def _printed(row: Row) -> str:
    """What an audited table has instead, if that is wrong."""
    return f" (printed {row['printed']})" if row.get("printed") else ""


def _cell(row: Row, digits: int, as_failure: bool, show: str | None) -> str:
    if show == "error":
        if "underflowed" in (row["warning"] or ""):
            return "underflow"
        ends = (math.inf if x is None else x for x in (row["error_low"], row["error_high"]))
        return " to ".join(dict.fromkeys(f"{end:.1e}" for end in ends))
    log, side = log_in(row), row["side"]
    in_r, in_f = {"lower": (text.DOWN, text.UP), "upper": (text.UP, text.DOWN)}.get(
        side, (text.NEAREST, text.NEAREST)
    )
    margin = ""
    if row["kind"] == "estimate":
        low, high = (text.exponential(log_in(row, f"log_reliability_{e}")) for e in ("low", "high"))
        reach = max(high - text.exponential(log), text.exponential(log) - low)
        if 0 < row["failure"] < 1e-20:
            reach = Decimal(
                max(abs(log - log_in(row, f"log_reliability_{e}")) for e in ("low", "high"))
            )
        margin = f" ± {_padded(reach, 2, text.UP)}"
        of_failure = show == "F" or (not show and (as_failure or 0 < row["failure"] < _RARE))
        size = Decimal(row["failure"]) if of_failure else text.exponential(log)
        if reach and size:  # The value ends where its margin does.
            spare = 2 * (not show and 0 < row["failure"] < _RARE)
            digits = min(digits, max(size.adjusted() - reach.adjusted() + 2, 1) + spare)
    if show == "F":
        return _padded(Decimal(row["failure"]), digits, in_f) + margin
    if not show and (as_failure or 0 < row["failure"] < _RARE):
        kept = max(digits - 2, 1) if row["failure"] < _RARE else digits
        return f"1 - {_padded(Decimal(row['failure']), kept, in_f)}{margin}"
    return _padded(text.exponential(log, in_r), digits, in_r) + margin


def _padded(value: Decimal, digits: int, rounding: str) -> str:
    """With all its significant digits, even where they are zeros."""
    if value in (0, 1):
        return str(int(value))
    rounded = Context(digits, rounding, Emin=-(10**18) + 100).create_decimal(value)
    if rounded.adjusted() < -3:
        return f"{rounded:.{digits - 1}e}"
    return f"{rounded:.{digits - 1 - rounded.adjusted()}f}"
