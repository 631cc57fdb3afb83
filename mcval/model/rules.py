"""`Rule`: a user's own function of a window, or of the whole lattice."""

import hashlib
import math
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcval.model import costs, limits
from mcval.model.criterion import Criterion, Event
from mcval.model.errors import InputError, shown
from mcval.model.fingerprints import fingerprint
from mcval.model.pickling import PicklesFields
from mcval.model.sizes import parse_sizes, shape_text
from mcval.model.truth_tables import Tabulated
from mcval.model.user_functions import Asker

RULE_TEXT = r"rule\[\w+(?::[0-9x]+)?:[0-9a-f]{12}\]"
"""How a rule stands in a system's `pattern`: its name, any window, and a hash."""


class Rule:
    """A rule of your own, to stand in a `System` in place of a pattern.

    Parameters
    ----------
    function : callable
        It is given an integer array, in which 0 works, 1 has failed, and more is a higher level. It
        returns whether that fails. It may be plain Python, NumPy, SciPy or ``jax.numpy``.
    window : str or sequence of int, optional
        The system fails wherever the function holds in a window of this shape, which may have up to
        2^20 states: 20 cells of two levels. With no window it is given the whole lattice.
    monotone : bool, default False
        For a rule of the whole lattice, your word that a further failure never mends the system.
        `invert` and `signature` need that. It is found out for a window, and for up to 16 cells.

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
    ) -> None:
        if not callable(function):
            raise InputError(f"a Rule needs a function of an array, not {shown(function)}")
        self.function, self.monotone = function, bool(monotone)
        self.window = None if window is None else parse_sizes(window, "window")
        self.name = re.sub(r"\W", "", getattr(function, "__name__", ""), flags=re.A)[:40] or "rule"
        self._tables: dict[int, np.ndarray] = {}
        self._fingerprint, self._asker = fingerprint(function), Asker(function, self.name)
        digest = self._fingerprint
        if self.window:
            digest = hashlib.sha256(self._truths(2).tobytes() + digest.encode()).hexdigest()
        self._text = self._named(digest)

    def __repr__(self) -> str:
        return self._text

    def __getstate__(self) -> dict[str, Any]:
        """Another thread may be adding a table."""
        return vars(self) | {"_tables": self._tables.copy()}

    def _named(self, digest: str) -> str:
        window = f":{shape_text(self.window)}" if self.window else ""
        return f"rule[{self.name}{window}:{digest[:12]}]"

    def _in_a_task(self) -> str:
        """Its text in the name of stored work, which holds a window's whole table beside it.

        That leaves out the code of a window's function, so an edit that changes no answer is free.
        """
        if self.window:
            return self._named(hashlib.sha256(self._truths(2).tobytes()).hexdigest())
        return self._named(fingerprint(self.function))

    def _current_asker(self) -> Asker:
        """What was compiled is dropped if anything that the function uses has changed since."""
        if (now := fingerprint(self.function)) != self._fingerprint:
            self._fingerprint, self._asker = now, Asker(self.function, self.name)
        return self._asker

    def _truths(self, levels: int) -> np.ndarray:
        assert self.window
        cells = math.prod(self.window)
        if cells * math.log2(levels) > math.log2(limits.TABLE_STATES) + 1e-9:
            raise InputError(
                f"the window of {self.name} has {levels}^{cells} states, past the limit of "
                f"{limits.TABLE_STATES:,}; take a smaller window or fewer levels, or leave the "
                "window out, and write the rule for the whole lattice"
            )
        if levels not in self._tables:
            self._tables[levels] = self._asker.table(self.window, levels)
        return self._tables[levels]

    def _event(self, shape: tuple[int, ...], levels: int) -> Event:
        if not self.window:
            return Event((), judge=WholeLattice(self, shape, levels, self._current_asker()))
        if len(self.window) != len(shape):
            raise InputError(
                f"the window of {self.name} has {len(self.window)} axes and the lattice has "
                f"{len(shape)}; give one length for each axis"
            )
        truths = self._truths(levels)
        return Event((Tabulated.of_truths(np.ones(self.window, bool), truths, self._text),))


@dataclass(frozen=True)
class WholeLattice(PicklesFields):
    """A rule with no window, on one lattice."""

    rule: Rule
    shape: tuple[int, ...]
    levels: int
    asker: Asker = field(compare=False)

    @cached_property
    def monotone(self) -> bool:
        if math.prod(self.shape) * math.log2(self.levels) > 16:
            return self.rule.monotone
        truths = self.asker.table(self.shape, self.levels)
        return Tabulated.of_truths(np.ones(self.shape, bool), truths, "").monotone

    def __call__(self, states: np.ndarray) -> np.ndarray:
        return self.asker.answers(states, self.levels)

    def seconds(self) -> float:
        """Roughly what one lattice costs. A plain loop is foreseen by a few lattices' real time."""
        if self.asker.kernel(self.shape, self.levels):
            return 4 * costs.PLAIN_CELL * math.prod(self.shape)
        return self._timed

    @cached_property
    def _timed(self) -> float:
        states = np.random.default_rng(0).random((3, *self.shape)) < 0.3
        self.asker.answer(states[0])
        began = time.perf_counter()
        for state in states:
            self.asker.answer(state)
        # In coarse steps, so that a run's length seldom depends on the machine's mood.
        return costs.RULE_CALL * 8 ** max(
            round(math.log((time.perf_counter() - began) / 3 / costs.RULE_CALL, 8)), 0
        )


@dataclass(frozen=True)
class Missing:
    """A rule that a file names. A file never holds code, so it can be shown but not worked with."""

    text: str
    monotone = False

    def __call__(self, states: np.ndarray) -> np.ndarray:
        raise InputError(f"{self.text} only names a rule; give its function again, as a Rule")


def event_of(text: str, rules: Sequence[Rule], shape: tuple[int, ...], levels: int) -> Event:
    rule = next((rule for rule in rules if repr(rule) == text), None)
    return rule._event(shape, levels) if rule else Event((), judge=Missing(text))


def asking_seconds(rule: Criterion) -> float:
    """The seconds that a user's functions of the whole lattice take for one state."""
    judges = [event.judge for event in rule.events if isinstance(event.judge, WholeLattice)]
    return sum(judge.seconds() for judge in judges)


def why_slow(rule: Criterion) -> str | None:
    """What to say of a function of the whole lattice that was not compiled."""
    for judge in (event.judge for event in rule.events):
        if isinstance(judge, WholeLattice) and judge.asker.why_slow:
            return (
                f"the rule {judge.rule.name} was called once for each lattice, which is slow, "
                f"because it cannot be compiled ({judge.asker.why_slow}); written in whole numbers "
                "with array methods or jax.numpy, and no if, while or += on the cells, it would "
                "take many lattices at a time"
            )
    return None
