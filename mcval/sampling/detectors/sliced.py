"""The bit-sliced detector: convolution in the logic of words, for 32 lattices at once.

Where all of a mask must fail, convolution is an AND of shifted words. For a threshold it is a sum,
kept as one word for each binary digit. A box is summed one axis at a time, by doubling.

A tile's words are held flat, so a shift along any axis is a slice. Positions at which a window
would run over an edge of the tile are masked out at the end.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.rules.windows import Window
from mcval.sampling.compiling import held_in_memory
from mcval.sampling.draws.tiles import Tiling
from mcval.sampling.windows import start_kinds

Planes = list[jax.Array]
Visit = Callable[[jax.Array, int | jax.Array, jax.Array], jax.Array]
_MOST_BOXES, _HIGHEST_THRESHOLD, _MOST_NODES = 48, 256, 300
_MOST_UNROLLED, _SMALL_MASK = 8, 16


def fold(
    windows: Sequence[Window],
    extent: tuple[int, ...],
    state: jax.Array | Planes,
    visit: Visit,
    total: jax.Array,
) -> jax.Array:
    """Pass each window's hits to `visit(total, index of the window, hits)`, and return the total.

    `state` is [cell, word] for a box of that `extent`, or one such for each binary digit of the
    level. `hits` is [position, word], and is set
    where the window occurs. It may leave out the last positions, at which no window fits.
    """
    digits = state if isinstance(state, list) else [state]
    words, digits = digits[0].shape[1], [digit.ravel() for digit in digits]
    flat = functools.reduce(operator.or_, digits)
    steps = [math.prod(extent[axis + 1 :]) * words for axis in range(len(extent))]
    looped = _looped(windows)
    for index, window in enumerate(windows):
        if index not in looped:
            convolved = _by_running_sums if _unwieldy(window) else _convolved
            if not window.is_a_sum:
                convolved = _by_diagram
            hits = convolved(digits if window.top > 1 else [flat], window, steps)
            total = visit(total, index, hits.reshape(-1, words))
    if not looped:
        return total
    # One loop over a table of shifts compiles as quickly for a thousand masks as for ten.
    most = max(windows[index].size for index in looped)
    shifts = np.array([np.resize(np.argwhere(windows[i].mask) @ steps, most) for i in looped])
    padded = jnp.pad(flat, (0, int(shifts.max())))

    def one_mask(total: jax.Array, mask: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
        cells = (lax.dynamic_slice_in_dim(padded, shift, len(flat)) for shift in mask[1])
        return visit(
            total, mask[0], functools.reduce(operator.and_, cells).reshape(-1, words)
        ), None

    return lax.scan(
        one_mask, total, (jnp.array(list(looped), jnp.int32), jnp.asarray(shifts, jnp.int32))
    )[0]


def _looped(windows: Sequence[Window]) -> dict[int, None]:
    """The indices of the small solid masks, if they are too many to compile one by one."""
    small = [index for index, w in enumerate(windows) if w.solid and w.size <= _SMALL_MASK]
    return dict.fromkeys(small if len(small) > _MOST_UNROLLED else [])


def failing(
    tiling: Tiling,
    state: jax.Array | Planes,
    owned: jax.Array,
    windows: Sequence[Window] | None = None,
) -> jax.Array:
    """The lanes in which any placement occurs, as one word for each block of samples.

    The placements are those of the given windows, or by default of all the system's.
    """
    return _over_tile(
        tiling,
        state,
        owned,
        lambda total, hits: total | jnp.bitwise_or.reduce(hits, axis=0),
        1,
        windows,
    )


def counted(
    tiling: Tiling,
    state: jax.Array | Planes,
    owned: jax.Array,
    windows: Sequence[Window] | None = None,
) -> jax.Array:
    """For each sample, how many placements occur: of the given windows, or of all the system's."""
    return _over_tile(
        tiling, state, owned, lambda total, hits: total + lane_counts(hits), 32, windows
    )


