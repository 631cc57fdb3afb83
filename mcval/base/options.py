"""Checks for the options that many functions share, made once at the door."""

import functools
import inspect
import math
import numbers
import re
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from decimal import (
    ROUND_HALF_EVEN,
    Context,
    DivisionByZero,
    InvalidOperation,
    Overflow,
    localcontext,
)
from fractions import Fraction
from typing import Any, ParamSpec, TypeVar

import numpy as np

from mcval.base.disputes import settling_disputes
from mcval.base.docstrings import documented
from mcval.base.errors import InputError, shown

P = ParamSpec("P")
T = TypeVar("T")
_USUAL_TRAPS: list[Any] = [DivisionByZero, InvalidOperation, Overflow]


def whole(value: object, name: str, least: int = 1, most: int | None = None) -> int:
    """An integer in a range. A float with a whole value, such as 1e6, will do."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise InputError(f"{name} must be a whole number {span}, not {shown(value)}")


UNITS = {"": 1, "%": 100, "ppm": 10**6, "ppb": 10**9}


def positive(value: object, name: str, below: float = math.inf) -> float:
    """A real number above 0 and under `below`. Infinity stands for a very large one."""
    if isinstance(value, str) and (
        share := re.fullmatch(r"\s*([0-9]*\.?[0-9]+)\s*(%|ppm|ppb)\s*", value)
    ):
        value = float(Fraction(share[1]) / UNITS[share[2]])
    value = 1e299 if isinstance(value, float) and value == below == math.inf else value
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and 0 < value < min(below, 1e300):  # type: ignore[operator]
        return float(value)  # type: ignore[arg-type]
    span = "above 0" if below == math.inf else f"between 0 and {below:g}"
    raise InputError(f"{name} must be a number {span}, not {shown(value)}")


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    """One of a set of names, in any letter case."""
    if isinstance(value, str) and value.strip().lower() in choices:
        return value.strip().lower()
    raise InputError(f"unknown {name} {shown(value)}; choose from {', '.join(choices)}")


def refuse_dependence(needed_by: str, dependence: object) -> None:
    if dependence is not None:
        raise InputError(
            f"{needed_by} takes only independent components; dependence is taken by solve, bound, "
            "simulate, validate, sample, table, check and invert, and markov by the exact "
            "occurrences and importance"
        )


_OFFERED: ContextVar[Collection[str] | None] = ContextVar("offered", default=None)


@contextmanager
def offering(options: Collection[str]) -> Iterator[None]:
    """Advice may name only the options of the command, or the function, that the user called."""
    outer = _OFFERED.get()
    token = _OFFERED.set(options if outer is None else outer)
    try:
        yield
    finally:
        _OFFERED.reset(token)


def is_offered(option: str) -> bool:
    return (options := _OFFERED.get()) is None or option in options


_TRACEABLE = ("sample", "fails")


def is_traced(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("jax.core"), "Tracer", ()))


def is_of_jax(value: object) -> bool:
    """Without importing JAX."""
    return isinstance(value, getattr(sys.modules.get("jax"), "Array", ()))


def own_arithmetic(function: Callable[P, T]) -> Callable[P, T]:
    """Runs a public function under the usual settings of NumPy and `decimal`, not the caller's.

    Underflow is routine here, and is allowed for. The function is run again if a translation of a
    user's rule turns out wrong on the way.
    """

    offered = inspect.signature(function).parameters

    @functools.wraps(function)
    def shielded(*arguments: P.args, **options: P.kwargs) -> T:
        if function.__name__ not in _TRACEABLE and any(
            map(is_traced, (*arguments, *options.values()))
        ):
            raise InputError(
                f"{function.__name__} was given a JAX tracer, so call it outside jit, vmap and "
                "grad. Within them, use mcval.sample with a JAX key, and mcval.fails"
            )
        usual = Context(28, ROUND_HALF_EVEN, -999_999, 999_999, traps=_USUAL_TRAPS)
        with np.errstate(all="warn", under="ignore"), localcontext(usual), offering(offered):
            return settling_disputes(lambda: function(*arguments, **options))

    return documented(shielded)


def advice_on(option: str, advice: str, otherwise: str = "") -> str:
    """Advice that names an option, or other words where the user has no such option."""
    return advice if is_offered(option) else otherwise


def needed_by(function: Callable[..., Any]) -> list[str]:
    """Its parameters that have no default."""
    with suppress(TypeError, ValueError):
        own = inspect.signature(function).parameters.values()
        named = (p for p in own if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
        return [each.name for each in named if each.default is each.empty]
    return []
