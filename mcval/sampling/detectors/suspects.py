"""Finds the placements that occur in lists of failed cells: screen them, then sum round a few.

The first failed cell of a placement that occurs has enough others soon after it in the list, and
within reach along every axis. So each entry is compared with the next few. One that cannot be
cleared that way is a *suspect* too: one with more neighbours than were looked at, or one near a
seam. Every doubt adds a suspect, and none removes one. Each suspect then gets a patch.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.problems.system import System
from mcval.rules.criterion import Event
from mcval.rules.sums import Threshold
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.detectors import events, patch_sums
from mcval.sampling.detectors.disjoint import enough_disjoint
from mcval.sampling.devices import accelerated
from mcval.sampling.draws.chances import Coordinates, looked_up, mesh
from mcval.sampling.draws.dense import MOST_CELLS
from mcval.sampling.draws.lists import Listing, Lists
from mcval.sampling.draws.patches import Patch
from mcval.sampling.groups import LANES, packed, power_of_two
from mcval.sampling.windows import Geometry, starts

_LAGS_AT_A_TIME, _MOST_PATCH_CELLS = 8, 2**24


def local_geometry(system: System) -> Geometry:
    """Without the caps, which need only a sum of the levels."""
    return Geometry.with_windows(system, (w for w in system.windows if not w.fills(system.shape)))


def _holding(geometry: Geometry) -> Patch:
    """The patch of the placements whose box holds its own cell."""
    box = Patch(geometry, (), ()).box
    return Patch(geometry, tuple(length - 1 for length in box), (0,) * len(box))


def _suspect_share(patch: Patch, major: int, rate: float) -> float:
    geometry, box = patch.geometry, patch.box
    needed = min(window.threshold for window in geometry.windows) - 1
    share = scipy.special.gammainc(needed, rate * math.prod(patch.extent) / 2) if needed > 0 else 1
    spans = enumerate(zip(box, geometry.shape, geometry.wraps))
    seams = sum((r - 1) * (2 - (axis == major)) / n for axis, (r, n, ring) in spans if ring)
    return min(float(share) + seams + 1e-3, 1)


def _in_rows(geometry: Geometry, major: int, rows: int, rate: Any) -> Any:
    """The mean number of entries in so many rows."""
    return rate * rows * (geometry.cells / geometry.shape[major])


def patch_seconds(patch: Patch, major: int, rate: float) -> float:
    """Roughly what filling and searching one patch takes."""
    each = (
        w.size if w.holes else sum(w.extent) if w.is_a_sum else 0 for w in patch.geometry.windows
    )
    others = (w for w in patch.geometry.windows if not w.is_a_sum)
    work = sum(each) + sum(
        w.size + 30 if patch_sums.has_a_small_table(w) else 40 * w.size for w in others
    )
    entries = _in_rows(patch.geometry, major, patch.distinct[major], rate)
    return costs.PATCH_CELL * (300 + 25 * entries + math.prod(patch.extent) * (1 + work / 12))


def seconds_by_way(system: System, major: int, rate: float) -> dict[bool, float]:
    """For one lattice, by whether it is searched in full. It leaves out a way that cannot be."""
    geometry, found = local_geometry(system), {}
    if system.cells <= MOST_CELLS:
        past_the_cache = 1 + 2 * (system.cells > 2**17)
        found[True] = patch_seconds(Patch.whole(geometry), major, rate) * past_the_cache
    if not geometry.windows:
        found[False] = 0.0
    elif all(w.threshold for w in geometry.windows) and not any(
        e.disjoint for e in system.rule.events
    ):
        patch = _holding(geometry)
        lags = _in_rows(geometry, major, patch.box[major], rate) + 16
        each = 3 * patch_seconds(patch, major, rate) * _suspect_share(patch, major, rate)
        if math.prod(patch.extent) <= _MOST_PATCH_CELLS:
            found[False] = system.cells * rate * (costs.PATCH_CELL * (3 + lags / 4) + each)
    if not found:
        raise TooLargeError(
            f"past {MOST_CELLS:,} cells, a list is searched only round its failed cells, and this "
            "pattern reaches too far, needs none, or has -disjoint-; use the method local"
        )
    return found


@pytree
class ListSearch:
    """Counts the placements of each of some `events`, as far as its quota needs, or in full.

    With `in_full`, a list is spread over its whole lattice. That is quicker where many cells fail.
    """

    system: System = static()
    events: tuple[Event, ...] = static()
    exact: bool = static()
    """Whether each count must be right, and not only whether it reaches its quota."""
    in_full: bool = static()
    share: float = static()
    """About what share of the entries are suspects. This and `rate` change only the time."""
    rate: float = static()

    @classmethod
    def of(
        cls, system: System, counted: tuple[Event, ...], major: int, rate: float
    ) -> "ListSearch":
        """For the rule's events, and then any more that are `counted`."""
        ways, geometry = seconds_by_way(system, major, rate), local_geometry(system)
        share = _suspect_share(_holding(geometry), major, rate) if geometry.windows else 0
        own = tuple(event for event in system.rule.events if not event.judge)
        rounded = (4.0 ** round(math.log(max(each, 1e-18), 4)) for each in (share, rate))
        return cls(system, own + counted, bool(counted), min(ways, key=ways.__getitem__), *rounded)

    @property
    def geometry(self) -> Geometry:
        return local_geometry(self.system)

    def fails(self, counts: Any, judged: Any = ()) -> Any:
        """From the counts [event, sample], and the answers of any rules of defects."""
        happened = {event: own >= event.times for event, own in zip(self.events, counts)}
        return self.system.rule.joined(happened | dict(judged))

    def of_lattices(self, listing: Listing, lists: Lists, t: Any) -> jax.Array:
        """[event, sample]"""
        samples = lists.cells.shape[1]
        if self.in_full:
            patch, corner = self.whole_patch()
            levels = self.patches(listing, lists, patch, jnp.arange(samples), corner)
            counts = self.counted(patch, corner, self.hits(patch, corner, levels))
        else:
            counts = self.round_suspects(listing, lists, t)
        levels = lists.cells < listing.cells if lists.levels is None else lists.levels
        return counts + self.capped(levels)

    def whole_patch(self) -> tuple[Patch, list[jax.Array]]:
        patch = Patch.whole(self.geometry)
        return patch, [jnp.zeros(1, jnp.int32)] * len(patch.before)

    def capped(self, levels: jax.Array) -> Any:
        """[event, sample]: how many of its caps occur, from all the levels [..., sample]."""
        levels = levels.reshape(-1, levels.shape[-1]).astype(jnp.int32)
        found = jnp.zeros((len(self.events), levels.shape[1]), jnp.int64)
        for at, event in enumerate(self.events):
            for cap in (window for window in event.windows if window.fills(self.system.shape)):
                found = found.at[at].add(jnp.minimum(levels, cap.top).sum(axis=0) >= cap.threshold)
        return found

    def patches(
        self, listing: Listing, lists: Lists, patch: Patch, sample: jax.Array, corner: Coordinates
    ) -> jax.Array:
        """[*distinct, patch]: the levels round some corners, each in its own sample's lattice."""
        major, geometry, size = listing.order[0], patch.geometry, math.prod(patch.distinct)
        rows, ring = geometry.shape[major], geometry.wraps[major]
        top = corner[major] - patch.before[major]
        first_cell = (top % rows if ring else top) * float(listing.cells // rows)
        first, count = (_entries_before(lists, sample, x) for x in (first_cell, listing.cells))
        mean = _in_rows(geometry, major, patch.distinct[major], self.rate)
        lags = jnp.arange(power_of_two(np.clip(mean / 2, 8, listing.block)), dtype=jnp.int32)[
            :, None
        ]

        def more(state: tuple[Any, ...]) -> tuple[Any, ...]:
            levels, done, _ = state
            index = first + done + lags
            present = (done + lags if ring else index) < count
            index = jnp.where(index < count, index, index - count) * present
            cells, own = (_of(each, index, sample) for each in lists[:2])
            places = patch.places(listing.coordinates(cells), corner)
            inside = ((at >= 0) & (at < n) for at, n in zip(places, patch.distinct))
            flat = jnp.ravel_multi_index(places, patch.distinct, "clip").astype(jnp.int32)
            flat = jnp.where(
                functools.reduce(jnp.logical_and, inside, present & (own > 0)), flat, size
            )
            levels = levels.at[flat, jnp.arange(len(sample))].set(own, mode="drop")
            goes_on = present[-1] & (places[major][-1] < patch.distinct[major])
            return levels, done + len(lags), goes_on.any()

        nothing = jnp.zeros((size, len(sample)), np.min_scalar_type(listing.levels))
        levels = lax.while_loop(lambda state: state[2], more, (nothing, jnp.int32(0), True))[0]
        return levels.reshape(*patch.distinct, -1)

    def hits(self, patch: Patch, corner: Coordinates, levels: jax.Array) -> jax.Array:
        """[window, *starts, patch]: the placements that occur."""
        if not patch.geometry.windows:
            return jnp.zeros((0, *patch.starts, levels.shape[-1]), bool)
        found = patch_sums.occurring(patch.geometry.windows, patch.starts, patch.unrolled(levels))
        return found & patch.existing(corner)[patch.kinds[1]]

    def counted(self, patch: Patch, corner: Coordinates, hits: jax.Array) -> jax.Array:
        """[event, patch]"""
        windows, found = patch.geometry.windows, []
        (hits,) = held_in_memory([hits])
        for event in self.events:
            each = events.counted_starts(self.system, event)
            own = [at for at, window in enumerate(windows) if window in each]
            mine = hits if len(own) == len(windows) else hits[np.array(own, int)]
            if not all(each[windows[at]].all() for at in own):
                cells = mesh(patch.starts_round(corner))
                firsts = (looked_up(each[windows[at]], cells) for at in own)
                mine &= jnp.stack(jnp.broadcast_arrays(*firsts))
            count = mine.reshape(-1, hits.shape[-1]).sum(axis=0, dtype=jnp.int32)
            if event.disjoint and own:
                window = windows[own[0]]
                mine = mine[0, : starts(self.system, window)[0]]
                count = event.times * enough_disjoint(
                    mine, window.size, self.system.cells, event.times
                )
            found.append(count)
        return jnp.array(found, jnp.int64).reshape(len(found), hits.shape[-1])

    def round_suspects(
        self,
        listing: Listing,
        lists: Lists,
        t: Any,
        wanted: Callable[[jax.Array, list[jax.Array]], jax.Array] | None = None,
    ) -> jax.Array:
        """[event, sample]. `wanted` takes the suspects' samples and starts, and keeps some."""
        samples = lists.cells.shape[1]
        nothing = jnp.zeros((len(self.events), samples), jnp.int64)
        if not self.geometry.windows:
            return nothing
        patch = _holding(self.geometry)

        def settle(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            flags, counts = state
            flags, sample, corner, hits = self.round_a_few(listing, lists, flags)
            if wanted:
                hits &= wanted(sample, patch.starts_round(corner))
            counts = counts.at[:, sample].add(self.counted(patch, corner, hits))
            if not self.exact and len(self.events) == len(self.system.rule.events):
                flags = jnp.where(self.fails(counts), 0, flags)
            return flags, counts

        flags = self.screened(listing, lists, t)
        return lax.while_loop(lambda state: state[0].any(), settle, (flags, nothing))[1]

    def round_a_few(self, listing: Listing, lists: Lists, flags: jax.Array) -> tuple[Any, ...]:
        """The flags without some suspects; and the samples, corners and `hits` of those."""
        patch = _holding(self.geometry)
        size = math.prod(patch.extent) + len(patch.geometry.windows) * math.prod(patch.box)
        usual = listing.cells * self.rate * self.share * flags.shape[1]
        count = power_of_two(min(max(usual / 2, 16), 2**24 / size))
        flags, index, sample, real = _first_few(flags, count)
        corner = listing.coordinates(_of(lists.cells, index * real, sample))
        levels = self.patches(listing, lists, patch, sample, corner)
        hits = self.hits(patch, corner, levels) & real
        if self.exact or not all(event.simple for event in self.events):
            hits &= _begins_there(patch, listing.order, levels)
        return flags, sample, corner, hits

    def screened(self, listing: Listing, lists: Lists, t: Any) -> jax.Array:
        """[entry // 32, sample]: a bit for each suspect."""
        box = _holding(self.geometry).box
        geometry, major, block = self.geometry, listing.order[0], listing.block
        needed = min(window.threshold for window in geometry.windows)
        mean = _in_rows(geometry, major, box[major], listing.rate(t)[1].max())
        lags = jnp.minimum(mean + 4 * jnp.sqrt(mean) + needed, listing.lookahead)
        at_a_time = min(_LAGS_AT_A_TIME * (3 if accelerated() else 1), listing.lookahead)
        rounds = jnp.ceil(lags / at_a_time).astype(jnp.int32)
        # A code has a few bits for each axis. A far cell may then seem near, but never the reverse.
        bits, reach = 32 // len(box), np.array(box, np.uint32) - 1
        units = np.array(
            [(2 * int(r) < 2**bits) << bits * a for a, r in enumerate(reach)], np.uint32
        )

        def one_block(number: jax.Array, flags: jax.Array) -> jax.Array:
            first, length = number * block, block + listing.lookahead
            cells, levels = jax.tree.map(
                lambda x: lax.dynamic_slice_in_dim(x, first, length), lists[:2]
            )
            at = listing.coordinates(cells)
            fields = (x.astype(jnp.uint32) * unit for x, unit in zip(at, units))
            codes, rows = held_in_memory([functools.reduce(jnp.add, fields), at[major]])

            def later(values: jax.Array | None, lag: Any) -> Any:
                return 1 if values is None else lax.dynamic_slice_in_dim(values, lag, block)

            def look(done: jax.Array, count: jax.Array) -> jax.Array:
                for lag in (done * at_a_time + 1 + step for step in range(at_a_time)):
                    apart = later(codes, lag) - codes[:block] + np.uint32(np.dot(units, reach))
                    fields = (
                        apart & np.uint32(2**bits - 1) * u <= 2 * r * u
                        for r, u in zip(reach, units)
                        if u
                    )
                    close = functools.reduce(jnp.logical_and, fields, jnp.ones(count.shape, bool))
                    count += jnp.where(close, jnp.int32(later(levels, lag)), 0)
                return count

            own = jnp.broadcast_to(jnp.int32(later(levels, 0)), (block, flags.shape[1]))
            suspect = lax.fori_loop(jnp.int32(0), rounds, look, own) >= needed
            suspect |= later(rows, rounds * at_a_time) - rows[:block] < box[major]
            for axis in (axis for axis, ring in enumerate(geometry.wraps) if ring):
                suspect |= at[axis][:block] > geometry.shape[axis] - box[axis]
                suspect |= (at[axis][:block] < box[axis] - 1) & (axis != major)
            (suspect,) = held_in_memory([suspect & (own > 0) & (cells[:block] < listing.cells)])
            words = packed(suspect.reshape(-1, LANES, flags.shape[1]))
            return lax.dynamic_update_slice_in_dim(flags, words, number * len(words), 0)

        nothing = jnp.zeros((listing.room // LANES, lists.cells.shape[1]), jnp.uint32)
        return lax.fori_loop(jnp.int32(0), lists.blocks, one_block, nothing)


def _of(table: jax.Array | None, index: jax.Array, sample: jax.Array) -> Any:
    if table is None:
        return 1
    return table.ravel().at[index * table.shape[1] + sample].get(mode="promise_in_bounds")


def _entries_before(lists: Lists, sample: jax.Array, cell: Any) -> jax.Array:
    """By bisection, in each sample's list."""
    length = len(lists.cells)

    def halve(turn: Any, count: jax.Array) -> jax.Array:
        more = jnp.minimum(count + (jnp.int32(1 << length.bit_length()) >> turn + 1), length)
        return jnp.where(_of(lists.cells, more - 1, sample) < cell, more, count)

    nothing = jnp.zeros(len(sample), jnp.int32)
    return lax.fori_loop(jnp.int32(0), jnp.int32(length.bit_length()), halve, nothing)


def _first_few(flags: jax.Array, count: int) -> tuple[jax.Array, ...]:
    """The flags without so many suspects; their entries and samples; and which are real."""
    words, wanted = flags.ravel(), jnp.arange(count, dtype=jnp.int32)
    ends = lax.population_count(words).astype(jnp.int32).cumsum(dtype=jnp.int32)
    place = jnp.searchsorted(ends[:-1], wanted, "right", method="scan")
    # Its bit is the one that has as many suspects above it in the word as come after it.
    shifts = jnp.arange(1, LANES, dtype=jnp.uint32)[:, None]
    above = lax.population_count(words[place] >> shifts).astype(jnp.int32)
    bit, real = (above >= ends[place] - wanted).sum(axis=0, dtype=jnp.int32), wanted < ends[-1]
    taken = jnp.where(real, np.uint32(1) << bit.astype(jnp.uint32), 0)
    word, sample = jnp.divmod(place, flags.shape[1])
    return words.at[place].add(-taken).reshape(flags.shape), word * LANES + bit, sample, real


def _begins_there(patch: Patch, order: tuple[int, ...], levels: jax.Array) -> jax.Array:
    """[window, *starts, patch]: whether the patch's own cell is a placement's first failed one."""
    windows = patch.geometry.windows
    turned = np.arange(math.prod(patch.extent)).reshape([patch.extent[axis] for axis in order])
    rank = turned.transpose(np.argsort(order))
    earlier = patch.unrolled(levels) * (rank < rank[patch.before])[..., None]
    masks = [Threshold(window.extent, 1, window.holes) for window in windows]
    margins = ([(0, r - e) for r, e in zip(patch.box, w.extent)] for w in windows)
    holds_it = np.array([np.flip(np.pad(w.mask, own)) for w, own in zip(windows, margins)])
    return holds_it[..., None] & ~patch_sums.occurring(masks, patch.starts, earlier)
