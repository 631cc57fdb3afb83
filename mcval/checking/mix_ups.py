"""The usual mistakes behind a wrong value, such as p for q."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from mcval.base.errors import InputError
from mcval.laws.components import Components
from mcval.problems.problem import Problem
from mcval.problems.system import TOPOLOGIES, System, varied
from mcval.questions.ladder import Reference
from mcval.rules.steps import UnevenRingError


def explanations(
    problem: Problem,
    value: Callable[[Problem], Reference | None],
    matches: Callable[[Reference], bool],
) -> list[str]:
    """The mix-ups under which a claim would be right."""
    found = []
    for name, system, components in _mix_ups(problem.system, problem.components):
        if name in found or (
            components is not problem.components and problem.law.option == "cells"
        ):
            continue
        with suppress(InputError):  # The law may not fit the lattice turned round.
            if reference := value(Problem(system, problem.law.on(system.shape, components))):
                if name and matches(reference):
                    found.append(name)
                elif name in ("", "p for q") and matches(reference.swapped()):
                    found.append(f"{name} and F for R".removeprefix(" and "))
    return found


def _mix_ups(system: System, components: Components) -> Iterator[tuple[str, System, Components]]:
    shape = system.shape
    yield "", system, components
    yield "p for q", system, Components(components.q, components.p)
    if len(shape) == 2:
        name, turned = "rows and columns swapped", components.transposed((1, 0))
        with suppress(InputError):
            yield name, varied(system, shape=shape[::-1]), turned
            mirrored = varied(system, shape=(10**6,) * 2).windows * system.rule.catalogue
            across = "-or-".join(str(window.transposed((1, 0))) for window in mirrored)
            yield name, varied(system, pattern=across), components
            yield name, varied(system, shape=shape[::-1], pattern=across), turned
        if not components.iid and system.cells <= 10**6:
            p, q = (np.broadcast_to(side, shape) for side in (components.p, components.q))
            name = "the map read transposed"
            yield name, system, Components(p.T.reshape(shape), q.T.reshape(shape))
            yield name, system, Components(p.reshape(shape[::-1]).T, q.reshape(shape[::-1]).T)
    for other in TOPOLOGIES[: 2 if len(shape) == 1 else 3]:
        with suppress(UnevenRingError):
            if (variant := varied(system, topology=other)).wraps != system.wraps:
                yield f"the wrong topology ({other})", variant, components
