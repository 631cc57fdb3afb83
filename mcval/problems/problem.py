"""A problem: a lattice and a rule, which make a system, and the law of its states."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.laws.components import Components
from mcval.laws.independent import Independent
from mcval.laws.law import Law
from mcval.laws.shocks import Shocks
from mcval.problems.reduction import on_the_causes
from mcval.problems.system import System, varied
from mcval.rules.criterion import Criterion
from mcval.rules.sums import Total

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Problem:
    system: System
    law: Law
    direct: "Problem | None" = None
    """For a problem of causes: the same before that reduction."""
    obstacle: NotApplicableError | TooLargeError | None = None
    """Why a problem under shocks has no such reduction."""

    def __post_init__(self) -> None:
        vars(self)["law"] = self.law.around(self.system.wraps)

    @classmethod
    def independent(cls, system: System, components: Components) -> "Problem":
        return cls(system, Independent(shape=system.shape, components=components))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent the problem, and not what has been worked out for it."""
        return Problem, (self.system, self.law, self.direct, self.obstacle)

    @property
    def rule(self) -> Criterion:
        return self.system.rule

    @property
    def components(self) -> Components:
        return self.law.components

    @property
    def mirrored(self) -> bool:
        """Whether this problem's R is the F of `reduced`."""
        return self.system.kind == "G"

    @cached_property
    def reduced(self) -> "Problem":
        """The problem as the methods take it: an F system, with only the levels that matter.

        Under shocks, it is that of the causes.
        """
        system, law = self.system, self.law
        if not system.own_rules:
            law = law.up_to(system.rule.top)
        if self.mirrored:
            law = law.mirrored()
        plain = all(type(window) is not Total for window in system.windows)
        if self.mirrored or system.own_rules or not plain:
            system = varied(system, kind="F", levels=law.levels)
        found = self if system is self.system and law is self.law else Problem(system, law)
        return found._of_causes() if isinstance(law, Shocks) and not self.obstacle else found

    def _of_causes(self) -> "Problem":
        if self.components.rational is not None:
            self.law.rational_weights()  # It says that there are none.
        if not self.rule.terms:
            return Problem.independent(self.system, self.components)
        try:
            return Problem(*on_the_causes(self.system, self.law.as_one_that(Shocks)), direct=self)
        except (NotApplicableError, TooLargeError) as error:
            return replace(self, obstacle=error)

    @cached_property
    def _shared(self) -> dict[object, Any]:
        return {}

    def shared(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """`make(self, *arguments)`, worked out once for all the methods that take this problem."""
        if (make, arguments) not in self._shared:
            self._shared[make, arguments] = make(self, *arguments)
        return self._shared[make, arguments]

    def with_components(self, components: Components) -> "Problem":
        return Problem(self.system, self.law.on(self.system.shape, components))

    def rounded(self) -> "Problem":
        """With floats in place of any fractions."""
        if self.components.rational is None:
            return self
        return self.with_components(self.components.rounded())

    @property
    def law_text(self) -> str | None:
        return None if type(self.law) is Independent else str(self.law)

    def subject(self) -> dict[str, Any]:
        """The fields in which a result says what was asked."""
        fields: dict[str, Any] = {
            "system": self.system,
            "p": None,
            "q": None,
            "dependence": None,
            "cells": None,
        }
        fields |= {self.law.option: self.law_text, "map": self.components.file}
        return fields if self.law.option == "cells" else fields | self.components.scalars()
