"""The results that a study may hold beside its runs, each set out as a paper prints it."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcval.analysis.compare import compare
from mcval.analysis.importance import importance
from mcval.analysis.polynomial import polynomial
from mcval.analysis.signature import signature
from mcval.base.errors import InputError, TooLargeError
from mcval.base.notation import parse_number
from mcval.files.printed import Printed
from mcval.files.writing import Grid
from mcval.formulas.growth import growth
from mcval.formulas.limit import limit
from mcval.formulas.recurrence import recurrence
from mcval.formulas.series import series
from mcval.problems.digits import outward
from mcval.problems.system import as_system
from mcval.questions.timing import timed
from mcval.validation.judge import NOT_JUDGED, verdict_on

FUNCTIONS: dict[str, Callable[..., Any]] = {
    each.__name__: each
    for each in (limit, series, recurrence, growth, polynomial, signature, importance, compare)
}
OF_SEVERAL_SYSTEMS = (polynomial, signature, compare)
FORMULAS = (series, recurrence, growth)
_SKIPPED = "-"


class Sheet(NamedTuple):
    """Each line has its keys, and then its values."""

    header: list[str]
    lines: Sequence[tuple[Sequence[object], Sequence[Any]]]
    in_one_cell: bool = False


class Reported(NamedTuple):
    verdict: str
    words: str
    grid: Grid | None = None


@dataclass(frozen=True)
class OtherResult:
    """`printed` has a paper's figures: a line of text for each line of values."""

    name: str
    function: Callable[..., Any]
    arguments: dict[str, Any]
    systems: list[Any]
    file: Path | None
    digits: int
    timed: bool
    printed: str
    place: str

    def reported(self) -> Reported:
        call = functools.partial(self.function, **self.arguments)
        if self.function in FORMULAS:
            found = call()
            verdict = NOT_JUDGED if getattr(found, "approximate", False) else "consistent"
            return Reported(verdict, f"{found}\nConfirmed by {found.confirmed_by}.")
        sheet = (_times if self.timed else _SHEETS[self.function])(call, self.systems)
        claims = [line.split() for line in self.printed.strip().splitlines()]
        grid, agreeing = [sheet.header], list[bool]()
        if len(claims) > len(sheet.lines):
            raise InputError(f"printed has {len(claims)} lines, and the result {len(sheet.lines)}")
        for (keys, values), own in zip(sheet.lines, itertools.chain(claims, itertools.repeat([]))):
            if len(own) > len(values):
                raise InputError(f"a line of printed has over {len(values)} values")
            cells = []
            for value, claim in itertools.zip_longest(values, own):
                cells.append(_text(value, self.digits))
                if claim not in (None, _SKIPPED):
                    agreeing.append(_agrees(value, claim))
                    cells[-1] += f" (printed {claim})" * (not agreeing[-1])
            grid.append([*map(str, keys), *([", ".join(cells)] if sheet.in_one_cell else cells)])
        if not agreeing:
            return Reported(NOT_JUDGED, "no printed values were given to set it against", grid)
        words = f"{agreeing.count(False)} of {len(agreeing)} printed values differ"
        return Reported(verdict_on(agreeing, True), words, grid)


def _text(value: Any, digits: int) -> str:
    if isinstance(value, tuple):
        return outward(value, digits)
    if isinstance(value, float):
        return f"{value:#.{digits}g}"
    return "" if value is None else str(value)


def _agrees(value: object, claim: str) -> bool:
    """A decimal may be off by a unit in its last digit."""
    if isinstance(value, float | tuple):
        number = Printed.of(claim, None)
        return bool(np.min(value) - number.unit <= number.value <= np.max(value) + number.unit)
    if isinstance(value, int | Fraction):
        return value == parse_number(claim)
    return str(value).partition(" ")[0] == claim


def _polynomials(call: Callable[..., Any], systems: list[Any]) -> Sheet:
    working, names = [*map(call, systems)], [str(as_system(each)) for each in systems]
    if call.keywords.get("powers"):  # type: ignore[attr-defined]
        columns, header = working, names
    else:
        failed = [[math.comb(len(own) - 1, i) - x for i, x in enumerate(own)] for own in working]
        columns = failed + working
        header = [f"{word}, {name}" for word in ("failed", "working") for name in names]
    lines = enumerate(itertools.zip_longest(*columns))
    return Sheet(["i", *header], [([i], values) for i, values in lines])


def _signatures(call: Callable[..., Any], systems: list[Any]) -> Sheet:
    return Sheet(["system", "signature"], [([as_system(s)], call(s)) for s in systems], True)


def _times(call: Callable[..., Any], systems: list[Any]) -> Sheet:
    def seconds(system: Any) -> object:
        try:
            return timed(functools.partial(call, system), False, True)[1]
        except TooLargeError:
            return "N/A"

    return Sheet(["system", "seconds"], [([as_system(s)], [seconds(s)]) for s in systems])


def _orders(call: Callable[..., Any], systems: list[Any]) -> Sheet:
    """Where neither outlives the other at every p, the cell has the chance that the row's is the
    first to fail.
    """

    def line(first: int) -> Iterator[str | None]:
        yield from [None] * first
        for found in (call(systems[first], other) for other in systems[first:]):
            yield f"N/C ({found.precedence:.4f})" if found.order == "undecided" else found.order

    lines = [([at + 1, as_system(each)], [*line(at)]) for at, each in enumerate(systems)]
    return Sheet(["", "system", *(str(keys[0]) for keys, _ in lines)], lines)


def _importances(call: Callable[..., Any], _: list[Any]) -> Sheet:
    values = np.atleast_2d(found := call()).reshape(-1, np.shape(found)[-1])
    header = ["row", *(f"column {at + 1}" for at in range(values.shape[1]))]
    return Sheet(header, [([at], row) for at, row in enumerate(values.tolist(), 1)])


def _limits(call: Callable[..., Any], _: list[Any]) -> Sheet:
    def values(row: dict[str, Any]) -> list[object]:
        return [
            row["q"],
            (row["reliability_low"], row["reliability_high"]),
            row["limit"],
            row["rate"],
        ]

    lines = [([row["n"], row["m"]], values(row)) for row in call().rows]
    return Sheet(["n", "m", "q", "R", "limit", "rate"], lines)


_SHEETS: dict[Callable[..., Any], Callable[[Callable[..., Any], list[Any]], Sheet]] = {
    polynomial: _polynomials,
    signature: _signatures,
    compare: _orders,
    importance: _importances,
    limit: _limits,
}
