"""What all results have in common, and the plain value of R and F."""

import dataclasses
import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from mcval.base.version import __version__
from mcval.problems.system import System

Interval = tuple[float, float]
_HTML_ROWS = 200


class Result:
    """A frozen dataclass that prints briefly and converts to strict JSON."""

    _report: ClassVar[Callable[[Any], str]] = repr
    """`reports/printing.py` puts the full report here."""

    def __init_subclass__(cls) -> None:
        # `dataclass` keeps an `__eq__` that the class has, and its own would raise on arrays.
        cls.__eq__ = cls._equals  # type: ignore[assignment, method-assign]

    def _equals(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        names = (field.name for field in fields if field.compare)
        return all(_same(getattr(self, name), getattr(other, name)) for name in names)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON: a `Fraction` becomes "3/8", and an infinity None."""
        return plain(self) | {"mcval_version": __version__}

    def __repr__(self) -> str:
        return self._text(with_subject=True)

    def __str__(self) -> str:
        """What the command prints of it."""
        return Result._report(self)

    def _text(self, with_subject: bool) -> str:
        """Its fields; and at the end its system and probability, unless it is part of another."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        parts = {field.name: getattr(self, field.name) for field in fields if field.repr}
        parts = {name: _brief(value) for name, value in parts.items() if value is not None}
        if with_subject and hasattr(self, "system"):
            parts.setdefault("system", _brief(self.system))
            if hasattr(self, "q") and "q" not in parts:
                p, q = self.p, self.q  # type: ignore[attr-defined]
                if not getattr(self, "cells", None):
                    parts |= {"p": "<map>"} if q is None else {"p": _brief(p), "q": _brief(q)}
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in parts.items())})"

    def _repr_html_(self) -> str:
        """In a notebook: a table of its fields, with any list of results as a table of its own."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        names = [f.name for f in fields if f.repr or f.name in ("system", "p", "q")]
        rows = ((name, getattr(self, name)) for name in names)
        cells = "".join(
            f"<tr><th>{name}</th><td>{_html(value)}</td></tr>"
            for name, value in rows
            if value is not None
        )
        return f"<table><caption>{type(self).__name__}</caption>{cells}</table>"


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second or (first != first and second != second))  # NaN is like NaN.


def html_table(rows: Sequence[dict[str, Any]]) -> str:
    """Rows with like keys as HTML. Text stays text, and a long table is cut short."""
    names = list(rows[0]) if rows else []
    head = "".join(f"<th>{html.escape(name)}</th>" for name in names)
    body = ("".join(f"<td>{_html(row[name])}</td>" for name in names) for row in rows[:_HTML_ROWS])
    more = f"<caption>The first {_HTML_ROWS} of {len(rows):,} rows</caption>" * (
        len(rows) > _HTML_ROWS
    )
    return f"<table>{more}<tr>{head}</tr>{''.join(f'<tr>{cells}</tr>' for cells in body)}</table>"


def _html(value: Any) -> str:
    if isinstance(value, Result):
        return value._repr_html_()
    if isinstance(value, tuple) and value and isinstance(value[0], Result):
        names = [field.name for field in dataclasses.fields(value[0]) if field.repr]  # type: ignore[arg-type]
        return html_table([{name: getattr(item, name) for name in names} for item in value])
    if (
        isinstance(value, np.ndarray | tuple)
        and np.size(value) <= _HTML_ROWS
        and np.ndim(value) == 1
    ):
        return html.escape(", ".join(_brief(plain(item)) for item in value))
    return html.escape(
        "" if value is None else str(value) if isinstance(value, str | System) else _brief(value)
    )


@dataclass(frozen=True, repr=False, kw_only=True)
class Answered(Result):
    """A result that says which problem it is for.

    Attributes
    ----------
    system, p, q
        What was asked. `p` and `q` are None for a map, and under `cells`.
    dependence, cells : str or None
        The law that was given in that argument, if any.
    map : str or None
        The name of the file that a map came from, on the command line or in a study.
    """

    system: System = dataclasses.field(repr=False)
    p: float | None = dataclasses.field(repr=False)
    q: float | None = dataclasses.field(repr=False)
    dependence: str | None = None
    cells: str | None = None
    map: str | None = None


def subject_of(result: Answered) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(Answered)}


def law_of(result: Answered) -> str | None:
    return result.dependence or result.cells


def is_for_a_map(result: Answered) -> bool:
    return result.q is None and (not result.cells or result.cells.endswith(":map"))


@dataclass(frozen=True, repr=False, kw_only=True)
class Value(Answered):
    """A value of a system's reliability. `solve` returns one, and other results extend it.

    Attributes
    ----------
    method : str
        What gave the value.
    reliability, failure : float or Fraction
        R, the chance that the system works, and F = 1 - R. Read `failure` when F is tiny.
    log_reliability : float
        log R, which stays accurate when R is too small for a float.
    log_error : float or None
        For an exact value from the sweep, a proved bound on the rounding error of log R.
    shortcut : str or None
        The formula that the sweep used in place of its automaton, if any.
    """

    method: str
    reliability: float | Fraction
    failure: float | Fraction
    log_reliability: float
    log_error: float | None = dataclasses.field(default=None, repr=False)
    shortcut: str | None = None


def from_log(log_reliability: float) -> dict[str, Any]:
    """The three numbers of a value. log R alone holds them all: near 0 it is -F."""
    log_reliability = min(float(log_reliability), 0.0) + 0.0
    return {
        "reliability": math.exp(log_reliability),
        "failure": 0.0 - math.expm1(log_reliability),
        "log_reliability": log_reliability,
    }


def from_pair(reliability: float, failure: float) -> dict[str, Any]:
    """The three numbers of a value, from R and F."""
    log = log_of(reliability, failure)
    return {"reliability": reliability, "failure": failure, "log_reliability": log}


def intervals(low: float, high: float) -> dict[str, Any]:
    """The three intervals of a result, rounded outward, from an interval for log R."""
    low, high = min(float(low), 0.0) + 0.0, min(float(high), 0.0) + 0.0

    def outward(value: float, log: float, toward: float) -> float:
        exact = log in (0, -math.inf)
        return value + 0.0 if exact else math.nextafter(math.nextafter(value, toward), toward)

    return {
        "reliability_interval": (outward(math.exp(low), low, 0), outward(math.exp(high), high, 1)),
        "failure_interval": (
            outward(-math.expm1(high), high, 0),
            outward(-math.expm1(low), low, 1),
        ),
        "log_reliability_interval": (low, high),
    }


def log_of(reliability: float | Fraction, failure: float | Fraction) -> float:
    """log R, from whichever of R and F is the smaller."""
    if failure < 0.5:
        return math.log1p(-failure) + 0.0
    if reliability <= 0:
        return -math.inf
    top, bottom = reliability.as_integer_ratio()
    shift = max(bottom.bit_length() - top.bit_length() - 900, 0)
    return math.log((top << shift) / bottom) - shift * math.log(2)


def log_of_failure(log_reliability: np.ndarray) -> np.ndarray:
    """log F, from log R."""
    with np.errstate(divide="ignore"):
        return np.log(0.0 - np.expm1(log_reliability))


def log1mexp(log: float) -> float:
    """log(1 - R), from log R."""
    if log > -math.log(2):
        return math.log(-math.expm1(log)) if log < 0 else -math.inf
    return math.log1p(-math.exp(log)) + 0.0


def log1mexp_interval(low: float, high: float) -> Interval:
    """An interval for log(1 - R) from one for log R, rounded outward."""
    least = log1mexp(high) * (1 + 1e-15) - 1e-320 * (high > -math.inf)
    return least, log1mexp(low) * (1 - 1e-15)


def relative_change(log: float, other: float) -> float:
    """How much R rises from one log R to another, as a share of the smaller of R and F."""
    if log == other:
        return 0.0
    if log in (0, -math.inf):
        return math.copysign(math.inf, other - log)
    if log > -math.log(2):
        return (math.expm1(other) - math.expm1(log)) / -math.expm1(log)
    return math.expm1(min(other - log, 700))


def plain(value: Any) -> Any:
    if isinstance(value, System):
        return value.to_dict()
    if isinstance(value, Result):
        fields = dataclasses.fields(value)  # type: ignore[arg-type]
        return {field.name: plain(getattr(value, field.name)) for field in fields}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Fraction):
        # Decimal prints integers of any length; str refuses past 4,300 digits.
        top, bottom = Decimal(value.numerator), Decimal(value.denominator)
        return f"{top}" if bottom == 1 else f"{top}/{bottom}"
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _brief(value: Any) -> str:
    if isinstance(value, Result):
        return value._text(with_subject=False)
    if isinstance(value, System):
        return repr(str(value))
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, Fraction):
        return str(value) if value.denominator < 10**30 else f"about {float(value):.12g}"
    if isinstance(value, np.ndarray):
        return f"<array {value.shape}>"
    if isinstance(value, tuple | list):
        if len(value) > 4:
            return f"<{len(value)} items>"
        return f"({', '.join(map(_brief, value))})"
    return repr(value)
