"""The listed draw: a lattice as the list of its failed cells, under any law.

Cells are *candidates* at one rate, and the gap to the next is floor(log u / log p). Each candidate
then fails with its own chance, as a share of that rate. The logarithm and the 52 bits of u move q
by about a rounding. A list has a fixed length, its `room`, and is drawn a block at a time until
every lattice has ended. One that does not end within its room is flagged.
"""

import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.base import costs
from mcval.base.errors import TooLargeError
from mcval.laws.components import Components
from mcval.laws.exactly import Exactly
from mcval.laws.markov import Markov
from mcval.laws.shocks import Shocks
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.sampling.compiling import held_in_memory, pytree, static
from mcval.sampling.draws.chances import Chances, Separate, chances_of, looked_up
from mcval.sampling.draws.hashing import Layer, Random
from mcval.sampling.draws.patches import whole_numbers
from mcval.sampling.groups import power_of_two
from mcval.sampling.windows import axis_order

MOST_CELLS, MOST_ENTRIES = 2**51, 5 * 10**7
"""Up to twice so many cells, a double holds every number exactly."""
_SHORTEST_BLOCK, _LONGEST_BLOCK = 32, 2**14
_UNEVEN = 4
"""Stops must shorten a list so many times to be worth drawing it one entry after another."""
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)


class Lists(NamedTuple):
    """[entry, sample], with the cells' numbers in order. Past the last, they are too large."""

    cells: jax.Array
    levels: jax.Array | None
    """0 for a candidate that works. None if all have failed, and there are two levels."""
    blocks: jax.Array
    """How many have been drawn."""
    too_short: jax.Array


class Candidates(NamedTuple):
    """On the host: which cells a law's lists visit."""

    usual: Components
    """Those of the poorest cell that is no stop, or what else sets the rate."""
    stops: np.ndarray | None = None
    """On a map, the cells far poorer than the rest. Each is always a candidate."""
    further: float = 0.0
    """The mean number of entries beside those that the rate gives."""
    row_stops: bool = False


