"""A one-line assertion for your own test suite."""

from collections.abc import Callable
from typing import Any

from mcval.checking.check import check
from mcval.checking.summary import summary

__all__ = ["assert_consistent"]


def assert_consistent(candidate: Callable[..., Any] | None = None, **options: Any) -> None:
    """Run `check` inside a test, and fail the test if the candidate disagrees.

    Parameters
    ----------
    candidate : callable, optional
        The algorithm to check.
    **options
        Any other arguments of `check`.

    Raises
    ------
    AssertionError
        With the smallest counterexample, and a line that reproduces it.

    Examples
    --------
    >>> def by_recursion(system, p):
    ...     return solve(system, p=p, method="recursion").reliability
    >>> assert_consistent(by_recursion, patterns="2x2", max_size=3)
    """
    __tracebackhide__ = True
    report = check(candidate, **options)
    if report.verdict != "consistent":
        raise AssertionError(summary(report))