def _over_tile(
    tiling: Tiling,
    state: jax.Array | Planes,
    owned: jax.Array,
    join: Callable[[jax.Array, jax.Array], jax.Array],
    per_word: int,
    windows: Sequence[Window] | None,
) -> jax.Array:
    """Join the hits of the placements that a tile owns, into `per_word` numbers for each word."""
    kinds = dict(zip(tiling.system.windows, start_kinds(tiling.system)[1]))
    windows = windows or tiling.system.windows
    kind_of = jnp.asarray(np.array([kinds[window] for window in windows]))

    def visit(total: jax.Array, index: int | jax.Array, hits: jax.Array) -> jax.Array:
        return join(total, jnp.where(owned[kind_of[index], : len(hits), None], hits, 0))

    digits = state if isinstance(state, list) else [state]
    state = [digit[: tiling.cells * tiling.words].reshape(tiling.cells, -1) for digit in digits]
    nothing = jnp.zeros(per_word * tiling.words, jnp.uint32)
    return fold(windows, tiling.extent, state, visit, nothing)


def lane_counts(rows: jax.Array) -> jax.Array:
    """For each sample, how many of the words [position, word] have its bit set."""
    # A byte counts one lane over up to 255 rows, so a word counts four lanes at a time.
    depth, words = min(len(rows), 255), rows.shape[1]
    rows = held_in_memory([rows.ravel()])[0].reshape(rows.shape)
    slabs = jnp.pad(rows, ((0, -len(rows) % depth), (0, 0))).reshape(depth, -1)
    shifts = jnp.arange(8, dtype=jnp.uint32)[:, None]
    partial, _ = lax.scan(
        lambda total, slab: (total + (slab >> shifts & 0x01010101), None),
        jnp.zeros((8, slabs.shape[1]), jnp.uint32),
        slabs,
    )
    counts = (partial >> 8 * shifts[:4, None] & 0xFF).reshape(32, -1, words)
    return counts.sum(1, dtype=jnp.uint32).T.ravel()


def work(window: Window) -> float:
    """Roughly what detecting a window costs, beside drawing the cells."""
    if not window.is_a_sum:
        return _nodes(window) / 100
    if _unwieldy(window):
        return 30 + len(_runs(window)[0])
    return 0.1 if window.solid else math.log2(window.size) / 4


def _nodes(window: Window) -> int:
    return sum(layer.size for layer in window.diagram()) // 2


def suits(window: Window) -> bool:
    """A large diagram would take longer to compile than anyone would wait."""
    small = window.is_a_sum or (window.has_few_states and _nodes(window) <= _MOST_NODES)
    return small and not window.every


def _by_diagram(digits: Planes, window: Window, steps: list[int]) -> jax.Array:
    """From the last cell back, each node picks one of its children in every lane."""
    length = len(digits[0]) - (np.dot(window.extent, steps) - sum(steps))
    never = jnp.zeros(length, jnp.uint32)
    values = [never]
    for layer, first in zip(window.diagram()[::-1], (np.argwhere(window.mask) @ steps)[::-1]):
        cell, children = [digit[first : first + length] for digit in digits], [*values, ~never]
        values = [never]
        for nodes in layer.T[1:].tolist():
            choices = [children[node] for node in nodes]
            for digit in cell:
                pairs = itertools.zip_longest(choices[::2], choices[1::2])
                choices = [a if b is None or a is b else a ^ (a ^ b) & digit for a, b in pairs]
            values.append(choices[0])
    return values[1]


def _unwieldy(window: Window) -> bool:
    """Whether the adders would take longer to compile than anyone would wait."""
    if window.holes and len(_runs(window)[0]) > _MOST_BOXES:
        return True
    return not window.solid and window.threshold > _HIGHEST_THRESHOLD


