"""Exact values, estimates, bounds and approximations as tables for people."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from mcval.bounds.results import Approximation, Bound, BoundSet
from mcval.problems.digits import (
    DOWN,
    UP,
    is_conclusive,
    number,
    reliability,
    spans,
    supported,
    supported_digits,
)
from mcval.problems.law_table import as_law
from mcval.problems.results import Answered, Interval, Value, plain
from mcval.reports.printer import Printer
from mcval.sampling.estimate import Estimate


def at(result: Any, name: str) -> str:
    """The p, the q or the law of cells that a result is for. A map goes by the name of its file."""
    value = getattr(result, name)
    if (file := getattr(result, "map", None)) or value is None:
        return file or "map"
    return value if isinstance(value, str) else f"{value:.15g}"


def subject(result: Any) -> str:
    law = getattr(result, "dependence", None)
    return f"{result.system}, {law}" if law else str(result.system)


def seeds(results: Sequence[Estimate]) -> str:
    return "seed " + ", ".join(dict.fromkeys(str(each.seed) for each in results))


def pair(value: Value, digits: int = 12) -> tuple[str, str]:
    """R and F."""
    if isinstance(value.failure, Fraction):
        return plain(value.reliability), plain(value.failure)
    return reliability(value.log_reliability, digits), number(value.failure, digits)


def supported_pair(value: Value, logs: Interval, most: int) -> tuple[str, str]:
    """R and F, each with no more digits than an interval for log R supports."""
    log, width = value.log_reliability, logs[1] - logs[0] if logs[0] < logs[1] else 0.0
    top = min(logs[1], 0) % -math.log(10) if logs[1] > -math.inf else 0  # R may underflow.
    works = math.exp(top - width), math.exp(top)
    known = is_conclusive(works) and (log not in logs or width < 1e-3)
    fails = supported(float(value.failure), (-math.expm1(logs[1]), -math.expm1(logs[0])), most)
    return reliability(log, supported_digits(works, most)) if known else "--", fails


def _settings(parameters: dict[str, int]) -> str:
    return " ".join(f"{name}={value}" for name, value in parameters.items())


def values(out: Printer, results: Sequence[Value], name: str) -> None:
    shortcut = next((each.shortcut for each in results if each.shortcut), None)
    digits = 10 if is_an_integral(results[0]) else 15
    if shortcut:  # Its rounding may be larger than the automaton's.
        shares = [
            (v.log_error or 0) / min(-v.log_reliability, 1) for v in results if v.log_reliability
        ]
        digits = min(int(-math.log10(max([*shares, 1e-15]))) + 1, digits)
    rows = [(at(v, name), *pair(v, digits), f"{v.log_reliability:.{digits}g}") for v in results]
    title = f"{subject(results[0])}: exact, by {results[0].method}" + f" ({shortcut})" * bool(
        shortcut
    )
    out.table(title, (name, "R", "F", "log R"), rows)


def is_an_integral(result: Answered) -> bool:
    return bool((law := as_law(result.dependence)) and law.has_latent_factor)


def approximations(out: Printer, results: Sequence[Approximation], name: str) -> None:
    rows = [
        (
            at(v, name),
            *pair(v),
            "unknown" if v.error is None else f"{v.error:.2g}",
            _settings(v.parameters),
        )
        for v in results
    ]
    title = f"{results[0].system}: {results[0].method}, an approximation and not a bound"
    out.table(title, (name, "R", "F", "error indication", ""), rows)
    for each in (each for each in results if each.warning):
        out.say(f"At {name} = {at(each, name)}, {each.warning}.")


def estimates(out: Printer, results: Sequence[Estimate], name: str) -> None:
    rows, first = [], results[0]
    for each in results:
        works, fails = spans(each.log_reliability_interval, 6)
        span = f"R {works}" if each.failure > 0.5 else f"F {fails}"
        span += " (approximate)" if each.approximate else ""
        rows.append(
            (
                at(each, name),
                *supported_pair(each, each.log_reliability_interval, 7),
                span,
                each.method,
                f"{each.samples:,}",
            )
        )
    columns = (name, "R", "F", f"{100 * first.confidence:.10g}% interval", "method", "samples")
    out.table(f"{subject(first)}: {seeds(results)}", columns, rows)
    if out.verbose:
        out.say(f"Sampled on: {', '.join(dict.fromkeys(each.device for each in results))}.")
    for stopped in dict.fromkeys(each.stopped for each in results if each.stopped != "samples"):
        where = ", ".join(at(each, name) for each in results if each.stopped == stopped)
        out.say(f"Stopped at {name} = {where}: {stopped}")
    for warning in dict.fromkeys(
        each.warning for each in results if each.warning and not each.approximate
    ):
        out.say(f"Note: {warning}.")
    if out.verbose and len(results) == 1 and first.chosen_because:
        out.say(f"auto chose {first.method}: {first.chosen_because}")


def _bound_row(item: Bound, name: str, method: str) -> tuple[str, ...]:
    in_r, in_f = (DOWN, UP) if item.side == "lower" else (UP, DOWN)
    works, fails = reliability(item.log_reliability, 13, in_r), number(item.failure, 13, in_f)
    numbers = (
        (f">= {works}", f"<= {fails}") if item.side == "lower" else (f"<= {works}", f">= {fails}")
    )
    return at(item, name), f"{method} {_settings(item.parameters)}".strip(), *numbers


def bounds(out: Printer, results: Sequence[BoundSet], name: str) -> None:
    rows = []
    for each in results:
        rows += [_bound_row(item, name, item.method) for item in each.items]
    out.say(str(subject(results[0])))
    for each in results:
        works, fails = spans(each.log_reliability_interval, 13)
        out.say(f"{name} = {at(each, name)}: R is certainly {works}\n  and F is {fails}")
    out.say("")
    out.table("", (name, "method", "R", "F"), rows, keys=2)
    skipped(out, results)


def skipped(out: Printer, results: Sequence[BoundSet]) -> None:
    """Each method's first reason, with methods that share one together."""
    reasons = {m: reason for each in reversed(results) for m, reason in each.skipped.items()}
    for warning in dict.fromkeys(each.warning for each in results if each.warning):
        out.say(f"Note: {warning}.")
    # A user who gets little or nothing is told why, without asking.
    if reasons and not out.verbose and all(len(each.items) > 2 for each in results):
        out.say(f"No bound came from {len(reasons)} more; --verbose says why.")
        return
    for reason in dict.fromkeys(reasons.values()):
        out.say(f"{', '.join(m for m, its in reasons.items() if its == reason)}: {reason}")
