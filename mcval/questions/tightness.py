"""`tightness`: how far bounds lie from the truth as a lattice grows."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from mcval.base.errors import InputError
from mcval.base.notation import parse_sizes
from mcval.base.options import own_arithmetic, positive
from mcval.bounds.machinery.placements import q_bisected
from mcval.bounds.results import BEST_BOUNDS
from mcval.problems.law_table import Dependence, problem_of, threshold_system
from mcval.problems.problem import Problem
from mcval.problems.results import plain
from mcval.problems.system import System
from mcval.questions.answers import UserMethod
from mcval.questions.judging import judged_rows, reference_alpha
from mcval.questions.ladder import Reference
from mcval.questions.table import answered, several_of
from mcval.questions.true_errors import SECONDS, best_reference, error_range, is_resolved
from mcval.rules.pattern_tree import axes_of
from mcval.rules.patterns import spelt
from mcval.rules.rule import Rule
from mcval.tables.results import Table
from mcval.tables.rows import Row, log_in, points_in

USUAL_METHODS = ("esary-proschan", "fu-koutras", "janson")


@own_arithmetic
def tightness(
    sizes: Iterable[int | str | Sequence[int]],
    pattern: str | Rule,
    *,
    p: float | None = None,
    q: float | None = None,
    reliability: float | None = None,
    methods: str | UserMethod | Iterable[str | UserMethod] = USUAL_METHODS,
    topology: str = "linear",
    dependence: Dependence = None,
    max_seconds: float = SECONDS,
) -> Table:
    """Measure bounds and approximations against the best that mcval knows, at several sizes.

    The error is that of log R, as a share of it: where F is small, the relative error in F. R is
    the exact value, or else the best interval from all the bounds, or else an estimate's.

    Parameters
    ----------
    sizes : iterable
        Shapes. A single number is the side of a square, or a cube or a line if the pattern is one.
    pattern : str or Rule
        As for `System`.
    p, q, reliability : float
        Give exactly one. For a target `reliability`, q is set at each size so that the Poisson
        limit has that value.
    methods : str or iterable, default ("esary-proschan", "fu-koutras", "janson")
        Any of `bound` or `approximate`, ``bounds`` for the best on each side, or an `Own`.
    topology, dependence : str, optional
        As in `System` and `solve`.
    max_seconds : float, default 5
        The most time for each value.

    Returns
    -------
    Table
        It prints the errors, and `plots.tightness` draws them. Each row has `error_low` and
        `error_high`, between which the error lies, `resolved` if those are within a fifth of each
        other, and the `reference` with its interval for log R; for a sampled one, also its seed,
        samples and confidence. `verdict` says whether a bound was ruled out.

    Examples
    --------
    >>> found = tightness([4, 8], "2x2", q=0.1, methods="esary-proschan")
    >>> [(round(row["error_high"], 3), row["reference"]) for row in found.rows]
    [(0.014, 'exact'), (0.018, 'exact')]
    """
    if sum(each is not None for each in (p, q, reliability)) != 1:
        raise InputError("give exactly one of p, q and reliability")
    problems = []
    for size in several_of(sizes, "sizes"):
        system = System(shape_for(size, pattern), pattern, topology)
        own = q if reliability is None else nominal_q(system, reliability)
        problems.append(problem_of(system, p, own, dependence))
    return measured(
        problems, several_of(methods, "methods"), max_seconds, "q" if p is None else "p"
    )


def shape_for(size: int | str | Sequence[int], pattern: Any) -> tuple[int, ...]:
    """A single number is the side along each of the pattern's axes."""
    shape = parse_sizes(size, "size")
    return shape * axes_of(*spelt(pattern), False) if len(shape) == 1 else shape


def measured(problems: list[Problem], methods: list[Any], seconds: float, asked_in: str) -> Table:
    unsampled = {"samples": None, "seed": 0, "confidence": 0.95}
    found, rest = answered(
        [(each, "map") for each in problems],
        methods,
        None if seconds == SECONDS else seconds,
        unsampled,
    )
    shown = []
    for problem, own in itertools.groupby(found, lambda each: each.problem):
        rows = [*own]
        given = points_in([each.row for each in rows if each.row["method"] == BEST_BOUNDS], {})
        bounds = (given[0].low, given[0].high) if given else None
        assert problem
        known = best_reference(problem, seconds, bounds, reference_alpha(len(problems)))
        shown += [
            e._replace(row=e.row | _error(log_in(e.row), known), reference=known) for e in rows
        ]
    layout = rest.layout._replace(show="error")
    return replace(rest, rows=judged_rows(shown), asked_in=asked_in, layout=layout)


def _error(log: float, known: Reference) -> Row:
    error = error_range(log, known.log)
    found: Row = {"error_low": error[0], "error_high": error[1], "resolved": is_resolved(error)}
    found |= dict(zip(("reference", "reference_low", "reference_high"), (known.source, *known.log)))
    for name in ("seed", "samples", "confidence"):
        found[f"reference_{name}"] = getattr(known.estimate, name, None)
    return plain(found)


def nominal_q(system: System, reliability: float) -> float:
    """The q at which the Poisson limit has that value."""
    reliability = positive(reliability, "reliability", 1)
    system = threshold_system("a nominal reliability", system)
    q = q_bisected(system, lambda expected: math.exp(-expected) > reliability, -300, 0, 40)[0]
    return float(f"{q:.6g}")
