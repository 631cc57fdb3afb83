"""Under shocks, a problem reduces to one of independent components: its causes.

All the causes at one place make a component. Its level says which cells they strike together.
"""

import functools
import hashlib
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from mcval.base import limits
from mcval.base.errors import NotApplicableError, TooLargeError
from mcval.laws.components import Components
from mcval.laws.independent import Independent
from mcval.laws.shocks import Shocks
from mcval.problems.system import System, quiet_system
from mcval.rules.criterion import Event
from mcval.rules.on_causes import OnCauses, Spreading, Unions
from mcval.rules.windows import Window

_MOST_LEVELS, _MOST_CELLS = 64, 20_000
"""The cells are those of all the windows together. So many take a few seconds."""


def on_the_causes(system: System, law: Shocks) -> tuple[System, Independent]:
    """For an F system of two levels. It refuses one that has no such form, or too large a one."""
    if not system.rule.local or any(event.disjoint for event in system.rule.events):
        raise NotApplicableError(
            "under shocks, it needs a rule made of windows, with no -disjoint-"
        )
    if sum(window.size for window in system.windows) > _MOST_CELLS:
        raise TooLargeError(f"under shocks, the windows may have {_MOST_CELLS:,} cells in all")
    chances = _chances_of_levels(law)
    # The lowest level must be the one with which a monotone pattern is least likely to occur.
    levels = tuple(sorted(chances, key=lambda own: (len(own), sorted(own)), reverse=law.mirror))
    shape, each = law.shape_of_the_causes, np.broadcast_arrays(*(chances[own] for own in levels))
    found = _system(system, shape, levels, law.mirror)
    return found, Independent(shape=shape, components=Components.of_levels(np.stack(each, -1)))


def _chances_of_levels(law: Shocks) -> dict[Any, np.ndarray]:
    chances: dict[frozenset[tuple[int, ...]], Any] = {frozenset(): 1.0}
    for cells, own in law.causes:
        before, chances = chances, defaultdict(float)
        for struck, chance in before.items():
            chances[struck] = chances[struck] + chance * own.p
            chances[struck.union(cells)] = chances[struck.union(cells)] + chance * own.q
        if len(chances) > min(_MOST_LEVELS, 4 * limits.MAP_CELLS / own.q.size):
            raise TooLargeError("these shocks can overlap in too many ways; give fewer kinds")
    return chances


@functools.lru_cache(maxsize=16)
def _system(system: System, shape: tuple[int, ...], levels: Unions, mirror: bool) -> System:
    overhang = np.max([*frozenset().union(*levels)], axis=0).tolist()

    def spread(window: Window) -> Window:
        spans = [*zip(window.extent, overhang, system.shape, system.wraps)]
        rings = tuple(n * (ring and e + more >= n) for e, more, n, ring in spans)
        plain = replace(window, every=(), offset=())
        # A sum that fills a ring has one placement there.
        offset, every = zip(
            *(
                (0, n) if ring and e == n and not window.rotations_are_distinct else steps
                for (e, _, n, ring), steps in zip(spans, window.steps)
            )
        )
        return replace(
            OnCauses.of(Spreading(plain, levels, rings, mirror)), every=every, offset=offset
        )

    def text(event: Event) -> str:
        # A window's repr has neither: a Rule may keep its name, and steps are left out.
        tests = [(window.condition(), window.steps) for window in event.windows]
        content = repr((system, event, tests, mirror, [*map(sorted, levels)]))
        return f"rule[on_the_causes:{hashlib.sha256(content.encode()).hexdigest()[:12]}]"

    # Two Rules of different names may be one event, and then they must get one text.
    texts = {event: text(event) for event in system.rule.events}
    named = tuple((own, tuple(map(spread, event.windows))) for event, own in texts.items())
    terms = ((f"{e.times}-times-" * (e.times > 1) + texts[e] for e in t) for t in system.rule.terms)
    pattern = "-or-".join(map("-and-".join, terms))
    return quiet_system(shape, pattern, system.topology, levels=len(levels), named=named)
