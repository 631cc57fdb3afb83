"""The table of estimators. Each is imported on first use, since it imports JAX."""

from mcval.model.methods import Registry
from mcval.sampling.method import Estimator

_NAMES = (
    "crude",
    "convolution",
    "union",
    "sequential",
    "permutation",
    "local",
    "sparse",
    "boundary",
)

ESTIMATORS: Registry[Estimator] = Registry(
    *(f"mcval.sampling.estimators.{name}:ESTIMATOR" for name in _NAMES),
    *(f"mcval.sampling.mixtures.{name}:ESTIMATOR" for name in ("union", "local", "sparse")),
)
