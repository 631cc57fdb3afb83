"""`union` by lists of failed cells, for the catalogue's patterns on independent cells.

`union` itself draws every cell for those, since what a seed draws must stay as it is. As a list a
sample costs only its failures, which gives a large lattice with a small F its second route.
"""

from dataclasses import replace

from mcval.problems.methods import CATALOGUE, INDEPENDENT, Need
from mcval.sampling.draws import cover
from mcval.sampling.estimators.union import general as union

_FEWEST_CELLS = 1000
"""On a smaller lattice, drawing every cell costs less than forcing the placement."""

ESTIMATOR = replace(
    union.ESTIMATOR,
    name="union-lists",
    summary="failure is rare, and few components fail",
    needs=(
        CATALOGUE,
        INDEPENDENT,
        Need(
            lambda problem: problem.system.cells >= _FEWEST_CELLS,
            f"{_FEWEST_CELLS:,} cells or more",
        ),
    ),
    only_to_check=True,
    setup_seconds=cover.setup_seconds,
    spread=union.spread_of_lists,
)
