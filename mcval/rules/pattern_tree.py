"""The tree of a pattern, and the one parser that makes it from text.

`-every-` binds tightest, then `-times-` and `-disjoint-`, `-and-`, and `-or-`. Brackets group, but
for those round the sides of a block, as in `(2,2)`. A node's text is its standard spelling.
"""

import functools
import itertools
import math
import re
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from mcval.base import limits
from mcval.base.errors import InputError, shown
from mcval.base.options import whole
from mcval.rules.criterion import Event
from mcval.rules.patterns import FORMS, Reader
from mcval.rules.rule import RULE_TEXT, Rule
from mcval.rules.steps import read_steps, steps_text

_TOKEN = re.compile(
    rf"(?P<rule>{RULE_TEXT})|(?P<join>or|and)|(?P<bracket>[()])"
    r"|(?P<count>[0-9]{1,9})[-–−_ ]*(?P<how>times|disjoint)"
    r"|(?P<step>every|offset)[-–−_ ]?(?P<sizes>(?:(?!or|and|every|offset|[-–−_]*$)[^()])*)"
    rf"|(?P<window>(?![-–−_\s])(?:\([\s0-9ex×*,]*[0-9]\s*\)|(?!or|and|every|offset|"
    rf"{RULE_TEXT})[^()])+)",
    re.IGNORECASE,
)
_DEEPEST = 32


@dataclass(frozen=True)
class Leaf:
    """A window, the masks of a cluster, or a user's rule."""

    text: str
    event: Event

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Count:
    """At least `times` placements of a part occur. `how` is `times` or `disjoint`."""

    times: int
    how: str
    part: "Node"

    @property
    def event(self) -> Event:
        windows = (window for (each,) in terms_of(self.part) for window in each.event.windows)
        disjoint = self.how == "disjoint" and self.times > 1
        return Event(tuple(dict.fromkeys(windows)), self.times, disjoint)

    def __str__(self) -> str:
        counted = f"({self.part})" if isinstance(self.part, Join) else self.part
        return f"{self.times}-{self.how}-{counted}"


@dataclass(frozen=True)
class Join:
    """Two or more parts, of which all must occur (`and`), or any one (`or`)."""

    how: str
    parts: tuple["Node", ...]

    def __str__(self) -> str:
        texts = (f"({p})" if isinstance(p, Join) and p.how == "or" else str(p) for p in self.parts)
        return f"-{self.how}-".join(texts)


Node: TypeAlias = Leaf | Count | Join


def joined(how: str, nodes: Iterable[Node]) -> Node:
    """The nodes under one `and` or `or`, each once. A lone node stands for itself."""
    parts = {str(part): part for node in nodes for part in parts_of(node, how)}
    return Join(how, tuple(parts.values())) if len(parts) > 1 else next(iter(parts.values()))


def parts_of(node: Node, how: str = "or") -> tuple[Node, ...]:
    """What a node joins in that way; by default, its alternatives."""
    return node.parts if isinstance(node, Join) and node.how == how else (node,)


def leaves_of(node: Node) -> list[Leaf]:
    """The windows and rules under a node."""
    if isinstance(node, Leaf):
        return [node]
    parts = node.parts if isinstance(node, Join) else [node.part]
    return [leaf for part in parts for leaf in leaves_of(part)]


def terms_of(node: Node) -> list[tuple[Leaf | Count, ...]]:
    """The node multiplied out: it occurs if all the parts of any one term do."""
    if not isinstance(node, Join):
        return [(node,)]
    inner = [terms_of(part) for part in node.parts]
    count = (sum if node.how == "or" else math.prod)(map(len, inner))
    limits.within(count, limits.WINDOWS, "alternatives in one pattern")
    if node.how == "or":
        return list(itertools.chain(*inner))
    return [tuple(dict.fromkeys(itertools.chain(*each))) for each in itertools.product(*inner)]


def parsed(pattern: str, reader: Reader) -> Node:
    """The tree of a pattern, whose windows are read for the reader's lattice."""
    parser = _Parser(pattern, reader)
    tree = parser.expression(0)
    if parser.tokens:
        raise parser.error()
    masks = sum(len(part.event.windows) for term in terms_of(tree) for part in term)
    limits.within(masks, limits.MASKS, "masks in one pattern")
    return tree


