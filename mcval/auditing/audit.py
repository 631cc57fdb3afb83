"""`audit`: recompute every row of a table of claimed values."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcval.auditing.claims import Claim, passed_over, read_claims
from mcval.auditing.formulas import with_formulas
from mcval.auditing.results import Audit, AuditRow
from mcval.base import progress
from mcval.base.errors import InputError, TooLargeError, shown
from mcval.base.options import own_arithmetic, positive
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.bounds.method import Rank
from mcval.bounds.results import BEST_BOUNDS, Bound, BoundSet
from mcval.checking.mix_ups import explanations
from mcval.checking.own import Own
from mcval.files.paths import PathLike
from mcval.problems.problem import Problem
from mcval.problems.results import Interval, Value
from mcval.problems.system import System
from mcval.questions import approximate as approximating
from mcval.questions.answers import ALL_BOUNDS
from mcval.questions.approximate import approximated
from mcval.questions.bound import bound
from mcval.questions.ladder import NOTHING, Reference, by_bounds, by_sampling, climb, exactly
from mcval.questions.table import several_of
from mcval.rules.rule import Rule
from mcval.sampling.states import checked_seed
from mcval.validation.comparisons import meet
from mcval.validation.judge import FALSE_ALARM_RATE, verdict_on

SECONDS = 30.0
_QUICK_SECONDS = 1.0
_ROUNDING = 1e-13
_FOR_A_MAP = "the row is for a map, which the table does not hold"
_FOR_A_RULE = "the row is for a Rule, whose function the table does not hold; give it with --rule"
_NO_VALUE = "no value is claimed"
_TOO_WIDE = "no exact value within max_seconds, and the bounds and the estimate are too wide"


def example_table() -> Path:
    """Find the table of 608 values from the papers that comes with mcval.

    Returns
    -------
    pathlib.Path
        A CSV file to give to `audit`. Its values were transcribed by machine;
        docs/bibliography.md names their sources.

    Examples
    --------
    >>> example_table().name
    'published.csv'
    """
    return Path(__file__).with_name("published.csv")


@own_arithmetic
def audit(
    path: PathLike | Any,
    *,
    tolerance: float | None = None,
    max_seconds: float = SECONDS,
    topology: str | None = None,
    pattern: str | None = None,
    sheet: str | None = None,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    seed: int = 0,
    supplied: Sequence[Rule | Own] = (),
    formulas: Mapping[str, str | Own] | None = None,
    where: Mapping[str, str] | None = None,
) -> Audit:
    """Judge each row of a table of claimed reliabilities.

    A row is judged by the exact value; failing that by bounds, and then by sampling.

    Parameters
    ----------
    path : path or pandas.DataFrame
        A table in CSV, TSV, spaced text, .xlsx, Markdown or LaTeX. It has columns for `shape`,
        `pattern`, `p` or `q`, and `reliability` or `failure`. docs/checking.md lists the other
        columns, and the other names for these.
    tolerance : float, optional
        The absolute error allowed, in the rows with no `tolerance` cell. By default it is one
        unit in the last digit that is printed.
    max_seconds : float, default 30
        The most predicted work for one row.
    topology : str, optional
        For the rows that name none. By default they are linear, and a warning says so.
    pattern : str, optional
        For a table that names none.
    sheet : str, optional
        Which sheet of a workbook to read.
    false_alarm_rate : float, default 0.001
        Shared by all the rows that are judged by sampling.
    seed : int, default 0
        For those rows.
    supplied : sequence of Rule or Own, optional
        The rules that the table names. An `Own` is the formula of the column that has its name, or
        of the only column of bounds on its side.
    formulas : dict, optional
        For a column's heading, the method or the `Own` that gave its values, such as
        ``{"LB": "esary-proschan"}``. They are then worked out again. Without that, a bound is
        tested only for being on its side of R.
    where : dict, optional
        Judge only the rows that have these cells, as in ``{"table": "2.2"}``.

    Returns
    -------
    Audit
        A verdict for each claim.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "claims.csv")
    ...     _ = path.write_text(table("Lin/(2,2)/(3,3):F", p=0.5, methods="exact").to_csv())
    ...     audit(path).counts
    {'agrees': 1, 'differs': 0, 'undecided': 0}
    """
    seconds = positive(max_seconds, "max_seconds")
    claims = read_claims(
        path,
        None if tolerance is None else positive(tolerance, "tolerance"),
        topology,
        sheet,
        pattern,
        tuple(
            each for each in several_of(supplied or [None], "supplied") if isinstance(each, Rule)
        ),
    )
    claims = _chosen(claims, where or {})
    own = [each for each in several_of(supplied or [None], "supplied") if isinstance(each, Own)]
    claims = with_formulas(claims, formulas or {}, own)
    alpha = positive(false_alarm_rate, "false_alarm_rate", 1) / len(claims)
    rows, seed = [], checked_seed(seed)
    for index, claim in enumerate(claims):
        progress.report("Auditing", index / len(claims))
        rows.append(_audited(claim, seconds, alpha, seed))
    counts = Counter(row.verdict for row in rows)
    tested = defaultdict(list)
    for claim, row in zip(claims, rows):
        tested[claim.heading].append(_what_was_tested(claim, row))
    open_ = any(row.verdict == "undecided" and row.explanation != _NO_VALUE for row in rows)
    return Audit(
        verdict=verdict_on([not counts["differs"]], bool(counts["agrees"]) and not open_),
        tested={heading: dict(Counter(each)) for heading, each in tested.items()},
        rows=tuple(rows),
        counts={v: counts[v] for v in ("agrees", "differs", "undecided")},
        not_judged=passed_over(claims),
    )


def _chosen(claims: list[Claim], where: Mapping[str, str]) -> list[Claim]:
    if not isinstance(where, Mapping):
        raise InputError(
            f'where takes columns with their cells, as in {{"table": "2"}}, not {shown(where)}'
        )
    wanted = {(column, str(cell)) for column, cell in where.items()}
    if not (found := [each for each in claims if wanted <= each.record.cells.items()]):
        raise InputError(f"no row of {claims[0].record.path} has {shown(dict(where))}")
    return found


def _what_was_tested(claim: Claim, row: AuditRow) -> str:
    if row.verdict == "undecided":
        return "to no end"
    if claim.method and row.source == claim.method:
        return f"against {claim.method}"
    return f"only as {claim.side} bounds" if claim.side else "against R"


def _audited(claim: Claim, seconds: float, alpha: float, seed: int) -> AuditRow:
    try:
        problem = claim.problem()
    except InputError as error:
        raise InputError(f"{claim.record.path}, row {claim.record.number}: {error}") from None
    if not claim.has_its_rules:
        claim = replace(claim, value=math.nan)
    reference = NOTHING
    if not claim.record.has("map") and claim.has_its_rules:
        reference = _reference(claim, problem, seconds, usual_budget=True)
    if claim.method and _verdict(claim, reference) != "agrees" and not math.isnan(claim.value):
        claim, reference = _allowing_for_the_budget(claim, seconds)
    doubtful = _verdict(claim, reference) == "undecided" and not math.isnan(claim.value)
    if doubtful and reference.source == "bounds":
        reference = climb(problem, by_sampling(alpha, seed), known=reference)
    verdict, (low, high), reasons = _verdict(claim, reference), _span(claim, reference), []
    if math.isnan(claim.value):
        reasons = [_FOR_A_MAP if claim.record.has("map") else _NO_VALUE]
        reasons = reasons if claim.has_its_rules else [_FOR_A_RULE]
    elif verdict == "differs":
        reasons = _explained(claim, problem, min(seconds, 5 * _QUICK_SECONDS))
    elif verdict == "undecided":
        reasons = [reference.source if claim.method else _TOO_WIDE]
    elif claim.padded and _verdict(replace(claim, tolerance=claim.padded), reference) == "differs":
        verdict, decimals = "undecided", round(-math.log10(claim.padded))
        reasons = [
            f"it agrees only because it is short: the column has {decimals} decimals, and zeros "
            "may have been dropped; --tolerance settles it"
        ]
    return AuditRow(
        row=claim.record.number,
        verdict=verdict,
        system=claim.system,
        claimed=claim.value,
        written=claim.written,
        value=(low + high) / 2 if high - low <= claim.tolerance else None,
        interval=(low, high),
        tolerance=claim.tolerance,
        source=claim.method or reference.source,
        side=claim.side,
        law=problem.law_text,
        mean_q=float(problem.components.q.mean()),
        explanation="; or ".join(reasons) or None,
        columns=claim.record.cells,
        other_columns={
            heading: cell
            for heading, cell in claim.record.cells.items()
            if heading not in claim.record.names.values()
        },
        **(
            {"p": None, "q": None}
            if claim.record.has("map") or claim.cells
            else problem.components.scalars()
        ),
    )


def _allowing_for_the_budget(claim: Claim, seconds: float) -> tuple[Claim, Reference]:
    """A method that chooses its own parameters goes as far as its budget lets it.

    So it is tried with the audit's whole budget too; and one that deepens need only be a bound.
    """
    longer, theorem = _reworked(claim, claim.problem(), seconds), BOUNDS.get(claim.method or "")
    deepens = claim.method == BEST_BOUNDS or bool(theorem and Rank.CLASSICAL not in theorem.rank)
    if deepens and not claim.parameters and _verdict(claim, longer) != "agrees":
        loose = replace(claim, method=None, own=None)
        return loose, _reference(loose, claim.problem(), seconds)
    return claim, longer


def _reference(
    claim: Claim, problem: Problem, seconds: float, usual_budget: bool = False
) -> Reference:
    if claim.method:
        unlimited = usual_budget and not claim.parameters and seconds >= SECONDS
        return _reworked(claim, problem, None if unlimited else seconds)
    quick = exactly(min(seconds, _QUICK_SECONDS)), by_bounds(min(seconds, 5 * _QUICK_SECONDS))
    return climb(
        problem,
        *quick,
        exactly(seconds),
        enough=lambda known: _verdict(claim, known) != "undecided",
    )


def _reworked(claim: Claim, problem: Problem, seconds: float | None) -> Reference:
    """What one of mcval's own bounds or approximations gives; its `source` says why not, if not."""
    method = claim.method or ""
    options: dict[str, Any] = {**claim.parameters, **({"max_seconds": seconds} if seconds else {})}
    options |= (
        {"cells": claim.cells}
        if claim.cells
        else {"p": problem.components, "dependence": claim.law}
    )
    item: Value
    try:
        if claim.own:
            found = claim.own.answer(problem, seconds)
            item = found.items[0] if isinstance(found, BoundSet) else found
        elif method in APPROXIMATIONS:
            item = approximated(problem, method, claim.parameters, seconds or approximating.SECONDS)
        else:
            item = _bound(problem.system, method, claim.side, options)
    except (InputError, TooLargeError) as error:
        return Reference((0, 1), (0, 1), str(error))
    # The allowance for rounding is no part of the value that the formula gives.
    log = item.log_reliability
    slack = -1e-11 * max(log, -1000) * item.reliability
    works, fails = ((x - slack, x + slack) for x in (item.reliability, item.failure))
    return Reference(works, fails, method, (log * (1 + 1e-11), log * (1 - 1e-11)))


