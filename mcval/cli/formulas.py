"""The commands for formulas in the size: recurrence, growth and series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

from mcval.base.errors import InputError
from mcval.base.notation import is_numeric
from mcval.cli import options as o
from mcval.cli.output import Output
from mcval.formulas.growth import growth
from mcval.formulas.recurrence import SECONDS, recurrence
from mcval.formulas.series import series
from mcval.formulas.sizes import Formula
from mcval.formulas.text import summed
from mcval.problems.digits import outward
from mcval.reports.printer import print_json

P = Annotated[str | None, Option("--p", help="For all components, such as 0.9 or 2/3.")]
Q = Annotated[str | None, Option("--q", help="In place of --p.")]


@dataclass
class _Sized:
    size: Annotated[str, Argument(help="With m or n for an axis that grows, as in 4xn or mxn.")]
    pattern: Annotated[str | None, Option(help=o.PATTERNS)] = None
    topology: Annotated[str, Option(help=o.TOPOLOGIES)] = "linear"
    max_seconds: o.Seconds = SECONDS
    dependence: Annotated[str | None, Option(hidden=True)] = None


@dataclass
class Sized(o.OwnRule, _Sized):
    def ask(self, verb: Callable[..., Any], **more: Any) -> Any:
        if self.kind not in (None, "F", "f") or not (self.rules or self.pattern):
            raise InputError("give the --pattern or the --rule of an F system")
        if not all(is_numeric(more[name]) for name in "pq" if more.get(name)):
            raise InputError("give one number for all components; `solve` takes a map")
        how = {name: getattr(self, name) for name in ("topology", "max_seconds", "dependence")}
        return verb(self.size, [*self.rules, *filter(None, [self.pattern])], **how, **more)


def _show(out: Output, found: Formula, what: str, *more: str) -> None:
    """A formula has a line of its own, and is never broken."""
    if out.as_json:
        print_json(found.to_dict() | {"formula": found.formula, "conditions": found.conditions})
        return
    if out.format not in (None, "latex"):
        raise InputError("a formula prints as text, with --format latex, or with --json")
    out.say(f"{found.size} {found.topology} {found.pattern}: {what}")
    print(found.to_latex() if out.format else f"    {found.formula}")
    for line in (*more, f"Confirmed by {found.confirmed_by}."):
        out.say(line)


def _recurrence(sized: Sized, out: Output, p: P = None, q: Q = None) -> None:
    """Prove the least recurrence of R in one side."""
    found = sized.ask(recurrence, p=p, q=q)
    initial = ", ".join(summed([(each, "")]) for each in found.initial[:: found.step])
    order = len(found.coefficients) // found.step
    what = f"the least recurrence has order {order}, and holds {found.conditions}"
    more = (
        "The values from R(0)" + f", in steps of {found.step}," * (found.step > 1) + " are",
        f"    [{initial}]",
        "The generating function is",
        f"    {found.generating_function}",
    )
    _show(out, found, what, *more)


def _growth(sized: Sized, out: Output, p: P = None, q: Q = None) -> None:
    """Give the limit of log R per cell."""
    found = sized.ask(growth, p=p, q=q)
    what = (
        "R falls as" + f", by an approximation to about {found.error or 0:.1g}," * found.approximate
    )
    _show(
        out, found, what, f"log R per cell is certainly {outward(found.log_per_cell_interval, 15)}."
    )


def _series(
    sized: Sized, out: Output, order: Annotated[int, Option(help="The highest power of q.")] = 8
) -> None:
    """Expand R or log R in powers of q, at any size."""
    found = sized.ask(series, order=order)
    _show(out, found, f"{found.conditions}, is" if found.start else "R is")


COMMANDS: dict[str, Callable[..., None]] = {
    "recurrence": _recurrence,
    "growth": _growth,
    "series": _series,
}
