"""How long the generated tests run, and from which seed.

MCVAL_SEED gives another seed. `make test-slow` sets MCVAL_THOROUGH, for twelve times the examples.
With MCVAL_SHRINK, Hypothesis looks for the smallest problem that fails.
"""

import os

from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

from mcval.base.errors import NotApplicableError

SEED = int(os.getenv("MCVAL_SEED", "0"))
TIMES = float(os.getenv("MCVAL_TIMES", "12" if os.getenv("MCVAL_THOROUGH") else "1"))
SHRINK = bool(os.getenv("MCVAL_SHRINK"))


def cases(make, *arguments, **options):
    """A strategy, from a function of a source of random choices.

    Left to make the choices itself, Hypothesis favours the simplest, and nearly repeats its earlier
    examples. That hid a fault in the sweep from 600 problems, so it does so only to shrink.
    """
    sources = st.randoms(use_true_random=not SHRINK)
    return st.composite(lambda draw: make(draw(sources), *arguments, **options))()


def compiling(examples):
    """For a test that compiles a kernel for each example. The quick suite tries a third of them."""
    return examples if TIMES > 1 else max(examples / 3, 2)


def generated(examples, *strategies):
    phases = [Phase.generate, *[Phase.shrink] * SHRINK]
    chosen = settings(
        max_examples=round(examples * TIMES), phases=phases, report_multiple_bugs=False
    )
    return lambda test: seed(SEED)(chosen(given(*strategies)(test)))


def too_wide(attempt):
    """Stands in for a sweep of the whole lattice, so that the inequalities behind it are tested."""
    raise NotApplicableError("too wide")
