"""A plain statement of any pattern, as the set of the states in which it occurs.

It lists the placements and joins them as the pattern says. It shares nothing with the sweep.
"""

import functools
import itertools
import operator
from collections.abc import Iterator

import numpy as np

from mcval.base import costs
from mcval.base.budget import Budget
from mcval.problems.system import System
from mcval.rules.criterion import Event
from mcval.rules.decision_diagrams import Diagram
from mcval.rules.user.symbolic.spaces import Space, StateSet
from mcval.rules.user.symbolic.values import Cases, Deferred, table_of
from mcval.rules.whole_lattice import Axes, WholeLattice, places_in
from mcval.rules.windows import Window


def failing_states(system: System, space: Space, axes: Axes) -> StateSet:
    """`axes` is the order in which the space has the cells."""
    placements = system.cells * sum(window.size for window in system.windows)
    space.budget.allow(8 * costs.DIAGRAM_OPERATION * placements, at_least=True)
    places = places_in(system.shape, axes)
    cells = [Cases(dict(enumerate(space.levels_of(at)))) for at in range(system.cells)]
    happens, capped = {}, None
    for event in system.rule.events:
        if isinstance(event.judge, WholeLattice):
            diagram = event.judge.diagram([axes], space.budget)[1]
            happens[event] = space.set_of(diagram, range(system.cells))
        elif event.judge:
            event.judge(np.zeros(0))  # A rule that a file only names says so.
        else:
            found = [x for w in event.windows for x in _placements(system, w, places, cells, space)]
            if capped is not None:  # States past a cap have failed, and need no telling apart.
                found = [(under, states | capped) for under, states in found]
            if event.disjoint:
                happens[event] = _disjoint(space, [states for _, states in found], event)
            else:  # Placements that test the same cells for the same thing are one.
                truths = [Cases({0: ~states, 1: states}) for _, states in dict.fromkeys(found)]
                happens[event] = _at_least(space, truths, event.times)
            if system.rule.union and event.windows[0].fills(system.shape):
                capped = happens[event]
    terms = (functools.reduce(operator.and_, map(happens.get, term)) for term in system.rule.terms)
    return functools.reduce(operator.or_, terms, space.nothing)


def _placements(
    system: System, window: Window, places: np.ndarray, cells: list[Cases], space: Space
) -> Iterator[tuple[frozenset[int], StateSet]]:
    """For each start in turn, the placement's cells and the states in which it occurs."""
    offsets, diagram = np.argwhere(window.mask), _own_diagram(window, space.budget)
    spans = zip(system.shape, window.extent, system.wraps)
    for start in itertools.product(*(range(n if wraps else n - e + 1) for n, e, wraps in spans)):
        under = places[tuple(((offsets + start) % system.shape).T)].tolist()
        if any(
            at not in range(first, at + 1, step) for at, (first, step) in zip(start, window.steps)
        ):
            yield frozenset(), space.nothing
        elif diagram:
            yield frozenset(under), space.set_of(diagram, under)
        else:
            levels = [cells[at] for at in under]
            counted = [_failed(each) for each in levels] if window.counts_failures else levels
            yield frozenset(under), _at_least(space, counted, window.threshold)


def _failed(cell: Cases) -> Cases:
    return Cases({0: cell.table[0], 1: ~cell.table[0]})


def _own_diagram(window: Window, budget: Budget) -> Diagram | None:
    """The diagram of a window that no threshold describes, made from its table if it has one."""
    if window.is_a_sum or not window.has_few_states:
        return None if window.is_a_sum else window.layers
    space = Space(window.size, window.top + 1, budget)
    return space.diagram_of(_of_table(space, 0, window.truths.tobytes(), {}))


def _of_table(space: Space, cell: int, table: bytes, known: dict[bytes, StateSet]) -> StateSet:
    """The set of a truth table for the cells from this one on."""
    if len(table) == 1:
        return space.everything if table[0] else space.nothing
    if table not in known:
        space.charge(2 * space.levels)
        size = len(table) // space.levels
        parts = (table[at : at + size] for at in range(0, len(table), size))
        known[table] = space.choice(cell, [_of_table(space, cell + 1, x, known) for x in parts])
    return known[table]


def _at_least(space: Space, terms: list[Cases], count: int) -> StateSet:
    total = table_of(space, Deferred(operator.add, terms), count)
    return functools.reduce(
        operator.or_, (s for n, s in total.items() if n >= count), space.nothing
    )


def _disjoint(space: Space, occurs: list[StateSet], event: Event) -> StateSet:
    """On a line, from the last start back. A ring is cut open at each of a window's cells."""
    length, found = event.windows[0].size, space.nothing
    for cut in range(len(occurs) + length - space.cells):
        along = occurs[cut : cut + space.cells - length + 1]
        enough = [space.everything] * (len(along) + length)  # For a count of 0, from each start on.
        for _ in range(event.times):
            space.charge(2 * len(along))
            fewer, enough = enough, [space.nothing] * (len(along) + length)
            for start in reversed(range(len(along))):
                enough[start] = enough[start + 1] | along[start] & fewer[start + length]
        found |= enough[0]
    return found
