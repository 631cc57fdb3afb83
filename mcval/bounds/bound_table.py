"""The tables of bounds and of approximations."""

from mcval.bounds.approximations import box_product, poisson, strip_product
from mcval.bounds.method import Approximator, Theorem
from mcval.bounds.theorems import (
    boole_strips,
    chen_stein,
    conditioning,
    difference,
    esary_proschan,
    esary_proschan_strips,
    few_failures,
    janson,
    local_lemma,
    parts,
    sandwich,
    yamamoto_miyakawa,
)
from mcval.bounds.theorems.boxes import theorem as boxes
from mcval.bounds.theorems.bracket import theorem as bracket
from mcval.bounds.theorems.fu_koutras import theorem as fu_koutras
from mcval.bounds.theorems.leaders import theorem as leaders
from mcval.bounds.theorems.walls import theorem as walls
from mcval.problems.methods import Registry

BOUNDS: Registry[Theorem] = Registry(
    esary_proschan.THEOREM,
    fu_koutras.THEOREM,
    fu_koutras.GROUPED,
    janson.THEOREM,
    chen_stein.THEOREM,
    leaders.THEOREM,
    local_lemma.THEOREM,
    boxes.THEOREM,
    bracket.THEOREM,
    walls.THEOREM,
    yamamoto_miyakawa.THEOREM,
    yamamoto_miyakawa.BLOCKS,
    difference.THEOREM,
    esary_proschan_strips.THEOREM,
    boole_strips.THEOREM,
    few_failures.THEOREM,
    few_failures.BY_DIAGRAM,
    parts.THEOREM,
    sandwich.THEOREM,
    conditioning.THEOREM,
)
"""In the order in which they draw on the budget."""

APPROXIMATIONS: Registry[Approximator] = Registry(
    poisson.APPROXIMATOR, strip_product.APPROXIMATOR, box_product.APPROXIMATOR
)


def options_of(method: object) -> tuple[str, ...]:
    """The parameters of the bound or the approximation of that name; none for anything else."""
    described = BOUNDS.get(str(method)) or APPROXIMATIONS.get(str(method))
    return described.parameters if described else ()
