"""A lattice of which some sides grow, and the check of a formula for it by a second engine."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from mcval.base import limits
from mcval.base.budget import Budget
from mcval.base.errors import (
    ContradictionError,
    InputError,
    NotApplicableError,
    TooLargeError,
    shown,
)
from mcval.base.notation import parse_number, parse_sizes, shape_text
from mcval.formulas.text import latex
from mcval.laws.components import Components
from mcval.problems import reliance
from mcval.problems.law_table import problem_of
from mcval.problems.results import Result, log_of
from mcval.problems.system import System, quiet_system, varied
from mcval.questions.solve import engines_for, exact_values
from mcval.rules.pattern_tree import Node, leaves_of, parsed, terms_of
from mcval.rules.patterns import Reader, spelt


@dataclass(frozen=True)
class Growing:
    """`sides` has a letter for each axis that grows. In `system`, those are long."""

    sides: tuple[int | str, ...]
    system: System

    @classmethod
    def of(cls, verb: str, size: Any, pattern: Any, topology: str, dependence: object) -> "Growing":
        words = (
            re.split("[xX×]", size.replace(" ", ""))
            if isinstance(size, str)
            else parse_sizes(size, "size")
        )
        sides = tuple(
            word if word in ("m", "n") else parse_sizes(word, "size")[0] for word in words
        )
        if max(sides.count("m"), sides.count("n")) > 1:
            raise InputError(
                f"in {shown(size)}, give each axis that grows its own letter, as in mxn"
            )
        if dependence not in (None, "none"):
            raise InputError(
                f"{verb} takes independent components; `solve` takes {dependence} at one size"
            )
        text, rules = spelt(pattern)
        for rule in rules:
            rule._follow_its_function()
        tree = parsed(text, Reader(text, (1,) * len(sides), (False,) * len(sides), rules))
        shape = [_long(tree, at) if isinstance(s, str) else s for at, s in enumerate(sides)]
        capped = any(leaf.text.endswith("-all") for leaf in leaves_of(tree))
        found = cls(sides, quiet_system(shape, text, topology, "F", rules, 2))
        if not found.system.rule.local or (found.axes and (found.has_a_cap or capped)):
            raise NotApplicableError(
                f"{verb} needs a pattern or a rule of a window, and not one of the whole lattice; "
                "`polynomial` gives R in powers of q at one size"
            )
        return found

    @property
    def axes(self) -> list[int]:
        return [axis for axis, side in enumerate(self.sides) if isinstance(side, str)]

    @property
    def has_a_cap(self) -> bool:
        return any(window.fills(self.system.shape) for window in self.system.windows)

    def period(self, axis: int) -> int:
        """A ring must fit the step even of a window that can never occur."""
        parts = (part for term in terms_of(self.system.tree) for part in term)
        return math.lcm(*(w.steps[axis][1] for part in parts for w in part.event.windows))

    def reach(self, axis: int) -> int:
        """The longest window, and the latest first start."""
        return max((w.extent[axis] + w.steps[axis][0] for w in self.system.windows), default=1)

    def at(self, *lengths: int) -> System:
        given = dict(zip(self.axes, lengths))
        return varied(self.system, shape=[given.get(a, side) for a, side in enumerate(self.sides)])

    def subject(self) -> dict[str, Any]:
        size = "x".join(map(str, self.sides))
        return {"size": size, "pattern": self.system.pattern, "topology": self.system.topology}


def _long(tree: Node, axis: int) -> int:
    """A whole number of every step, with room for all the placements that any count needs."""
    events = [part.event for term in terms_of(tree) for part in term]
    windows = [window for event in events for window in event.windows]
    period = math.lcm(2, *(window.steps[axis][1] for window in windows))
    reach = max((w.extent[axis] + sum(w.steps[axis]) for w in windows), default=1)
    least = max(limits.WINDOW_CELLS + 1, 2 * reach * max(event.times for event in events))
    return -(-least // period) * period


@dataclass(frozen=True, repr=False, kw_only=True)
class Formula(Result):
    """It prints as a formula that SymPy can read, with its conditions in a comment."""

    size: str
    pattern: str
    topology: str
    confirmed_by: str

    @property
    def formula(self) -> str:
        """Without its conditions."""
        raise NotImplementedError

    @property
    def conditions(self) -> str:
        """Where the formula holds, and how well; empty if it holds as it stands."""
        raise NotImplementedError

    def __str__(self) -> str:
        return "  # ".join(filter(None, (self.formula, self.conditions)))

    def to_latex(self) -> str:
        """The `formula` as LaTeX."""
        return latex(self.formula)


def exact_q(verb: str, p: Any, q: Any) -> Fraction:
    """A float is read as the decimal that it prints as."""
    if any(hasattr(each, "__len__") and not isinstance(each, str) for each in (p, q)):
        raise InputError(f"{verb} takes one p or q for all components; `solve` takes a map")
    Components.of((1,), p, q)
    value = parse_number(str(q if p is None else p))
    return value if p is None else 1 - value


def confirmed(system: System, q: Fraction, claimed: Fraction | float, seconds: float) -> str | None:
    """By which engine, other than the sweep, R is that fraction, or log R that float."""
    is_exact = isinstance(claimed, Fraction)
    log = log_of(claimed, 1 - claimed) if is_exact else float(claimed)
    for given in [q] * is_exact + [float(q)]:
        problem = problem_of(system, q=given)
        others = (each for each in engines_for(problem) if reliance.SWEEP not in each.relies_on)
        for engine in sorted(others, key=lambda each: each.tentative):
            with suppress(TooLargeError, NotApplicableError):
                (value,) = exact_values(
                    [problem], engine.name, Budget(seconds / (15 if given is q else 1), 1)
                )
                found = value.log_reliability
                if not (
                    value.reliability == claimed
                    if given is q
                    else math.isclose(found, log, rel_tol=1e-9)
                ):
                    raise ContradictionError(
                        ("the formula", (log, log)), (engine.name, (found, found))
                    )
                how = "in fractions" if given is q else "to nine digits"
                return f"{engine.name} on {shape_text(system.shape)}, {how}"
    return None


def unconfirmed() -> TooLargeError:
    return TooLargeError(
        "no second engine can confirm it in this time; raise max_seconds (--max-seconds)"
    )
