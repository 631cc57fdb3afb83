"""A *search* says which of a group's lattices fail, from their planes, under any rule."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from mcval.problems.system import System
from mcval.rules.criterion import Event
from mcval.rules.whole_lattice import WholeLattice, functions_in
from mcval.rules.windows import Window
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.detectors import events, sliced, summing
from mcval.sampling.detectors.disjoint import enough_disjoint
from mcval.sampling.devices import Machine
from mcval.sampling.draws.tiles import Box, Tiling
from mcval.sampling.groups import (
    LANES,
    Numbers,
    Planes,
    anywhere,
    by_lanes,
    lane_counts,
    packed,
    states_of,
    truths_of,
    words_of,
)
from mcval.sampling.windows import Geometry, starts

_FUSED_CELLS = 9
"""A GPU reduces slowly what it works out on the way, unless that reads only so many cells."""


class Search:
    """A subclass is a `pytree`."""

    on_the_host: ClassVar[bool] = False

    @property
    def unpacks(self) -> bool:
        """Whether it takes the lanes of the lattices apart."""
        return True

    def failing(self, planes: Planes, numbers: Numbers, asked: Any) -> jax.Array:
        """[word], from whole lattices [cell, word]. Only the lanes `asked` need be right."""
        raise NotImplementedError

    def plainly(self) -> "Search | None":
        """If it rests on a translation of a user's function: one that asks the function itself."""
        return None


@pytree
class OnTheHost(Search):
    """For a user's function that JAX cannot compile. `judge` takes the states [*axes, sample]."""

    system: System = static()
    judge: Callable[[System, np.ndarray], np.ndarray] = static()

    on_the_host = True

    def failing(self, planes: Planes, numbers: Numbers, asked: Any) -> jax.Array:
        failed, samples = np.zeros(numbers.size, bool), np.flatnonzero(truths_of(asked))
        if len(samples):
            states = states_of(planes, samples).reshape(*self.system.shape, -1)
            failed[samples] = self.judge(self.system, states)
        return jnp.asarray(words_of(failed))


def _by_the_plain_function(system: System, states: np.ndarray) -> np.ndarray:
    """Whenever it is asked, each translation of it is set against its answer."""
    occurring = summing.occurring(Geometry(system.shape, system.wraps, system.windows), states)
    return events.failing(system, occurring, states, plainly=True)


@pytree
class CompiledRule:
    """A user's function of the whole lattice: its answer to every state, or else its trace."""

    table: Any
    traced: Any = static()

    @classmethod
    def of(cls, function: WholeLattice) -> "CompiledRule | None":
        evaluator, kind = function.evaluator, (function.shape, function.levels)
        compiled = evaluator.kernel(*kind)
        if function.tabulated:
            return cls(evaluator.tables[kind].ravel(), None)
        trace = evaluator.trace(*kind)
        return cls(None, trace.function) if compiled and trace else None

    def of_levels(self, levels: jax.Array, base: int) -> jax.Array:
        """[sample], from [*axes, sample]."""
        if self.traced:
            with jax.enable_x64(False):  # Its numbers are known to fit in 32 bits.
                return jax.vmap(self.traced, in_axes=-1)(levels)
        cells = levels.reshape(-1, levels.shape[-1])
        weights = base ** np.arange(len(cells), dtype=np.int32)[::-1, None]
        return jnp.asarray(self.table)[(cells * weights).sum(axis=0, dtype=jnp.int32)]


