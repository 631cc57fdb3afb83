"""Results of every kind as flat rows: one for each system, probability, method and side."""

import math
from collections.abc import Iterator
from typing import Any

from mcval.base.notation import shape_text
from mcval.bounds.results import Approximation, Bound, BoundSet
from mcval.problems.results import Value, from_log, intervals, is_for_a_map, plain
from mcval.problems.system import quiet_system
from mcval.sampling.estimate import Estimate
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.tables.points import Point
from mcval.validation.judge import worst_of

Row = dict[str, Any]
CASE = ("shape", "pattern", "topology", "system_kind", "p", "q", "dependence", "cells", "map")


def rows_of(result: Value | BoundSet | Point, case: str | None = None) -> Iterator[Row]:
    """`case` names the map, for a result that has no single p."""
    if isinstance(result, BoundSet):
        for item in result.items:
            yield from rows_of(item, case)
    elif isinstance(result, Point):
        yield from _stored(result, case or f"map {result.case}")
    elif isinstance(result, Bound):
        yield _row(result, "bound", result.log_reliability, case, side=result.side)
    elif isinstance(result, Estimate):
        sampling = {name: getattr(result, name) for name in ("samples", "confidence", "seed")}
        span = result.log_reliability_interval
        yield _row(result, "estimate", result.log_reliability, case, span=span) | sampling
    else:
        kind = "approximation" if isinstance(result, Approximation) else "exact"
        yield _row(result, kind, result.log_reliability, case)


def _stored(point: Point, case: str) -> Iterator[Row]:
    if point.kind == "bound":
        for side, log, vacuous in (("lower", point.low, -math.inf), ("upper", point.high, 0)):
            if log != vacuous or point.low == point.high:
                yield _row(point, "bound", log, case, side=side)
    else:
        span = (point.low, point.high) if point.kind == "estimate" else None
        row = _row(point, point.kind, point.log_reliability, case, span=span)
        warning = "it lay outside certain bounds, or its error left it no digit"
        yield row | {
            "samples": point.samples or None,
            "confidence": point.confidence if point.confidence > 0 else None,
            "warning": warning if point.doubted else None,
        }


def _row(
    result: Value | Point,
    kind: str,
    log: float,
    case: str | None,
    side: str | None = None,
    span: tuple[float, float] | None = None,
) -> Row:
    numbers = from_log(log)
    if isinstance(result, Value):
        numbers |= {"reliability": float(result.reliability), "failure": float(result.failure)}
    if side:
        ends = intervals(log, log)
        numbers["reliability"] = ends["reliability_interval"][side == "upper"]
        numbers["failure"] = ends["failure_interval"][side == "lower"]
        span = (log, 0.0) if side == "lower" else (-math.inf, log)
    low, high = intervals(*span)["reliability_interval"] if span else (None, None)
    if kind == "exact":
        low = high = numbers["reliability"]
    parameters = getattr(result, "parameters", {})
    row = {
        "shape": shape_text(result.system.shape),
        "pattern": result.system.pattern,
        "topology": result.system.topology,
        "p": result.p,
        "q": result.q,
        "method": result.method,
        "side": side,
        **numbers,
        "reliability_low": low,
        "reliability_high": high,
        "kind": kind,
        "approximate": kind == "approximation"
        or (kind == "estimate" and _is_approximate(result.method)),
        "log_reliability_low": span and span[0],
        "log_reliability_high": span and span[1],
        "dependence": result.dependence,
        "map": (result.map or case or "map") if is_for_a_map(result) else None,
        "parameters": " ".join(f"{name}={value}" for name, value in parameters.items()) or None,
        "samples": None,
        "confidence": None,
        "seed": None,
        "cells": result.cells,
        "system_kind": result.system.kind,
        "warning": getattr(result, "warning", None),
        "seconds": seconds if (seconds := getattr(result, "seconds", math.nan)) >= 0 else None,
    }
    return plain(row)


def _is_approximate(method: str) -> bool:
    return method in ESTIMATORS and ESTIMATORS[method].approximate


def log_in(row: Row, name: str = "log_reliability") -> float:
    """A row holds None for the logarithm of 0."""
    return -math.inf if row[name] is None else row[name]


def worse_of(*verdicts: str | None) -> str | None:
    return worst_of(verdicts) if any(verdicts) else None


def points_in(rows: list[Row], labels: dict[str, str]) -> list[Point]:
    """The rows of a table as points again. The two sides of a bound are one point."""
    points: dict[tuple[object, ...], Point] = {}
    cases: dict[object, int] = {}
    for row in rows:
        key, log = (*(row[name] for name in CASE), row["method"]), log_in(row)
        low, high = row["log_reliability_low"], row["log_reliability_high"]
        low, high = (
            (log, log)
            if row["kind"] == "exact"
            else (-math.inf if low is None else low, high or 0.0)
        )
        if earlier := points.get(key):
            low, high = max(low, earlier.low), min(high, earlier.high)
        law = row["cells"] or row["map"]
        points[key] = Point(
            system=quiet_system(row["shape"], row["pattern"], row["topology"], row["system_kind"]),
            **{
                name: row[name]
                for name in ("p", "q", "dependence", "cells", "map", "method", "kind")
            },
            log_reliability=math.nan if row["side"] else log,
            low=low,
            high=high,
            samples=row["samples"] or 0,
            seconds=math.nan if row.get("seconds") is None else row["seconds"],
            label=labels.get(row["method"]),
            confidence=row["confidence"] or math.nan,
            case=cases.setdefault(law, len(cases) + 1) if law else 0,
            doubted=bool(row["warning"]) and row["kind"] == "approximation",
            verdict=worse_of(row.get("verdict"), earlier.verdict if earlier else None),
        )
    return [*points.values()]
