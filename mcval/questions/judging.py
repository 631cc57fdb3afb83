"""Puts every row of a table before the judge, at one false-alarm rate for them all."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from mcval.base.errors import check_agreement
from mcval.bounds.results import BEST_BOUNDS
from mcval.problems.problem import Problem
from mcval.problems.results import Interval
from mcval.questions.answers import UserMethod, method_names
from mcval.questions.ladder import NOTHING, Reference
from mcval.questions.true_errors import SECONDS, best_reference
from mcval.running.store import StoredRow
from mcval.sampling.tasks import identity
from mcval.tables.points import interval_at
from mcval.tables.results import Table
from mcval.tables.rows import CASE, Row, log_in
from mcval.validation.comparisons import ROUNDING, meet, width
from mcval.validation.judge import (
    FALSE_ALARM_RATE,
    NOT_JUDGED,
    Answer,
    judge,
    one_sided,
    own_span,
    verdict_on,
)
from mcval.validation.own_methods import is_tested, right_digits

_LEAST_LOG = -700


class Shown(NamedTuple):
    """A row; its problem, if that can be worked on; and for an estimate, its stored samples."""

    row: Row
    problem: Problem | None = None
    samples: Sequence[StoredRow] = ()
    reference: Reference | None = None
    """The best that mcval knows, if that has been worked out, at `reference_alpha`."""
    returns: str = "reliability"
    """For a user's value, the quantity that she gave."""
    case: int = 0
    """With no problem, it tells apart the stored maps and rules that have one name."""


def reference_alpha(cases: int) -> float:
    """Sampled references share half of the false-alarm rate, and estimates the other half."""
    return FALSE_ALARM_RATE / 2 / cases


def judged_rows(shown: Sequence[Shown], seconds: float = SECONDS) -> list[Row]:
    """Each row with its `verdict`, what it was `judged_by`, and the digits that this confirms."""
    cases = defaultdict(list)
    for index, each in enumerate(shown):
        named = *(each.row[name] for name in CASE), each.case
        cases[identity(each.problem) if each.problem else named].append(index)
    alpha = reference_alpha(max(sum(each.row["kind"] == "estimate" for each in shown), 1))
    found: dict[int, Row] = {}
    for indices in cases.values():
        group = [shown[index] for index in indices]
        answers = [_answer(each, alpha) for each in group]
        extra = _worked_out(group, seconds, reference_alpha(len(cases)))
        found.update(zip(indices, _judged([each.row for each in group], answers, extra)))
    return [found[index] for index in range(len(shown))]


def _is_own(row: Row) -> bool:
    return row["kind"] != "estimate" and row["method"] not in method_names()


def _is_certain(row: Row) -> bool:
    return row["kind"] in ("exact", "bound") and not _is_own(row)


def _with_rounding(span: Interval) -> Interval:
    return span[0] * (1 + ROUNDING), span[1] * (1 - ROUNDING)


def _answer(shown: Shown, alpha: float) -> Answer:
    row, log = shown.row, log_in(shown.row)
    if row["kind"] == "estimate":
        printed = log_in(row, "log_reliability_low"), log_in(row, "log_reliability_high")
        return Answer(row["method"], interval_at(alpha, shown.samples) or printed, True)
    span = (
        own_span(log, row["side"], shown.returns) if _is_own(row) else one_sided(log, row["side"])
    )
    return Answer(row["method"], span)


def _worked_out(group: list[Shown], seconds: float, alpha: float) -> list[Answer]:
    """What mcval can add, where a user's value or an estimate has no exact value beside it."""
    rows, problem, known = [each.row for each in group], group[0].problem, group[0].reference
    solved = any(_is_certain(row) and row["kind"] == "exact" for row in rows)
    claims = [row for row in rows if not (row["approximate"] or _is_certain(row))]
    bounded = any(row["method"] == BEST_BOUNDS for row in rows)
    if (
        problem
        and not (known or solved)
        and (any(map(_is_own, claims)) or (claims and not bounded))
    ):
        known = best_reference(problem, seconds, alpha=alpha)
    if not known or known is NOTHING:
        return []
    return [Answer(known.source, known.log, known.source == "sampling")]


