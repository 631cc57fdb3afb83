"""Gives the columns of an audited table the formulas that the user says they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mcval.auditing.claims import Claim, parameters_in
from mcval.base.errors import InputError, shown
from mcval.base.options import one_of
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.checking.own import Own


def with_formulas(
    claims: list[Claim], formulas: Mapping[str, str | Own], supplied: Sequence[Own]
) -> list[Claim]:
    headings = {claim.heading.lower(): claim.heading for claim in claims}
    by_name, chosen = {each.name.removeprefix("own-"): each for each in supplied}, {}
    for heading, formula in formulas.items():
        column = headings[one_of(heading, "column of values", headings)]
        named = formula if isinstance(formula, Own) else by_name.get(formula)
        chosen[column] = named or one_of(formula, "formula", [*BOUNDS, *APPROXIMATIONS, *by_name])
    for own in (each for each in supplied if each not in chosen.values()):
        chosen[_column_of(own, [claim for claim in claims if claim.heading not in chosen])] = own
    return [
        _by(claim, chosen[claim.heading]) if claim.heading in chosen else claim for claim in claims
    ]


def _column_of(own: Own, claims: list[Claim]) -> str:
    named = {
        c.heading for c in claims if c.heading.lower() == own.name.removeprefix("own-").lower()
    }
    fitting = named or {c.heading for c in claims if c.side == own.side and not c.method}
    if len(fitting) != 1:
        some = ", ".join(sorted(fitting or {claim.heading for claim in claims}))
        raise InputError(
            f"say which of the columns {some} has the formula {own.name}, as in "
            f"--formula {some.split(',')[0]}={own.name}, or with `formulas` in Python"
        )
    return fitting.pop()


def _by(claim: Claim, formula: str | Own) -> Claim:
    if isinstance(formula, Own):
        return replace(claim, method=formula.name, own=formula, parameters={})
    if formula in BOUNDS and not claim.side:
        raise InputError(
            f"{formula} is a bound, and the column {shown(claim.heading)} names no side; end its "
            "heading with lower or upper"
        )
    return replace(claim, method=formula, parameters=parameters_in(claim.record, formula))
