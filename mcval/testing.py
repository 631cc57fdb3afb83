"""A one-line assertion for your own test suite."""

from collections.abc import Callable
from typing import Any

from mcval.validation.check import check
from mcval.validation.summary import summary

__all__ = ["assert_consistent"]


def assert_consistent(candidate: Callable[..., Any] | None = None, **options: Any) -> None:
    """Raise `AssertionError`, with the smallest counterexample, unless `check` passes."""
    __tracebackhide__ = True
    report = check(candidate, **options)
    if report.verdict != "consistent":
        raise AssertionError(summary(report))