@pytree
class Sliced(Search):
    """By the bit-sliced detector. `functions` are the user's, in the order of the rule's events."""

    system: System = static()
    functions: list[CompiledRule]

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.system.shape, self.system.wraps, self.system.windows)

    @property
    def unpacks(self) -> bool:
        return not self.takes_tiles

    @property
    def takes_tiles(self) -> bool:
        return not any(event.judge or event.disjoint for event in self.system.rule.events)

    @property
    def _events(self) -> tuple[Event, ...]:
        """A union is searched for as one event."""
        rule = self.system.rule
        return (Event(rule.windows),) if rule.union else rule.events

    def plainly(self) -> Search | None:
        diagrams = any(w.source and not w.has_few_states for w in self.system.windows)
        if diagrams or any(function.traced for function in self.functions):
            return OnTheHost(self.system, _by_the_plain_function)
        return None

    def failing(self, planes: Planes, numbers: Numbers, asked: Any) -> jax.Array:
        tiling, found = Tiling.of(self.geometry), []
        tile, functions = tiling.with_margins(planes), iter(self.functions)
        for event in self._events:
            if isinstance(event.judge, WholeLattice):
                found.append(_judged(next(functions), event.judge, planes, numbers.machine))
            elif event.disjoint:
                found.append(self._disjoint(event, tiling, tile, numbers.machine))
            else:
                found.append(self.in_a_tile(event, tiling, 0, tile))
        return self._decided(found)

    def over_tiles(
        self, tiling: Tiling, draw: Callable[[Box], Planes], numbers: Numbers
    ) -> jax.Array:
        """The same, for lattices that are drawn a tile at a time, and never held whole."""

        def add(tile: Any, totals: list[jax.Array]) -> list[jax.Array]:
            planes = held_in_memory(draw(tiling.box(tile)))
            each = (self.in_a_tile(event, tiling, tile, planes) for event in self._events)
            return [t | own if t.ndim == 1 else t + own for t, own in zip(totals, each)]

        nothing = [_nothing(event.simple, numbers.words) for event in self._events]
        return self._decided(
            numbers.repeated(tiling.count, add, nothing, lambda t: ~self._decided(t))
        )

    def _decided(self, found: list[jax.Array]) -> jax.Array:
        """From each event's lanes [word], or its counts [lane, word]."""
        happened = {
            event: own if own.ndim == 1 else packed(own >= event.times)
            for event, own in zip(self._events, found)
        }
        rule = self.system.rule
        return happened[self._events[0]] if rule.union else rule.joined(happened)

    def in_a_tile(
        self, event: Event, tiling: Tiling, tile: Any, planes: Planes, counting: bool = False
    ) -> jax.Array:
        """Of the placements that a tile owns: the lanes in which any occurs, or how many do."""
        counting = counting or not event.simple
        numbers = [self.system.windows.index(window) for window in event.windows]
        counted = np.array(np.broadcast_arrays(*events.counted_starts(self.system, event).values()))
        known = functools.cache(lambda number: tiling.owned(tile, number))

        def owned(index: Any) -> jax.Array:
            if isinstance(index, int):
                found = known(tiling.first_alike(numbers[index]))
            else:
                found = tiling.owned(tile, jnp.array(numbers)[index])
            return (
                found if counted.all() else found & tiling.box(tile).of(jnp.asarray(counted)[index])
            )

        def count(total: jax.Array, index: Any, hits: jax.Array) -> jax.Array:
            return total + lane_counts(jnp.where(owned(index)[: len(hits), None], hits, 0))

        def join(total: jax.Array, index: Any, hits: jax.Array) -> jax.Array:
            if len(event.windows) > 1:
                hits = jnp.pad(hits, ((0, tiling.cells - len(hits)), (0, 0)))
            return total[: len(hits)] | jnp.where(owned(index)[: len(hits), None], hits, 0)

        if counting:
            nothing = _nothing(False, planes[0].shape[1])
            return sliced.fold(event.windows, tiling.extent, planes, count, nothing)
        nothing = jnp.zeros_like(planes[0])
        hits = sliced.fold(event.windows, tiling.extent, planes, join, nothing, True)
        light = sum(window.size for window in event.windows) <= _FUSED_CELLS
        return anywhere(hits if light else held_in_memory([hits])[0])

    def hits(self, window: Window, tiling: Tiling, planes: Planes) -> jax.Array:
        """[position, word] in the lattice's only tile: where a window occurs."""
        hits = sliced.fold([window], tiling.extent, planes, lambda *each: each[2], planes[0])
        owned = tiling.owned(0, self.system.windows.index(window))
        return jnp.where(owned[: len(hits), None], hits, 0)

    def _disjoint(
        self, event: Event, tiling: Tiling, planes: Planes, machine: Machine
    ) -> jax.Array:
        (window,), cells = event.windows, self.system.cells
        hits, count = self.hits(window, tiling, planes), starts(self.system, window)[0]
        return packed(
            by_lanes(
                lambda occurs: enough_disjoint(occurs, window.size, cells, event.times),
                [hits[:count]],
                machine,
                bool,
            )
        )


def _nothing(simple: bool, words: int) -> jax.Array:
    return jnp.zeros(words, jnp.uint32) if simple else jnp.zeros((LANES, words), jnp.int64)


def _judged(
    function: CompiledRule, judge: WholeLattice, planes: Planes, machine: Machine
) -> jax.Array:
    lattices = [plane.reshape(*judge.shape, -1) for plane in planes]
    return packed(by_lanes(lambda own: function.of_levels(own, judge.levels), lattices, machine))


def search_of(system: System) -> Search:
    """The quickest. Only a function that JAX cannot compile keeps it on the host."""
    functions = [CompiledRule.of(each) for each in functions_in(system.rule)]
    if all(functions):
        return Sliced(system, [*filter(None, functions)])
    return OnTheHost(system, summing.failing)
