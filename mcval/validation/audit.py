"""`audit`: recompute every row of a table of claimed values."""

import dataclasses
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from mcval.bounds.bound import bound
from mcval.files.paths import PathLike
from mcval.model import progress
from mcval.model.components import Components
from mcval.model.errors import InputError
from mcval.model.options import positive
from mcval.model.results import Interval, Result
from mcval.model.system import System
from mcval.sampling.states import checked_seed
from mcval.validation.claims import Claim, read_claims
from mcval.validation.reference import Reference, bounded, exact, explanations, sampled
from mcval.validation.validate import FALSE_ALARM_RATE

SECONDS = 30.0
_QUICK_SECONDS = 1.0
_ROUNDING = 1e-13


@dataclass(frozen=True, repr=False, kw_only=True)
class AuditRow(Result):
    """`verdict` is `agrees`, `differs` or `undecided`; `row` counts as in the file.

    `interval` encloses the right value, and `value` is it, where that is known to within the
    tolerance. `columns` holds the row as it was written.
    """

    row: int
    verdict: str
    system: System
    claimed: float
    value: float | None
    interval: Interval = field(repr=False)
    tolerance: float = field(repr=False)
    source: str = field(repr=False)
    explanation: str | None
    columns: dict[str, str] = field(repr=False)


@dataclass(frozen=True, repr=False, kw_only=True)
class Audit(Result):
    """The rows, and how many have each verdict."""

    counts: dict[str, int]
    rows: tuple[AuditRow, ...]


def example_table() -> Path:
    """The table of values from the papers, as transcribed, that comes with mcval."""
    return Path(__file__).with_name("published.csv")


def audit(
    path: PathLike,
    *,
    tolerance: float | None = None,
    max_seconds: float = SECONDS,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seed: int = 0,
) -> Audit:
    """Judge each row of a table by the exact value, or by bounds where that is out of reach.

    The columns are `shape`, `pattern`, `topology`, `p` or `q`, and `reliability`. A row's tolerance
    is its own `tolerance` cell, else this argument, else one unit in the last printed digit.
    `max_seconds` caps the foreseen work for each row.
    """
    seconds = positive(max_seconds, "max_seconds")
    claims = read_claims(path, None if tolerance is None else positive(tolerance, "tolerance"))
    alpha = positive(false_alarm_rate, "false_alarm_rate", 1) / len(claims)
    rows, seed = [], checked_seed(seed)
    for index, claim in enumerate(claims):
        progress.report("Auditing", index / len(claims))
        rows.append(_audited(claim, seconds, alpha, seed))
    counts = Counter(row.verdict for row in rows)
    return Audit(
        rows=tuple(rows), counts={v: counts[v] for v in ("agrees", "differs", "undecided")}
    )


def _audited(claim: Claim, seconds: float, alpha: float, seed: int) -> AuditRow:
    components = claim.components()
    reference = _reference(claim, claim.system, components, seconds)
    if reference.source == "bounds" and _verdict(claim, reference) == "undecided":
        reference = sampled(claim.system, components, reference, alpha, seed)
    verdict, (low, high) = _verdict(claim, reference), _span(claim, reference)
    reasons = []
    if verdict == "differs":
        reasons = _explained(claim, components, min(seconds, 5 * _QUICK_SECONDS))
    elif verdict == "undecided":
        reasons = [
            reference.source
            if claim.method
            else "no exact value within max_seconds, and the bounds and the estimate are too wide"
        ]
    return AuditRow(
        row=claim.record.number,
        verdict=verdict,
        system=claim.system,
        claimed=claim.value,
        value=(low + high) / 2 if high - low <= claim.tolerance else None,
        interval=(low, high),
        tolerance=claim.tolerance,
        source=claim.method or reference.source,
        explanation="; or ".join(reasons) or None,
        columns=claim.record.cells,
    )


def _reference(claim: Claim, system: System, components: Components, seconds: float) -> Reference:
    if claim.method:
        try:
            found = bound(
                system, p=components, methods=claim.method, max_seconds=seconds, **claim.parameters
            )
        except InputError as error:
            return Reference((0, 1), (0, 1), str(error))
        for item in (item for item in found.items if item.side == claim.side):
            # The bound's allowance for rounding is no part of the value that its formula gives.
            slack = -1e-11 * max(item.log_reliability, -1000)
            spans = (
                (x - slack * item.reliability, x + slack * item.reliability)
                for x in (item.reliability, item.failure)
            )
            return Reference(next(spans), next(spans), claim.method)
        return Reference(
            (0, 1), (0, 1), found.skipped.get(claim.method, f"it has no {claim.side} bound here")
        )
    if reference := exact(system, components, min(seconds, _QUICK_SECONDS)):
        return reference
    reference = bounded(system, components, min(seconds, 3 * _QUICK_SECONDS))
    if _verdict(claim, reference) == "undecided":
        return exact(system, components, seconds) or reference
    return reference


def _span(claim: Claim, reference: Reference) -> Interval:
    return reference.failure if claim.of_failure else reference.reliability


def _verdict(claim: Claim, reference: Reference) -> str:
    low, high = _span(claim, reference)
    slack = claim.tolerance + _ROUNDING * high
    least, most = claim.value - slack, claim.value + slack
    if claim.side and not claim.method:  # Somebody else's bound need only be on its side.
        below = (claim.side == "lower") != claim.of_failure
        least, most = (least, 1.0) if below else (0.0, most)
    if high < least or most < low:
        return "differs"
    if claim.method and reference.source == claim.method:
        return "agrees"
    return "agrees" if least <= low and high <= most else "undecided"


def _explained(claim: Claim, components: Components, seconds: float) -> list[str]:
    if claim.side and not claim.method:
        return [f"it is no {claim.side} bound"]

    def value(system: System, at: Components) -> Reference:
        return _reference(claim, system, at, seconds)

    def matches(reference: Reference) -> bool:
        return _verdict(claim, reference) == "agrees"

    found = explanations(claim.system, components, value, matches)
    if claim.odd and matches(value(claim.system, claim.components(exchanged=True))):
        found.append("the checkerboard's two values swapped")
    if claim.method and not found:
        loose = dataclasses.replace(claim, method=None)
        held = _verdict(loose, _reference(loose, claim.system, components, seconds))
        if held != "undecided":
            found.append(
                f"it is {'still a valid' if held == 'agrees' else 'no'} {claim.side} bound"
            )
    return found