class _Parser:
    def __init__(self, pattern: str, reader: Reader) -> None:
        self.pattern, self.reader, self.tokens = pattern, reader, deque(_TOKEN.finditer(pattern))

    def expression(self, depth: int, how: str = "or") -> Node:
        parts: list[Node] = []
        while not parts or self._took(how):
            if how == "or":
                limits.within(len(parts) + 1, limits.WINDOWS, "alternatives in one pattern")
            parts.append(self.expression(depth, "and") if how == "or" else self._part(depth))
        return joined(how, parts)

    def _part(self, depth: int) -> Node:
        limits.within(depth, _DEEPEST, "brackets and counts within each other")
        if self._took("("):
            inner = self.expression(depth + 1)
            if not self._took(")"):
                raise self.error()
            return inner
        if not self.tokens or any(self.tokens[0][name] for name in ("join", "bracket", "step")):
            raise self.error()
        token = self.tokens.popleft()
        if token["count"]:
            times = whole(int(token["count"]), f"the count in {shown(self.pattern)}")
            return self._checked(Count(times, token["how"].lower(), self._part(depth + 1)))
        given = {}
        while (
            self.tokens and (word := (self.tokens[0]["step"] or "").lower()) and word not in given
        ):
            given[word] = self.tokens.popleft()["sizes"].rstrip("-–−_ ")
        steps = (
            read_steps(given.get("every"), given.get("offset"), len(self.reader.shape))
            if given
            else ((), ())
        )
        if token["rule"]:
            return Leaf(token[0] + steps_text(*steps), self.reader.rule(token[0], *steps))
        text = re.sub("[–−_]", "-", token[0].lower()).strip("- \t\n")
        name, windows = self.reader.windows(text, *steps)
        return Leaf(name, Event(windows))

    def _checked(self, count: Count) -> Count:
        if not all(len(term) == 1 and term[0].event.simple for term in terms_of(count.part)):
            raise InputError(
                f"in {shown(self.pattern)}, only placements of windows can be counted, as in "
                "2-times-2x2 or 2-times-(1x2-or-2x1)"
            )
        windows, on_a_line = count.event.windows, len(self.reader.shape) == 1
        if count.how == "disjoint" and not (
            on_a_line and len(windows) < 2 and not any(window.holes for window in windows)
        ):
            raise InputError(
                f"-disjoint- in {shown(self.pattern)} takes one window with no gaps, on a line or "
                "a ring; for anything else, write a mcval.Rule of the whole lattice (--rule)"
            )
        return count

    def _took(self, word: str) -> bool:
        return bool(self.tokens and self.tokens[0][0].lower() == word and self.tokens.popleft())

    def error(self) -> InputError:
        cause = FORMS
        if self.pattern.count("(") != self.pattern.count(")"):
            cause = "its brackets do not pair up"
        elif self.tokens and self.tokens[0]["step"]:
            cause = (
                "-every- and -offset- follow one window, once each, as in 2x2-every-2x1-offset-1x0"
            )
        return InputError(f"cannot read the pattern {shown(self.pattern)}; {cause}")


@functools.lru_cache(maxsize=256)
def axes_of(pattern: str, rules: tuple[Rule, ...] = (), line_first: bool = False) -> int:
    """The number of axes that a pattern fits. Where several would do, it is 2, or else 1."""
    refusals = []
    for axes in (*((1, 2) if line_first else (2, 1)), *range(3, limits.AXES + 1)):
        try:
            parsed(pattern, Reader(pattern, (1,) * axes, (False,) * axes, rules))
        except InputError as error:
            refusals.append(error)
        else:
            return axes
    raise refusals[0]


def tree_of(pattern: str, rules: tuple[Rule, ...] = (), line_first: bool = False) -> Node:
    """The tree of a pattern that has no lattice yet."""
    axes = axes_of(pattern, rules, line_first)
    return parsed(pattern, Reader(pattern, (1,) * axes, (False,) * axes, rules))
