"""What a check covered, and what it did not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcval.base.notation import shape_text
from mcval.checking.cases import Case, Scope
from mcval.checking.judging import Judge, Trial
from mcval.problems.system import TOPOLOGIES


def covered(cases: list[Case]) -> dict[str, Any]:
    systems = [case.system for case in cases]
    return {
        "patterns": sorted({system.pattern for system in systems}),
        "topologies": sorted({system.topology for system in systems}),
        "smallest": shape_text(min(systems, key=lambda system: system.cells).shape),
        "largest": shape_text(max(systems, key=lambda system: system.cells).shape),
        "maps": sum(not case.problem.components.iid or np.ndim(case.p) > 1 for case in cases),
        "longest_side": max(max(system.shape) for system in systems),
    }


def not_covered(
    trials: list[Trial], left_out: dict[str, list[Case]], scope: Scope, judge: Judge
) -> Iterator[str]:
    systems = [trial.case.system for trial in trials]
    for reason, cases in left_out.items():
        smallest = sorted({case.system for case in cases}, key=lambda each: (each.cells, str(each)))
        some = " and ".join(map(str, smallest[:2]))
        yield f"{len(cases)} cases, such as {some}, because {reason}"
    cramped = set(scope.patterns)
    for pattern in scope.patterns:
        reach, shapes = scope.reach(pattern), [s.shape for s in systems if s.pattern == pattern]
        if shapes and (np.max(shapes, axis=0) >= 3 * np.array(reach)).all():
            cramped.remove(pattern)
    if cramped:
        some = ", ".join(sorted(cramped, key=lambda text: (len(text), text))[:3])
        yield f"three windows in a row along every axis, for {len(cramped)} patterns such as {some}"
    shapes = [system.shape for system in systems if len(system.shape) == len(systems[-1].shape)]
    yield f"sides past {' by '.join(map(str, np.max(shapes, axis=0)))}, each along its own axis"
    if len(shapes[0]) > 1:
        yield f"lattices over {max(map(min, shapes))} cells in every direction (--larger)"
    if unclaimed := [name for name in TOPOLOGIES if name not in scope.topologies]:
        yield f"the topologies {' and '.join(unclaimed)}"
    if not scope.maps:
        yield "maps"
    yield from _untried_chances([trial.case for trial in trials], scope)
    least = max(judge.tolerance, judge.last_digit(1))
    hidden, given = "RF" if judge.of_failure else "FR"
    if not judge.of_log:
        yield f"errors in an {hidden} under about {least:.0e}, which a number for {given} hides"


def _untried_chances(cases: list[Case], scope: Scope) -> Iterator[str]:
    if scope.chances:
        yield f"any p but {' and '.join(f'{p:.15g}' for p in scope.chances)}"
        return
    plain = [c for c in cases if not (np.ndim(c.p) or (c.law and c.law.option == "cells"))]
    longest = max((max(case.system.shape) for case in plain), default=0)
    for side in sorted({0, scope.max_size, max(longest // 2, scope.max_size)}):
        where = f" on sides past {side}" * bool(side)
        if tried := [case.p for case in plain if 0 < case.p < 1 and max(case.system.shape) > side]:
            yield f"p below {min(tried):.2g}, and q below {1 - max(tried):.2g}{where}"
