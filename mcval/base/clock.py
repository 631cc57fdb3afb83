"""The clock that ends work which runs late. All of mcval reads this one, so a test can set it."""

import time


def now() -> float:
    """Seconds since some fixed moment."""
    return time.perf_counter()
