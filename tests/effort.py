"""How many examples a property test tries. `make test-slow` sets MCVAL_THOROUGH."""

import os

from hypothesis import settings


def examples(thorough):
    return settings(max_examples=thorough if os.getenv("MCVAL_THOROUGH") else -(-thorough // 6))