def _bound(system: System, method: str, side: str | None, options: dict[str, Any]) -> Bound:
    everything = method in ALL_BOUNDS
    found = bound(system, methods=None if everything else method, **options)
    items = [
        each for each in found.items if each.side == side and (everything or each.method == method)
    ]
    if not items:
        raise InputError(found.skipped.get(method, f"it has no {side} bound here"))
    return (max if side == "lower" else min)(items, key=lambda each: each.log_reliability)


def _span(claim: Claim, reference: Reference) -> Interval:
    return reference.failure if claim.of_failure else reference.reliability


def _verdict(claim: Claim, reference: Reference) -> str:
    if math.isnan(claim.value) or claim.tolerance == math.inf:
        return "undecided"
    (low, high), value = _span(claim, reference), claim.value
    slack = claim.tolerance + _ROUNDING * high
    if claim.log is not None:
        (low, high), value, slack = reference.log, claim.log, claim.tolerance
    least, most = value - slack, value + slack
    if claim.side and not claim.method:  # Somebody else's bound need only be on its side.
        below = (claim.side == "lower") != claim.of_failure
        least, most = (least, math.inf) if below else (-math.inf, most)
    if not meet((least, most), (low, high)):
        return "differs"
    if claim.method and reference.source == claim.method:
        return "agrees"
    return "agrees" if least <= low and high <= most else "undecided"


def _explained(claim: Claim, problem: Problem, seconds: float) -> list[str]:
    if claim.side and not claim.method:
        return [f"it is no {claim.side} bound"]

    def value(other: Problem) -> Reference:
        return _reference(claim, other, seconds)

    def matches(reference: Reference) -> bool:
        return _verdict(claim, reference) == "agrees"

    found = explanations(problem, value, matches)
    if claim.odd and matches(value(claim.problem(exchanged=True))):
        found.append("the checkerboard's two values swapped")
    if claim.method and claim.side and not found:
        loose = replace(claim, method=None, own=None)
        held = _verdict(loose, _reference(loose, problem, seconds))
        if held != "undecided":
            found.append(
                f"it is {'still a valid' if held == 'agrees' else 'no'} {claim.side} bound"
            )
    return found
