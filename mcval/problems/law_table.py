"""The table of laws, and how the arguments of a public function become a `Problem`."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcval.base.errors import InputError, NotApplicableError, shown
from mcval.base.options import one_of
from mcval.laws.clayton import Clayton
from mcval.laws.components import Components, Probability
from mcval.laws.exactly import Exactly
from mcval.laws.gaussian import Gaussian
from mcval.laws.graded import WITH, Graded
from mcval.laws.independent import Independent
from mcval.laws.law import Law
from mcval.laws.levels import Binomial, Levels, Poisson
from mcval.laws.markov import Markov
from mcval.laws.mixture import Mixture
from mcval.laws.shocks import Shocks
from mcval.problems.methods import THRESHOLDS, Registry
from mcval.problems.problem import Problem
from mcval.problems.system import System, SystemLike, as_system

LAWS: Registry[type[Law]] = Registry(
    Gaussian, Clayton, Markov, Shocks, Exactly, Levels, Poisson, Binomial
)

Dependence: TypeAlias = str | Law | None
Cells: TypeAlias = str | ArrayLike | Law | None


def examples(option: str) -> str:
    *others, last = (law.example for law in LAWS.values() if law.option == option)
    return f"{', '.join(others)} or {last}"


def as_law(given: object, option: str = "dependence") -> Law | None:
    """The argument `dependence` or `cells`. None stands for independent components with a p."""
    if given is None or isinstance(given, Law):
        return given
    if option == "cells" and not isinstance(given, str):
        return Levels.of_array(given)
    if isinstance(given, str) and WITH in given and option == "cells":
        return _graded(as_law(given.partition(WITH)[0], option), as_law(given.partition(WITH)[2]))
    name, colon, text = str(given).partition(":")
    if isinstance(given, str) and given.strip().lower() in ("none", "independent"):
        return None
    if not (isinstance(given, str) and colon):
        raise InputError(
            f"cannot read the {option} {shown(given)}; write a law and its parameter, as in "
            + examples(option)
        )
    law = LAWS.get(name.strip().lower())
    if law and law.option != option:
        raise InputError(f"{law.name} is a law for {law.option} (--{law.option}), not for {option}")
    one_of(name, f"law of {option}", [each for each in LAWS if LAWS[each].option == option])
    assert law
    try:
        return law.read(text)
    except (InputError, OverflowError) as error:
        raise InputError(f"in the {option} {shown(given)}: {error}") from None


def _graded(grades: Law | None, mixture: Law | None) -> Law:
    if not (isinstance(grades, Levels) and isinstance(mixture, Mixture)):
        raise InputError(
            f"cells gives the whole law, here {grades}; only levels go with a dependence, and only "
            "with gaussian or clayton"
        )
    return Graded(grades=grades, mixture=mixture)


def problem_of(
    system: SystemLike,
    p: Probability = None,
    q: Probability = None,
    dependence: Dependence = None,
    cells: Cells = None,
) -> Problem:
    system, law, own = as_system(system), as_law(dependence), as_law(cells, "cells")
    if own is None:
        return Problem(
            system, (law or Independent()).on(system.shape, Components.of(system.shape, p, q))
        )
    if p is not None or q is not None:
        raise InputError(
            f"cells gives the whole law, here {own}, and stands in place of p and q; leave those "
            "out"
        )
    return Problem(system, (_graded(own, law) if law else own).on(system.shape, None))


def threshold_system(needed_by: str, system: SystemLike) -> System:
    """For the functions that work on the placements of the catalogue's windows."""
    system = as_system(system)
    if system.kind == "G" or not system.rule.thresholds:
        raise NotApplicableError(
            f"{needed_by} takes only F systems of {THRESHOLDS.what}; `solve`, `simulate` and "
            "`bound` take every rule, and a pattern such as 3-times-2x2 asks for a count"
        )
    return system


def named_apart(problems: Iterable[Problem]) -> list[Problem]:
    """The same, where maps that differ and have one file name are numbered after the first."""
    seen: dict[tuple[object, ...], list[Components]] = defaultdict(list)

    def renamed(problem: Problem) -> Problem:
        own = problem.components
        if not own.file:
            return problem
        earlier = seen[own.file, problem.system.shape]
        same = (e is own or np.array_equal(e.chances, own.chances) for e in earlier)
        number = next((at for at, equal in enumerate(same) if equal), len(earlier))
        earlier += [own] * (number == len(earlier))
        named = replace(own, file=f"{own.file} ({number + 1})")
        return (
            Problem(problem.system, replace(problem.law, components=named)) if number else problem
        )

    return [*map(renamed, problems)]