def _judged(rows: list[Row], answers: list[Answer], extra: list[Answer]) -> Iterator[Row]:
    ours = [None if _is_own(r) or r["approximate"] else a for r, a in zip(rows, answers)]
    if certain := [each[:2] for each in (*ours, *extra) if each and not each.statistical]:
        check_agreement(*certain)
    for index, (row, answer) in enumerate(zip(rows, answers)):
        # Two bounds on one side cannot contradict each other, and so are no test.
        others = extra + [
            each
            for at, each in enumerate(ours)
            if each and at != index and not (row["side"] and row["side"] == rows[at]["side"])
        ]
        references = others if _is_own(row) or row["kind"] == "estimate" else None
        if references is None:
            references = [each for each in others if not each.statistical]
        tests = judge(answer, (e._replace(span=_with_rounding(e.span)) for e in references))
        against = [test.reference for test in tests if not test.consistent]
        warning = row["warning"]
        if against and not (row["approximate"] and (warning or _is_own(row))):
            warning = f"{row['method']} is ruled out by {against[0]}"
        if not tests or row["approximate"]:
            verdict = "inconclusive" if _is_own(row) and not row["approximate"] else None
            yield row | {"warning": warning, "verdict": verdict, "judged_by": None, "digits": None}
            continue
        known = max(e.span[0] for e in references), min(e.span[1] for e in references)
        if _is_own(row) and log_in(row) == -math.inf < known[0] and known[1] < _LEAST_LOG:
            warning = (
                f"the R of {row['method']} underflowed to 0; have it return log R, and say so with "
                "--returns log_reliability, or returns='log_reliability' in Own"
            )
        elif _is_own(row) and not against and _only_by_rounding(row, known):
            warning = (
                f"{row['method']} misses by no more than its rounding is allowed, so the error "
                "that is shown is that rounding"
            )
        tested = not _is_own(row) or is_tested(log_in(row), row["side"], known)
        yield row | {
            "warning": warning,
            "verdict": verdict_on((test.consistent for test in tests), tested),
            "judged_by": (against or [min(references, key=lambda e: width(e.span)).name])[0],
            "digits": round(right_digits(log_in(row), known), 1),
        }


def _only_by_rounding(row: Row, known: Interval) -> bool:
    """For a row that shows its error, and that the allowance has let pass."""
    claimed = one_sided(log_in(row), row["side"])
    return "error_low" in row and not meet(claimed, _with_rounding(known))


def verdict_in_words(table: Table) -> str:
    """The verdict on a table, with how much it tested, and what it could not."""
    rows = table.rows
    verdicts = [row["verdict"] for row in rows if row["verdict"]]
    guesses = sum(row["approximate"] for row in rows)
    left = {
        "approximate": guesses,
        "with no second method beside it": len(rows) - len(verdicts) - guesses,
    }
    unjudged = " and ".join(f"{count} {what}" for what, count in left.items() if count)
    if table.verdict == NOT_JUDGED:
        return f"{NOT_JUDGED}: {unjudged}."
    sentences = [
        f"{table.verdict}: {verdicts.count('inconsistent')} of {len(verdicts)} values are ruled "
        f"out, at a false-alarm rate of {FALSE_ALARM_RATE:g} in all."
    ]
    if doubtful := verdicts.count("inconclusive"):
        sentences.append(f"Not one digit could be checked of {doubtful} of them.")
    sentences += [f"Not checked: {each}." for each in table.unchecked]
    return " ".join(sentences) + f" Not judged: {unjudged}." * bool(unjudged)


class Gap(NamedTuple):
    """A method that gave no value for a problem."""

    problem: Problem
    method: "str | UserMethod"
    reason: str
    late: bool = False
    """Whether it is a user's method that ran out of time."""


def with_gaps(
    table: Table, gaps: Sequence[Gap], answered: Sequence[tuple[Problem, object]]
) -> Table:
    """With the reason for each gap. `answered` are the problems and methods that have rows."""
    solved, answering = {identity(p) for p, _ in answered}, [method for _, method in answered]
    skipped, unchecked = {}, dict[str, None]()
    for problem, method, reason, late in gaps:
        name = method if isinstance(method, str) else method.name
        skipped[f"{name} on {problem_text(problem)}"] = reason
        hers = not isinstance(method, str) and method.side != "approximation"
        if hers and (late or method not in answering):
            unchecked[f"{name} gave no answer" + f" for {problem_text(problem)}" * late] = None
        elif identity(problem) not in solved:
            unchecked[f"{problem_text(problem)} has no value"] = None
    absent = dict.fromkeys(getattr(gap.method, "name", str(gap.method)) for gap in gaps)
    layout = table.layout._replace(absent=tuple(absent))
    return replace(table, skipped=skipped, unchecked=tuple(unchecked), layout=layout)


def problem_text(problem: Problem) -> str:
    subject = problem.subject()
    at = subject["map"] if subject["q"] is None else f"q = {subject['q']:.10g}"
    return ", ".join(filter(None, (str(problem.system), at, problem.law_text)))