def _by_running_sums(digits: Planes, window: Window, steps: list[int]) -> jax.Array:
    """One lane at a time, as differences of a running sum at the ends of the mask's runs."""
    words = steps[-1]
    rows = [digit.reshape(-1, words) for digit in digits]
    corners, lengths = _runs(window)
    firsts = (corners @ steps // words).astype(np.int32)
    shape = (len(rows[0]) - (np.dot(window.extent, steps) - sum(steps)) // words, words)

    def lane(bit: jax.Array, hits: jax.Array) -> jax.Array:
        levels = functools.reduce(
            operator.add, ((row >> bit & 1) << at for at, row in enumerate(rows))
        )
        sums = jnp.pad(levels.cumsum(axis=0), ((1, 0), (0, 0)))

        def add(total: jax.Array, ends: jax.Array) -> tuple[jax.Array, None]:
            before, after = (lax.dynamic_slice_in_dim(sums, end, shape[0]) for end in ends)
            return total + after - before, None

        total, _ = lax.scan(add, jnp.zeros_like(hits), jnp.stack([firsts, firsts + lengths], 1))
        return hits | (total >= window.threshold).astype(jnp.uint32) << bit

    return lax.fori_loop(np.uint32(0), np.uint32(32), lane, jnp.zeros(shape, jnp.uint32))


def _convolved(levels: Planes, window: Window, steps: list[int]) -> jax.Array:
    state, digits = levels[0], (window.threshold - 1).bit_length()
    if len(levels) > digits + 1:
        levels = [*levels[:digits], functools.reduce(operator.or_, levels[digits:])]

    def add(a: Planes, b: Planes) -> Planes:
        return [a[0] & b[0]] if window.solid else _add(digits, a, b)

    @functools.cache
    def box(extent: tuple[int, ...]) -> Planes:
        if math.prod(extent) == 1:
            return levels
        axis = next(axis for axis, length in enumerate(extent) if length > 1)
        half, zero = extent[axis] // 2, (0,) * len(extent)
        first, second = (_with(extent, axis, n) for n in (half, extent[axis] - half))
        planes = add(placed(first, zero, extent), placed(second, _with(zero, axis, half), extent))
        return held_in_memory(planes) if math.prod(extent) > (9 if window.solid else 2) else planes

    def placed(part: tuple[int, ...], at: tuple[int, ...], extent: tuple[int, ...]) -> Planes:
        first, span = np.dot(at, steps), np.dot(extent, steps) - sum(steps)
        return [plane[first : first + len(state) - span] for plane in box(part)]

    terms = [placed(part, at, window.extent) for at, part in _boxes(window)]
    while len(terms) > 1:
        terms = [*terms[2:], add(*terms[:2])]
    return terms[0][0] if window.solid else _at_least(terms[0], window.threshold, digits)


def _with(values: tuple[int, ...], axis: int, value: int) -> tuple[int, ...]:
    return (*values[:axis], value, *values[axis + 1 :])


def _runs(window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The first cell and the length of each run of the mask along its last axis."""
    edges = np.argwhere(np.diff(window.mask, prepend=False, append=False))
    return edges[::2], edges[1::2, -1] - edges[::2, -1]


def _boxes(window: Window) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """The mask as disjoint boxes, each a corner and an extent: itself, or its runs."""
    axes = len(window.extent)
    if not window.holes:
        return [((0,) * axes, window.extent)]
    return [(tuple(at), (*(1,) * (axes - 1), int(n))) for at, n in zip(*_runs(window))]


def _add(digits: int, a: Planes, b: Planes) -> Planes:
    """A ripple adder. Plane `digits` is set for every sum too large for the planes below it."""
    total: Planes = []
    carry: Planes = []
    for place in range(digits + 1):
        inputs = a[place : place + 1] + b[place : place + 1] + carry
        if not inputs:
            break
        total.append(functools.reduce(operator.or_ if place == digits else operator.xor, inputs))
        carry = [inputs[0] & inputs[1]] if len(inputs) > 1 else []
        if len(inputs) == 3:
            carry = [carry[0] | inputs[2] & (inputs[0] ^ inputs[1])]
    return total


def _at_least(planes: Planes, threshold: int, digits: int) -> jax.Array:
    above = jnp.zeros_like(planes[0])
    for place, plane in enumerate(planes[: digits + 1]):
        above = above & plane if (threshold - 1) >> place & 1 else above | plane
    return above
