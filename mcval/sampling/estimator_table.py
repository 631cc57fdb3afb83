"""The table of estimators. Each is imported on first use, since it imports JAX."""

from mcval.problems.methods import Registry
from mcval.sampling.method import Estimator

_VARIANTS = {
    "crude": ["estimators.crude"],
    "convolution": ["estimators.convolution"],
    "union": [
        "estimators.union.sliced",
        "released.union",
        "estimators.union.general",
        "estimators.union.general:GIVEN_FACTOR",
    ],
    "sequential": ["estimators.sequential"],
    "permutation": ["estimators.permutation"],
    "local": [
        "estimators.local.sliced",
        "released.local_on_the_host",
        "released.local",
        "estimators.local.general",
        "estimators.local.general:GIVEN_FACTOR",
        "estimators.local.clumps",
        "estimators.local.fixed_number",
    ],
    "sparse": [
        "estimators.sparse.gaps",
        "released.sparse",
        "estimators.sparse.defects",
        "estimators.sparse.general",
    ],
    "boundary": ["estimators.boundary"],
    "sparse-classes": ["estimators.sparse.general:BY_CLASSES"],
    "union-lists": ["estimators.union.general:AS_LISTS"],
}
"""A variant takes only the problems that those before it refuse, since those are quicker."""

ESTIMATORS: Registry[Estimator] = Registry(
    *(
        (name, f"mcval.sampling.{place}{':ESTIMATOR' * (':' not in place)}")
        for name, places in _VARIANTS.items()
        for place in places
    )
)
