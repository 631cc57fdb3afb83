"""Hands lists of failed cells from the host to the one search of lists.

The lattices are laid end to end, and a cell is listed once for each of its levels.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from mcval.base import costs
from mcval.problems.system import System
from mcval.rules.criterion import Event
from mcval.rules.whole_lattice import asking_seconds, functions_in
from mcval.sampling.compiling import kernel
from mcval.sampling.detectors import summing, suspects
from mcval.sampling.detectors.suspects import ListSearch
from mcval.sampling.devices import on_device
from mcval.sampling.draws.chances import Separate
from mcval.sampling.draws.lists import Listing, Lists
from mcval.sampling.groups import power_of_two
from mcval.sampling.windows import axis_order

_LEAST_ROOM, _GROWTH = 2**9, 16
"""Lists have rooms of a few sizes. Finer steps would waste less on each call, and compile more."""
_ENTRIES, _CELLS = 2**18, 2**22
"""In one call, as lists and as whole lattices."""
_counts, _screened, _round_a_few = map(
    kernel(), (ListSearch.of_lattices, ListSearch.screened, ListSearch.round_a_few)
)


class Occurring(NamedTuple):
    """Placements of one window that occur: their lattices, and [axis, placement] their starts."""

    window: int
    lattice: np.ndarray
    start: np.ndarray


@dataclass(frozen=True)
class GivenLists:
    system: System
    levels: int = 2
    counted: tuple[Event, ...] = ()

    def seconds(self, rate: float) -> float:
        """Roughly what a lattice takes. It refuses one that cannot be searched."""
        system = self.system
        searching = min(suspects.seconds_by_way(system, axis_order(system)[0], rate).values())
        listed = all(each.of_defects for each in functions_in(system.rule))
        asking = costs.RULE_CALL * len(functions_in(system.rule))
        return 2 * searching + (asking if listed else asking_seconds(system.rule))

    def counts(self, cells: np.ndarray, lattices: int) -> np.ndarray:
        """[event, lattice], for the rule's events of windows, and then those that are `counted`."""
        events = [event for event in self.system.rule.events if not event.judge]
        found = np.zeros((len(events) + len(self.counted), lattices), int)
        with on_device():
            for own, *parts in self._batches(cells, lattices) if len(found) else ():
                found[:, own] = np.asarray(_counts(*parts, None))[:, : len(own)]
        return found

    def failing(self, cells: np.ndarray, lattices: int) -> np.ndarray:
        system, rule = self.system, self.system.rule
        if not all(each.of_defects for each in functions_in(rule)):
            return self._in_full(cells, lattices)
        own = zip((e for e in rule.events if not e.judge), self.counts(cells, lattices))
        happened = {event: count >= event.times for event, count in own}
        return rule.fails(happened | judged(system, cells, lattices), lattices)

    def _in_full(self, cells: np.ndarray, lattices: int) -> np.ndarray:
        """For a function of the whole lattice."""
        size, found = self.system.cells, []
        step = max(_CELLS // size, 1)
        for first in range(0, lattices, step):
            start, stop = np.searchsorted(cells, [first * size, (first + step) * size])
            count = min(step, lattices - first)
            levels = np.bincount(cells[start:stop] - first * size, minlength=count * size)
            states = levels.astype(bool if self.levels == 2 else np.uint16).reshape(count, -1).T
            found.append(summing.failing(self.system, states.reshape(*self.system.shape, -1)))
        return np.concatenate(found)

    def placements(self, cells: np.ndarray, lattices: int) -> Iterator[Occurring]:
        """Each that occurs, once, for windows that count their failed cells."""
        windows, shape = self.system.windows, np.array(self.system.shape)[:, None]
        local, each = (
            suspects.local_geometry(self.system).windows,
            [np.zeros((2 + len(shape), 0), int)],
        )
        with on_device():
            for own, search, listing, lists in self._batches(cells, lattices) if local else ():
                search = replace(search, exact=True, in_full=False)
                flags = _screened(search, listing, lists, None)
                while np.asarray(flags).any():
                    flags, *some = _round_a_few(search, listing, lists, flags)
                    sample, corner, hits = jax.device_get(some)
                    which, *offset, patch = np.unravel_index(np.flatnonzero(hits), hits.shape)
                    box = np.array(hits.shape[1:-1])[:, None]
                    start = (np.array(corner)[:, patch] + offset - box + 1) % shape
                    each.append(np.vstack([which, own[sample[patch]], start]))
        found, failed = np.hstack(each), np.bincount(cells // self.system.cells, None, lattices)
        for index, window in enumerate(windows):
            if window in local:
                own = found[:, found[0] == local.index(window)]
            else:  # A cap.
                own = np.zeros((len(found), np.count_nonzero(failed >= window.threshold)), int)
                own[1] = np.flatnonzero(failed >= window.threshold)
            own = own[:, np.lexsort(own[::-1])]
            yield Occurring(index, own[1], own[2:])

    def _batches(self, cells: np.ndarray, lattices: int) -> Iterator[tuple[Any, ...]]:
        """Some lattices whose lists need the same room, with what the search takes."""
        system, order = self.system, axis_order(self.system)
        if order[0]:
            at = np.unravel_index(cells, (lattices, *system.shape))
            turned = lattices, *(system.shape[axis] for axis in order)
            cells = np.sort(np.ravel_multi_index([at[0], *(at[1 + a] for a in order)], turned))
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        cells, levels = cells[firsts], np.diff(firsts, append=len(cells))
        ends = np.searchsorted(cells, np.arange(lattices + 1) * system.cells)
        lengths = np.diff(ends)
        steps = np.ceil(np.log(np.maximum(lengths / _LEAST_ROOM, 1)) / math.log(_GROWTH))
        for step in np.unique(steps).tolist():
            members = np.flatnonzero(steps == step)
            search, listing = self._parts(_LEAST_ROOM * _GROWTH ** int(step), lengths[members])
            samples = power_of_two(
                min(_ENTRIES / listing.room, _CELLS / (1 + search.in_full * system.cells))
            )
            samples = 1 if lattices == 1 else samples
            for own in np.split(members, range(samples, len(members), samples)):
                sample = np.repeat(np.arange(len(own)), lengths[own])
                entry = np.arange(len(sample)) - (lengths[own].cumsum() - lengths[own])[sample]
                index, size = ends[own][sample] + entry, (listing.room + listing.lookahead, samples)
                numbers, raised = np.full(size, np.inf), None
                numbers[entry, sample] = cells[index] - own[sample] * system.cells
                if self.levels > 2:
                    raised = np.zeros(size, np.min_scalar_type(self.levels))
                    raised[entry, sample] = levels[index]
                blocks = np.int32(-(-lengths[own].max() // listing.block))
                yield own, search, listing, Lists(*jax.device_put((numbers, raised, blocks, None)))

    def _parts(self, room: int, lengths: np.ndarray) -> tuple[ListSearch, Listing]:
        """Only the room, and the way of searching, are compiled in."""
        system, order = self.system, axis_order(self.system)
        rate, usual = np.array([lengths.mean() / system.cells]), min(room / 4 / system.cells, 1)
        ways = suspects.seconds_by_way(system, order[0], rate.item())
        search = ListSearch.of(system, self.counted, order[0], usual)
        room = min(room, max(2 * power_of_two(system.cells), 64))
        chances, block = Separate([1 - rate, rate], None), min(max(room // 16, 64), 2**12)
        listing = Listing(system.shape, order, room, block, self.levels, False, chances, None)
        return replace(search, in_full=min(ways, key=ways.__getitem__)), listing


def judged(system: System, cells: np.ndarray, lattices: int) -> dict[Event, np.ndarray]:
    """What each rule of defects says of the lattices."""
    judges: Any = {event: event.judge for event in system.rule.events if event.judge}
    return {e: own.evaluator.of_lists(cells, system.shape, lattices) for e, own in judges.items()}
