"""The table of estimators. Each is imported on first use, since it imports JAX."""

from mcval.problems.methods import Registry
from mcval.sampling.method import Estimator

_FIRST = (
    "crude",
    "convolution",
    "union",
    "sequential",
    "permutation",
    "local",
    "sparse",
    "boundary",
)

# A variant takes only the problems that those before it refuse, so that what a seed draws stays.
ESTIMATORS: Registry[Estimator] = Registry(
    *(f"mcval.sampling.estimators.{name}:ESTIMATOR" for name in _FIRST),
    *(f"mcval.sampling.mixtures.{name}:ESTIMATOR" for name in ("union", "local", "sparse")),
    "mcval.sampling.forcing.union:ESTIMATOR",
    "mcval.sampling.forcing.union:GIVEN_FACTOR",
    "mcval.sampling.forcing.local:ESTIMATOR",
    "mcval.sampling.forcing.local:GIVEN_FACTOR",
    ("local", "mcval.sampling.forcing.clumps:ESTIMATOR"),
    ("local", "mcval.sampling.forcing.fixed_number:ESTIMATOR"),
    ("permutation", "mcval.sampling.estimators.any_permutation:ESTIMATOR"),
    "mcval.sampling.defects.sparse:ESTIMATOR",
    "mcval.sampling.forcing.sparse:ESTIMATOR",
    "mcval.sampling.forcing.sparse_classes:ESTIMATOR",
    "mcval.sampling.forcing.union_lists:ESTIMATOR",
)
