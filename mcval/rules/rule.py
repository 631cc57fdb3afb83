"""`Rule`: a user's own function of a window, or of the whole lattice."""

import functools
import hashlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcval.base import limits
from mcval.base.budget import Budget
from mcval.base.disputes import disputed_states
from mcval.base.errors import InputError, shown
from mcval.base.notation import parse_sizes, shape_text
from mcval.base.options import needed_by
from mcval.rules.criterion import Event
from mcval.rules.decision_diagrams import mending
from mcval.rules.diagram_windows import Diagrammed
from mcval.rules.steps import read_steps, steps_text
from mcval.rules.truth_tables import Tabulated
from mcval.rules.user.defects import DefectEvaluator
from mcval.rules.user.evaluators import RuleEvaluator
from mcval.rules.user.fingerprints import fingerprint
from mcval.rules.whole_lattice import WholeLattice, not_monotone
from mcval.rules.windows import Source

RULE_TEXT = r"rule\[\w+(?::[0-9x]+)?:[0-9a-f]{12}\]"
"""How a rule stands in a system's `pattern`: its name, any window, and a hash."""


class Rule:
    """A rule of your own, to stand in a `System` in place of a pattern.

    Parameters
    ----------
    function : callable
        It is given an integer array, in which 0 works, 1 has failed, and more is a higher level. It
        returns whether that fails. It may be plain Python, NumPy, SciPy or ``jax.numpy``. If a
        global that it reads is changed, the rule changes with it. With further parameters, as in
        ``f(state, k)``, it is a family of rules, whose members `check` tries under `vary`.
    window : str or sequence of int, optional
        The system fails wherever the function holds in a window of this shape. Past 2^20 states,
        the window needs a small decision diagram. With no window it is given the whole lattice.
    monotone : bool, default False
        Your word that a further failure never mends the system, which `invert` and `signature`
        need. It is found out wherever the rule has a decision diagram, and a wrong word is refused.
    defects : bool, default False
        Call it as ``function(cells, levels)``, with the cells above level 0 as integers [count,
        axes], and their levels [count]. A sample then costs only as much as its defects.
    every, offset : str or sequence of int, optional
        The window is placed only at the offset, counted from 0, and at whole steps from there.

    Examples
    --------
    >>> rule = Rule(lambda w: w[1, 1] == 1 and w.sum() >= 4, window="3x3")
    >>> solve(System("3x3", rule), q=Fraction(1, 2)).failure
    Fraction(219, 512)
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        window: int | str | Sequence[int] | None = None,
        *,
        monotone: bool = False,
        defects: bool = False,
        every: int | str | Sequence[int] | None = None,
        offset: int | str | Sequence[int] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"a Rule needs a function of an array, not {shown(function)}")
        if defects and window is not None:
            raise InputError(
                "a rule of defects is given those of the whole lattice, and has no window"
            )
        self.function, self.monotone, self.defects = function, bool(monotone), bool(defects)
        self.window = None if window is None else parse_sizes(window, "window")
        if not (self.window or (every is None and offset is None)):
            raise InputError("every and offset say where a window is placed; give the rule one")
        self.every, self.offset = (
            read_steps(every, offset, len(self.window)) if self.window else ((), ())
        )
        self.name = re.sub(r"\W", "", getattr(function, "__name__", ""), flags=re.A)[:40] or "rule"
        self._windows: dict[int, Tabulated | Diagrammed] = {}
        self._fingerprint = fingerprint(function)
        self._evaluator = self._new_evaluator(disputed_states())
        digest, self._parameters = self._fingerprint, needed_by(function)[1 + self.defects :]
        if self.window and not self._parameters:
            digest = hashlib.sha256(self._window(2).table + digest.encode()).hexdigest()
        self._text = self._named(digest)

    def __repr__(self) -> str:
        return self._text + steps_text(self.every, self.offset)

    def _member(self, values: Mapping[str, Any]) -> "Rule":
        """Of a family: the rule with these values of its parameters."""
        if not (own := {name: values[name] for name in self._parameters if name in values}):
            return self
        function: Any = functools.partial(self.function, **own)
        function.__name__ = self.name + "".join(f"_{name}{value}" for name, value in own.items())
        steps: dict[str, Any] = {"every": self.every or None, "offset": self.offset or None}
        return Rule(function, self.window, monotone=self.monotone, defects=self.defects, **steps)

    def _new_evaluator(self, disputed: Sequence[np.ndarray]) -> RuleEvaluator:
        kind = DefectEvaluator if self.defects else RuleEvaluator
        return kind(self.function, self.name, disputed)

    def _named(self, digest: str) -> str:
        window = f":{shape_text(self.window)}" if self.window else ""
        digest = (
            hashlib.sha256(f"defects {digest}".encode()).hexdigest() if self.defects else digest
        )
        return f"rule[{self.name}{window}:{digest[:12]}]"

    def _in_a_task(self) -> str:
        """Its text in the name of stored work, which holds a window's whole table beside it.

        That leaves out the code of a window's function, so an edit that changes no answer is free.
        """
        if self.window:
            return self._named(hashlib.sha256(self._window(2).table).hexdigest())
        return self._named(fingerprint(self.function))

    def _is_current(self) -> bool:
        return fingerprint(self.function) == self._fingerprint

    def _follow_its_function(self) -> None:
        """Drops its tables and translations if anything that the function uses may have changed,
        or if a translation has been found wrong.
        """
        known = self._evaluator.disputed
        new = [state for state in disputed_states() if not any(state is each for each in known)]
        if new or not self._is_current():
            self._fingerprint, self._windows = fingerprint(self.function), {}
            self._evaluator = self._new_evaluator([*known, *new])

    def _window(self, levels: int) -> Tabulated | Diagrammed:
        """From the function's answer to every state, or else from its decision diagram."""
        assert self.window
        if levels not in self._windows:
            cells = math.prod(self.window)
            limits.within(cells, limits.WINDOW_CELLS, "cells in one window")
            found: Tabulated | Diagrammed
            mask, current = np.ones(self.window, bool), self._is_current()
            if cells * math.log2(levels) <= math.log2(limits.TABLE_STATES) + 1e-9:
                found = Tabulated.of_truths(mask, self._evaluator.table(self.window, levels), "")
                if (self.window, levels) not in self._evaluator.tables:
                    found = replace(found, source=Source(self._evaluator, tuple(range(mask.ndim))))
            else:
                found = Diagrammed.of_function(self._evaluator, mask, levels)
            if self.monotone and not found.monotone:
                pair = np.asarray(mending(found.diagram(), Budget()))
                raise not_monotone(self.name, pair.reshape(2, *self.window))
            self._windows[levels] = found
            if current:  # What the function has just done to its own globals is no change of rule.
                self._fingerprint = fingerprint(self.function)
        return self._windows[levels]

    def _event(self, shape: tuple[int, ...], levels: int) -> Event:
        if self._parameters:
            name = self._parameters[0]
            raise InputError(
                f"{self.name} is a family of rules, and needs its {name}: fix it with "
                f"functools.partial, or in check give its values, as in --vary {name}=2,3"
            )
        if not self.window:
            return Event((), judge=WholeLattice(self._evaluator, shape, levels, self.monotone))
        if len(self.window) != len(shape):
            raise InputError(
                f"the window of {self.name} has {len(self.window)} axes and the lattice has "
                f"{len(shape)}; give one length for each axis"
            )
        return Event((replace(self._window(levels), name=self._text),))


@dataclass(frozen=True)
class Missing:
    """A rule that a file names. A file never holds code, so it can be shown but not worked with."""

    text: str
    monotone = False

    def __call__(self, states: np.ndarray) -> np.ndarray:
        raise InputError(f"{self.text} only names a rule; give its function again, as a Rule")

    asked = __call__


def event_of(text: str, rules: Sequence[Rule], shape: tuple[int, ...], levels: int) -> Event:
    rule = next((rule for rule in rules if rule._text == text), None)
    return rule._event(shape, levels) if rule else Event((), judge=Missing(text))
