"""What describes a method, and the tables in which methods are listed."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.laws.capabilities import ForcesPlacements, HasLists
from mcval.laws.graded import Graded
from mcval.problems import reliance
from mcval.problems.problem import Problem
from mcval.rules.pattern_tree import Leaf
from mcval.rules.whole_lattice import functions_in


class Need(NamedTuple):
    """Something that a method, or its proof, needs of a problem."""

    holds: Callable[[Problem], bool]
    what: str


LOCAL = Need(lambda problem: problem.rule.local, "a rule made of windows")
UNION = Need(
    lambda problem: problem.rule.union, "a union of windows, with no counts or conjunctions"
)
COMPOSITE = Need(
    lambda problem: not (problem.rule.union or isinstance(problem.system.tree, Leaf)),
    "a rule that counts or joins events",
)
MONOTONE = Need(lambda problem: problem.rule.monotone, "a monotone rule")
THRESHOLDS = Need(
    lambda problem: problem.rule.thresholds, "blocks, masks or thresholds, joined by -or-"
)
CATALOGUE = Need(lambda problem: problem.rule.catalogue, f"{THRESHOLDS.what}, at every position")
EVERY_POSITION = Need(lambda problem: not problem.rule.stepped, "a placement at every position")
ONE_FUNCTION = Need(
    lambda problem: len(problem.rule.events) == len(functions_in(problem.rule)) == 1,
    "one rule of the whole lattice",
)
INDEPENDENT = Need(lambda problem: problem.law.independent, "independent components")
IDENTICAL = Need(lambda problem: problem.components.iid, "one p for all components")
ASSOCIATED = Need(lambda problem: problem.law.associated, "components that are associated")
TWO_LEVELS = Need(lambda problem: problem.law.levels == 2, "components with two levels")
FORCES_PLACEMENTS = Need(
    lambda problem: isinstance(problem.law, ForcesPlacements),
    "a law that can be drawn given a placement",
)
HAS_LISTS = Need(
    lambda problem: isinstance(problem.law, HasLists), "a law that lists its failed cells"
)
LATENT_FACTOR = Need(lambda problem: problem.law.has_latent_factor, "a law with a latent factor")
NO_LATENT_FACTOR = Need(
    lambda problem: not (problem.law.has_latent_factor or isinstance(problem.law, Graded)),
    "a law with no latent factor",
)
SHORT_MEMORY = Need(
    lambda problem: problem.law.independent or problem.law.memory is not None,
    "a law with a short memory of the cells so far",
)
INDEPENDENT_ROWS = Need(
    lambda problem: (
        problem.law.independent
        or bool(problem.law.memory and problem.law.memory.axis == len(problem.system.shape) - 1)
    ),
    "independent rows",
)


@dataclass(frozen=True, kw_only=True)
class Method:
    name: str
    summary: str
    """What it is good for, in a phrase."""
    needs: tuple[Need, ...] = ()
    check_size: Callable[[Problem], object] = lambda problem: None
    """Raises `TooLargeError` or `NotApplicableError` for any further limit."""
    parameters: tuple[str, ...] = ()
    relies_on: frozenset[str] = frozenset()
    """What it has in common with others, from `reliance.py`. They then cannot check it."""
    relies_also_on: Callable[[Problem], set[str]] = lambda problem: set()
    """The same, for what it needs on some problems only."""
    direct: bool = False
    """Whether it takes shocks as they are, and not by their reduction to causes."""

    def view(self, problem: Problem) -> Problem:
        """What it works on, of a reduced problem."""
        return (self.direct and problem.direct) or problem

    def reliances(self, problem: Problem) -> frozenset[str]:
        reduced = {reliance.REDUCTION} if problem.direct and not self.direct else set()
        return self.relies_on | self.relies_also_on(self.view(problem)) | reduced

    def refusal(self, problem: Problem) -> NotApplicableError | TooLargeError | None:
        """Why it cannot take a reduced problem, or None if it can."""
        if (problem := self.view(problem)).obstacle and not self.direct:
            return problem.obstacle
        for need in self.needs:
            if not need.holds(problem):
                return NotApplicableError(f"it needs {need.what}")
        try:
            if problem.rule.terms:
                self.check_size(problem)
        except (NotApplicableError, TooLargeError) as error:
            return error
        return None


Entry = TypeVar("Entry", bound=Any)


class Registry(Mapping[str, Entry]):
    """Methods or laws by name, in order of preference.

    A method that differs under a law or a rule has several *variants* of one name, each with its
    own needs. The name alone gives the first. An entry may be given as `module:NAME`, to be
    imported on first use; its name is then the module's, unless it comes in a pair after a name.
    """

    def __init__(self, *entries: Entry | str | tuple[str, str]) -> None:
        self._entries: dict[str, list[Entry | str]] = {}
        for entry in entries:
            if isinstance(entry, tuple):
                self._entries.setdefault(entry[0], []).append(entry[1])
            else:
                self.register(entry)

    def register(self, entry: Entry | str) -> None:
        name = entry.partition(":")[0].rpartition(".")[2] if isinstance(entry, str) else entry.name
        self._entries.setdefault(name.replace("_", "-"), []).append(entry)

    def remove(self, name: str) -> None:
        del self._entries[name]

    def variants(self, name: str) -> Iterator[Entry]:
        for entry in self._entries[name]:
            if isinstance(entry, str):
                module, _, attribute = entry.partition(":")
                yield getattr(importlib.import_module(module), attribute)
            else:
                yield entry

    def __getitem__(self, name: str) -> Entry:
        return next(self.variants(name))

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def variant(self, name: str, problem: Problem) -> tuple[Entry, Exception | None]:
        """The first variant that takes a problem; or the nearest, with its refusal."""
        refused = []
        for method in self.variants(name):
            if not (refusal := method.refusal(problem)):
                return method, None
            refused.append((method, refusal))
        # The variants for the more general problems come last.
        return max(
            refused[::-1], key=lambda pair: -sum(not n.holds(problem) for n in pair[0].needs)
        )

    def taking(self, problem: Problem) -> list[Entry]:
        return list(self.each_taking(problem))

    def each_taking(self, problem: Problem) -> Iterator[Entry]:
        """The methods that take a problem, each asked only when it is reached."""
        found = (self.variant(name, problem) for name in self)
        return (method for method, refusal in found if not refusal)

    def require(self, name: str, problem: Problem) -> Entry:
        """The method; or its refusal is raised, with the others that would do."""
        method, refusal = self.variant(name, problem)
        if isinstance(refusal, NotApplicableError):
            others = ", ".join(each.name for each in self.taking(problem))
            way_out = f"choose from {others}" if others else "no method of this kind takes it"
            raise NotApplicableError(f"{name} does not apply, as {refusal}; {way_out}")
        if refusal:
            raise refusal
        return method
