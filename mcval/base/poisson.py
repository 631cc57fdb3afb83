"""The tails of the Poisson law, to a relative 1e-9 at any size."""

import math

import numpy as np
import scipy

_LARGEST_FOR_SCIPY = 10**4
"""Past about 1e5, SciPy cuts its series short: by 1e-5 of the value at 1e6, and 38% at 1e8."""


def poisson_around(count: int, mean: float) -> tuple[float, float, float]:
    """The chances of under `count`, of `count` or more, and of just one fewer."""
    if count <= _LARGEST_FOR_SCIPY or not 0 < mean < math.inf:
        last = math.exp(scipy.special.xlogy(count - 1, mean) - mean - math.lgamma(count))
        return scipy.special.gammaincc(count, mean), scipy.special.gammainc(count, mean), last
    import flint

    with flint.ctx.workprec(200):
        ball = flint.arb(mean)
        last = float(((count - 1) * ball.log() - ball - flint.arb(count).lgamma()).exp())
    # The terms of the smaller tail fall, and so many of them leave out less than 1e-20 of it.
    steps = np.arange(min(12 * math.isqrt(count), count - 1))
    if mean < count:
        more = last * float(np.cumprod(mean / (count + steps)).sum())
        return 1 - more, more, last
    fewer = last * (1 + float(np.cumprod((count - 1 - steps) / mean).sum()))
    return fewer, 1 - fewer, last
