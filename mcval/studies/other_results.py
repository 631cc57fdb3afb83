"""The functions whose results a study may hold, beside its runs, checks and audits."""

from collections.abc import Callable
from typing import Any

from mcval.analysis.compare import compare
from mcval.analysis.importance import importance
from mcval.analysis.signature import signature
from mcval.formulas.growth import growth
from mcval.formulas.limit import limit
from mcval.formulas.recurrence import recurrence
from mcval.formulas.series import series
from mcval.formulas.sizes import Formula
from mcval.tables.results import Table
from mcval.validation.judge import NOT_JUDGED

FUNCTIONS: dict[str, Callable[..., Any]] = {
    each.__name__: each
    for each in (limit, series, recurrence, growth, signature, importance, compare)
}


def judged(result: Any) -> tuple[str, str]:
    """Its verdict, and the result in words. Only a formula has met a second engine."""
    if isinstance(result, Formula):
        verdict = NOT_JUDGED if getattr(result, "approximate", False) else "consistent"
        return verdict, f"{result}\nConfirmed by {result.confirmed_by}."
    if isinstance(result, Table):
        return NOT_JUDGED, f"\n{result.to_markdown()}"
    return NOT_JUDGED, ", ".join(map(str, result)) if isinstance(
        result, list | tuple
    ) else f"\n{result}"
