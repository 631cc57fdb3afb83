"""What `audit` finds, and that in words."""

from dataclasses import dataclass, field

from mcval.problems.results import Interval, Result
from mcval.problems.system import System


@dataclass(frozen=True, repr=False, kw_only=True)
class AuditRow(Result):
    """The verdict on one claim of a table.

    Attributes
    ----------
    row : int
        The number of its row in the file.
    verdict : {"agrees", "differs", "undecided"}
        `explanation` gives a likely mistake for the second, and the reason for the third.
    system, p, q
        What the row names. `p` and `q` are None for a checkerboard or a map.
    claimed, written : float, str
        The claim as it was read, and as it was written.
    value : float or None
        The right value, where that is known to within the tolerance.
    interval : (float, float)
        An interval that holds the right value.
    tolerance : float
        The absolute error that was allowed.
    source : str
        Where the right value came from.
    side, law : str or None
        ``lower`` or ``upper``, for a claim that is a bound; and the row's law, if it has one.
    mean_q : float
        Over the cells. It tells one checkerboard from another.
    columns : dict
        All the cells of the row, as text.
    other_columns : dict
        Those of them that mcval has no use for, and only passes through.
    """

    row: int
    verdict: str
    system: System
    p: float | None
    q: float | None = field(repr=False)
    claimed: float
    written: str = field(repr=False)
    value: float | None
    interval: Interval = field(repr=False)
    tolerance: float = field(repr=False)
    source: str = field(repr=False)
    explanation: str | None
    side: str | None = field(repr=False)
    law: str | None = field(repr=False)
    mean_q: float = field(repr=False)
    columns: dict[str, str] = field(repr=False)
    other_columns: dict[str, str] = field(repr=False)


@dataclass(frozen=True, repr=False, kw_only=True)
class Audit(Result):
    """What `audit` found.

    Attributes
    ----------
    verdict : {"consistent", "inconsistent", "inconclusive"}
        ``inconsistent`` if a row differs, and otherwise ``inconclusive`` if one is undecided.
    tested : dict
        For each column of claims, how many of its values were tested in each way.
    counts : dict
        How many claims have each verdict: ``agrees``, ``differs`` and ``undecided``.
    rows : tuple of AuditRow
        One for each claim, in the order of the table.
    not_judged : dict
        For each column with numbers that were neither judged nor part of a problem, how many.
    """

    verdict: str
    counts: dict[str, int]
    tested: dict[str, dict[str, int]] = field(repr=False)
    rows: tuple[AuditRow, ...]
    not_judged: dict[str, int] = field(default_factory=dict)


def audit_in_words(report: Audit) -> str:
    counts = ", ".join(f"{verdict} {count}" for verdict, count in report.counts.items())
    lines = [f"{report.verdict}: {len(report.rows)} rows: {counts}"]
    for heading, ways in report.tested.items():
        each = (f"{count} {way}" for way, count in ways.items())
        lines.append(f"Tested in the column {heading}: {'; '.join(each)}")
    if any(way.startswith("only") for ways in report.tested.values() for way in ways):
        lines.append("To have a bound worked out again, give its formula: --formula COLUMN=METHOD")
    if columns := "; ".join(f"{name} ({count})" for name, count in report.not_judged.items()):
        lines.append(f"Numbers that were not judged: {columns}")
    return "\n".join(lines)
