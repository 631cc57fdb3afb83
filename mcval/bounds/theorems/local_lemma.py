"""Bounds from leaders where Harris's inequality fails: for any window, and in Markov chains.

By the induction of Lovász's local lemma, a placement is at most twice as likely given that any
others are avoided. So each hazard is close to the chance of a leader, which the sweep gives. These
are the inequalities behind the allowance of `local`, and docs/proofs.md proves them.
"""

import math

from mcval.base.errors import NotApplicableError
from mcval.bounds.logs import LogInterval, log_complement
from mcval.bounds.machinery.pieces import solved_within
from mcval.bounds.method import Attempt, Rank, Side, Theorem, both_sides
from mcval.bounds.theorems.leaders.groups import inner_starts, leading_chances
from mcval.exact.sweep.layout import Layout
from mcval.problems.methods import EVERY_POSITION, NO_LATENT_FACTOR, UNION, Need
from mcval.problems.problem import Problem
from mcval.rules.windows import Window, reach_of

_TOLERANCE = 1e-6
"""For the dependence that is left between cells that count as apart."""


def bounds(attempt: Attempt) -> list[Side]:
    system, law = attempt.system, attempt.problem.law
    wider, share = law.coupling(_TOLERANCE) or (system.shape[-1], 0.0)
    windows, (*rows, columns) = system.windows, reach_of(system.windows)
    if 3 * (columns + wider) > system.shape[-1] or (law.memory and system.wraps[-1]):
        raise NotApplicableError("it needs open rows that are longer than the reach of dependence")
    reach = (*rows, columns + wider)
    coupling = math.exp(8 * share * math.prod(3 * r - 2 for r in rows))
    occurs = sum(chance_alone(attempt, window) for window in windows) * (1 + 1e-14)
    near = occurs * math.prod(4 * r - 3 for r in reach)
    if 4 * coupling * near > 1:
        raise NotApplicableError("placements that touch are too likely; it needs a smaller q")
    low, high = (chance.item() for chance in leading_chances(attempt, windows, wider=wider))
    given_the_rest = coupling / (1 - 2 * coupling * near)
    # A start near an edge has fewer placements before it, so it leads at least as often.
    inner = inner_starts(system, reach)
    whole = math.prod(max(n - r + 1, 0) for n, r in zip(system.shape, (*rows, columns)))
    within = math.prod(map(len, inner))
    families = Layout.placing(windows, system.shape, system.wraps).families
    others = math.prod(max(map(len, each)) for each in zip(*(f.starts for f in families))) - within
    least = within * log_complement(given_the_rest * high)
    least += others * log_complement(given_the_rest * occurs)
    most = whole * math.log1p(-max(low / coupling - 2 * coupling**2 * near * occurs, 0))
    underflow = 1e-300 * system.cells
    return both_sides(LogInterval(least - underflow, min(most + underflow, 0)).widened(1e-12))


def chance_alone(attempt: Attempt, window: Window) -> float:
    """That a window occurs at a given start, by the sweep."""
    law = attempt.problem.law
    weights = law.weights(tuple(range(len(window.extent))))[..., None]
    alone = Layout.placing((window,), window.extent, (False,) * len(window.extent))
    layout = Layout(alone.shape, alone.families, law.levels, law.memory)
    return -math.expm1(solved_within(layout, weights, attempt.budget)[0].item())


def _beyond_harris(problem: Problem) -> bool:
    return not (problem.law.independent and problem.rule.monotone)


THEOREM = Theorem(
    name="local-lemma",
    summary="both sides, for windows that are not monotone, and in Markov chains",
    needs=(
        EVERY_POSITION,
        UNION,
        NO_LATENT_FACTOR,
        Need(_beyond_harris, "a problem that `leaders` does not take"),
        Need(lambda problem: problem.law.stationary, "the same law at every place"),
    ),
    bounds=bounds,
    share=0.4,
    rank=Rank.TIGHT | Rank.EARLY | Rank.SPECIAL,
)
