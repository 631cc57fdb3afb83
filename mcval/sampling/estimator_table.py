"""The table of estimators. Each is imported on first use, since it imports JAX."""

from mcval.problems.methods import Registry
from mcval.sampling.method import Estimator

_VARIANTS = {
    "crude": ["crude"],
    "convolution": ["convolution"],
    "union": ["union"],
    "sequential": ["sequential"],
    "permutation": ["permutation"],
    "local": ["local.leaders", "local.given_factor", "local.clumps", "local.fixed_number"],
    "sparse": ["sparse"],
    "boundary": ["boundary"],
    "sparse-classes": ["sparse:UNEVEN_MAPS"],
    "union-lists": ["union:AS_LISTS"],
}
"""The variants of `local` force and draw alike, and differ in what they read from a patch."""

ESTIMATORS: Registry[Estimator] = Registry(
    *(
        (name, f"mcval.sampling.estimators.{place}{':ESTIMATOR' * (':' not in place)}")
        for name, places in _VARIANTS.items()
        for place in places
    )
)
