"""`sparse` under another name, for maps that `sparse` itself has always drawn at their largest q.

What a seed draws under `sparse` must stay as it is, and one dead cell makes those draws as slow as
drawing every cell.
"""

from dataclasses import replace

from mcval.problems.methods import Need
from mcval.problems.problem import Problem
from mcval.sampling.estimators.sparse import general as sparse

_UNEVEN = 4


def _is_uneven(problem: Problem) -> bool:
    return bool(problem.components.q.max() > _UNEVEN * problem.components.q.mean())


ESTIMATOR = replace(
    sparse.ESTIMATOR,
    name="sparse-classes",
    summary="few components fail, though some are far poorer than the rest",
    needs=(
        *sparse.ESTIMATOR.needs,
        Need(_is_uneven, f"a map whose largest q is over {_UNEVEN} times its mean"),
    ),
)