def candidates(problem: Problem) -> Candidates:
    law, system, own = problem.law, problem.system, problem.components
    if isinstance(law, Exactly):  # Fewer than N come up with a chance under 2^-64.
        q = np.minimum([(law.failed + 9.5 * math.sqrt(law.failed) + 90) / system.cells], 1)
        return Candidates(Components(1 - q, q))
    further, row_stops = 0.0, False
    if isinstance(law, Markov):
        first, begins = law.transitions[..., 0, 0, 1].max(), law.transitions[..., 1, 1]
        rows = system.cells / system.shape[-1]
        row_stops = bool(system.cells * (first - begins.max()) > rows)
        q = begins if row_stops else np.maximum(begins, first)
        own = Components(1 - q, q)
        # The cell after a failed one is always a candidate.
        further = rows * (row_stops + first) + system.cells * problem.components.q.mean()
    ordered = np.sort(own.q.ravel()[:: own.q.size // 10**5 + 1])
    shares = ordered + np.arange(len(ordered))[::-1] / len(ordered)
    stops = own.q > ordered[shares.argmin()]
    if _UNEVEN * shares.min() >= own.q.max() or system.cells > MOST_ENTRIES:
        return Candidates(own.extreme("lower"), None, further, row_stops)
    usual = Components(own.p[~stops], own.q[~stops]).extreme("lower")
    return Candidates(usual, stops, further + system.cells * stops.mean(), row_stops)


def rate_given(problem: Problem, t: Any) -> np.ndarray:
    """Of the candidates. `t` counts only under a latent factor."""
    usual = problem.shared(candidates).usual
    law: Any = getattr(problem.law, "mixture", problem.law)
    if not law.has_latent_factor:
        return np.full(np.shape(t), usual.q.item())
    return np.asarray(law.given(usual.p.item(), usual.q.item(), t)[1])


def entries(problem: Problem, rate: float) -> float:
    return problem.system.cells * rate + problem.shared(candidates).further


def check_length(system: System, length: float) -> None:
    if system.cells > MOST_CELLS or length > MOST_ENTRIES:
        raise _too_long(f"{system} would have {length:.2g}")


def _too_long(cause: str) -> TooLargeError:
    return TooLargeError(
        f"up to {MOST_ENTRIES:,} failed cells can be listed, among up to {MOST_CELLS:.1e}, and "
        f"{cause}; use the method local, or `bound`"
    )


def seconds(problem: Problem, rate: float) -> float:
    """Roughly what drawing one list takes."""
    own, law = problem.shared(candidates), problem.law
    each = 1 + (not problem.components.iid) * (1 + 4 * law.has_latent_factor) + (law.levels > 2)
    each += 2 * (own.stops is not None or law.memory is not None or isinstance(law, Exactly))
    each += 3 * isinstance(law, Shocks)
    length = 1.2 * entries(problem, rate) + 2 * _SHORTEST_BLOCK + 90 * law.has_latent_factor
    return length * each * costs.LISTED_FAILURE


def order_of(problem: Problem) -> tuple[int, ...]:
    """The axes in the order of the cells' numbers. A chain must run along the last."""
    plain = tuple(range(len(problem.system.shape)))
    return plain if isinstance(problem.law, Markov) else axis_order(problem.system)


@pytree
class Listing:
    """`usual` gives the rate, and `chances` each cell's own. A chain has its `transitions`."""

    shape: tuple[int, ...] = static()
    order: tuple[int, ...] = static()
    room: int = static()
    block: int = static()
    levels: int = static()
    row_stops: bool = static()
    usual: Separate
    chances: Chances | None
    stops: Any = None
    transitions: Any = None
    failed: Any = None
    """If their number is fixed."""
    screened: bool = static(default=True)
    layer: int = static(default=Layer.GAPS)

    @classmethod
    def of(cls, problem: Problem, usual_rate: float, highest_rate: float) -> "Listing":
        system, law, own = problem.system, problem.law, problem.shared(candidates)
        block = np.clip(entries(problem, usual_rate) / 8, _SHORTEST_BLOCK, _LONGEST_BLOCK)
        block, most = power_of_two(block), min(entries(problem, highest_rate), MOST_ENTRIES)
        most += 8 * math.sqrt(most * (1 + 3 * isinstance(law, Markov))) + 2 * block
        most = min(most, system.cells + block / 2 + 1)  # No list can be longer.
        grain = max(power_of_two(most / 4), block)
        rated: Any = getattr(law, "mixture", law)
        usual = Separate([own.usual.p, own.usual.q], None)
        if rated.has_latent_factor:
            usual = chances_of(rated.on(system.shape, own.usual), system.wraps)  # type: ignore[assignment]
        room, order = -(-int(most) // grain) * grain, order_of(problem)
        found = cls(system.shape, order, room, block, law.levels, own.row_stops, usual, None)
        if own.stops is not None:
            stops = np.flatnonzero(np.broadcast_to(own.stops, system.shape).transpose(order))
            found = replace(found, stops=np.append(stops, np.inf))
        if isinstance(law, Markov):
            return replace(found, transitions=np.moveaxis(law.transitions[..., 1], -1, 0))
        if isinstance(law, Exactly):
            return replace(found, failed=np.int64(law.failed))
        plain = problem.components.iid and law.levels == 2
        return found if plain else replace(found, chances=chances_of(law, system.wraps))

    def roomier(self) -> "Listing":
        if self.room > MOST_ENTRIES:
            raise _too_long("a lattice that was drawn has more")
        return replace(self, room=4 * self.room)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def in_turn(self) -> bool:
        """Whether each entry depends on the one before, and must wait for it."""
        return self.stops is not None or self.transitions is not None

    @property
    def lookahead(self) -> int:
        """After a lattice's last entry, at least so many more are drawn, for a screen to read."""
        return min(self.block // 2, 1024) * self.screened

    def coordinates(self, cells: jax.Array) -> list[jax.Array]:
        """Past the lattice's end, the first axis in the order runs on."""
        rest, found = jnp.minimum(cells, 2.0 * self.cells), {}
        for axis in self.order[:0:-1]:
            rest, found[axis] = _divided(rest, self.shape[axis])
        found[self.order[0]] = rest
        return [found[axis].astype(whole_numbers(self.shape)) for axis in range(len(self.shape))]

    def rate(self, t: Any) -> tuple[jax.Array, jax.Array]:
        """[sample], or one for all: p and q."""
        p, q = self.usual.at([jnp.zeros(1, jnp.int32)] * self.usual.maps[0].ndim, t)
        return p, q

    def drawn(self, random: Random, t: Any, wanted: Any = True) -> Lists:
        """For a group of one lane. A sample that is not `wanted` gets a list that is soon over."""
        (p, rate), samples = self.rate(t), random.numbers.words
        mean_gap = 1 / jnp.abs(jnp.where(rate < 0.5, jnp.log1p(-rate), jnp.log(p)))
        (scale,) = held_in_memory([-jnp.minimum(jnp.where(wanted, mean_gap, jnp.inf), 1e300)])
        thinned = self.in_turn or self.chances is not None

        def next_block(state: tuple[Lists, Any]) -> tuple[Lists, Any]:
            lists, last = state
            first = lists.blocks * self.block
            places = (first + jnp.arange(self.block)).astype(jnp.uint32)
            for_gaps, marks = (each[:, 0] for each in random.uniforms(self.layer, places))
            (gaps,) = held_in_memory(
                [jnp.minimum(jnp.floor(_log(for_gaps) * scale), self.cells) + 1]
            )
            if self.in_turn:
                last, (cells, levels) = lax.scan(
                    functools.partial(self._next, rate, t), last, (gaps, marks)
                )
            else:
                cpu = random.numbers.machine.is_a_cpu
                cells = last[0] + (_running_sums(gaps) if cpu else gaps.cumsum(axis=0))
                last = cells[-1], *last[1:]
                levels = self._level(cells, marks * rate, t) if thinned else None
            drawn = Lists(cells, levels, None, None)  # type: ignore[arg-type]
            put = functools.partial(lax.dynamic_update_slice_in_dim, start_index=first, axis=0)
            cells, levels = jax.tree.map(put, lists[:2], drawn[:2])
            too_short = drawn.cells[-self.lookahead - 1] < self.cells
            return Lists(cells, levels, lists.blocks + 1, too_short), last

        shape = (self.room + self.lookahead, samples)
        levels = jnp.zeros(shape, np.min_scalar_type(self.levels)) if thinned else None
        empty = Lists(jnp.full(shape, jnp.inf), levels, jnp.int32(0), jnp.ones(samples, bool))
        before = jnp.full(samples, -1.0), jnp.zeros(samples, bool), jnp.zeros(samples, jnp.int32)
        return lax.while_loop(
            lambda state: state[0].too_short.any() & (state[0].blocks < self.room // self.block),
            next_block,
            (empty, before),
        )[0]

    def _level(self, cells: jax.Array, mark: jax.Array, t: Any) -> jax.Array:
        """A cell reaches each level whose chance, with those above it, is over its mark."""
        assert isinstance(self.chances, Separate)
        tail, level = jnp.zeros(()), jnp.zeros((), np.min_scalar_type(self.levels))
        for chance in self.chances.at(self.coordinates(cells), t)[:0:-1]:
            tail += chance
            level += mark < tail
        return jnp.where(cells < self.cells, level, 0)

    def _next(self, rate: jax.Array, t: Any, last: Any, drawn: Any) -> tuple[Any, Any]:
        """The next entry, where some cells are candidates for certain."""
        (cell, failed, passed), (gap, mark), n = last, drawn, self.shape[-1]
        sure = stop = jnp.inf if self.stops is None else self.stops[passed]
        if self.transitions is not None:
            sure = jnp.where(failed, cell + 1, sure)
        if self.row_stops:
            sure = jnp.minimum(sure, cell + n - _divided(cell, n)[1])
        mark = jnp.where(sure <= cell + gap, mark, mark * rate)
        cell = jnp.minimum(sure, cell + gap)
        if self.transitions is None:
            level = self._level(cell, mark, t)
        else:
            at = self.coordinates(cell)
            first, begins, goes_on = (looked_up(each, at) for each in self.transitions)
            chance = jnp.where(at[-1] == 0, first, jnp.where(failed, goes_on, begins))
            level = ((mark < chance) & (cell < self.cells)).astype(jnp.uint8)
        return (cell, level > 0, passed + (cell == stop)), (cell, level)

    def with_a_fixed_number(self, random: Random, lists: Lists, free: Any, spent: Any) -> Lists:
        """Of the `free` candidates, those with the lowest marks fail: N, less the `spent`."""
        places = jnp.arange(len(lists.cells), dtype=jnp.uint32)
        marks = random.uniforms(self.layer, places)[1][:, 0]
        (marks,) = held_in_memory([jnp.where(free & (lists.cells < self.cells), marks, 2)])

        def halve(state: tuple[Any, ...]) -> tuple[Any, ...]:
            cut, step, _ = state
            surplus = (marks < cut).sum(axis=0, dtype=jnp.int32) - self.failed + spent
            return cut - jnp.sign(surplus) * step, step / 2, surplus.any()

        first = jnp.full(marks.shape[1], 0.5), 0.25, True
        cut = lax.while_loop(lambda state: state[2] & (state[1] > 2.0**-56), halve, first)[0]
        return lists._replace(levels=(marks < cut).astype(jnp.uint8))


def _running_sums(gaps: jax.Array) -> jax.Array:
    """Along the first axis, in runs of 16. `cumsum` is slow on a processor."""
    runs = gaps.reshape(-1, 16, gaps.shape[1])
    (totals,) = held_in_memory([functools.reduce(jnp.add, [runs[:, at] for at in range(16)])])
    (before,) = held_in_memory([jnp.pad(totals[:-1], ((1, 0), (0, 0))).cumsum(axis=0)])
    places = jnp.arange(16)[:, None]
    within = (jnp.where(places >= at, runs[:, at : at + 1], 0) for at in range(16))
    return functools.reduce(jnp.add, within, before[:, None]).reshape(gaps.shape)


def _divided(whole: jax.Array, by: int) -> tuple[jax.Array, jax.Array]:
    """divmod for whole floats up to 2^52. It is exact even if XLA multiplies by a reciprocal."""
    quotient = jnp.floor(whole * (1 / by) + 0.5)
    rest = whole - quotient * by
    return quotient - (rest < 0), jnp.where(rest < 0, rest + by, rest)


def _log(u: jax.Array) -> jax.Array:
    """log u, to a few roundings. On the CPU, `jnp.log` of doubles takes three times as long.

    With u = m 2^e and m within a factor of √2 of 1, log m = 2 atanh((m - 1) / (m + 1)).
    """
    exponent = u.view(jnp.int64) - _ROOT_HALF_BITS >> 52
    mantissa = (u.view(jnp.int64) - (exponent << 52)).view(jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = functools.reduce(
        lambda total, k: total * ratio**2 + 2 / k, range(21, 0, -2), jnp.zeros(())
    )
    return exponent.astype(jnp.int32) * math.log(2) + ratio * series
