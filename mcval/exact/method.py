"""What describes an exact engine, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from mcval.base.budget import Budget
from mcval.laws.law import Law
from mcval.problems.methods import Method
from mcval.problems.system import System


class Exact(NamedTuple):
    """log R, or R as a `Fraction`. `error` bounds the rounding of log R, if that is known."""

    value: float | Fraction
    error: float | None = None
    shortcut: str | None = None


@dataclass(frozen=True, kw_only=True)
class Engine(Method):
    solve: Callable[[System, Sequence[Law], Budget], Sequence[Exact]]
    """For one system under a batch of laws that differ only in their components.

    The answers are fractions if the components are.
    """
    tentative: bool = False
    """Whether only trying shows what it costs, so that `auto` may go on to the next."""

    integrates: bool = False
    """Whether it integrates another engine's values numerically, over a latent factor."""
