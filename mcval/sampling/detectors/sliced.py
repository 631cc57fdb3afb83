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
from collections import defaultdict
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mcval.rules.decision_diagrams import OCCURS, closed
from mcval.rules.windows import Window
from mcval.sampling.compiling import held_in_memory
from mcval.sampling.groups import Planes

Visit = Callable[[jax.Array, int | jax.Array, jax.Array], jax.Array]
_MOST_BOXES, _HIGHEST_THRESHOLD, _MOST_NODES = 48, 256, 300
_MOST_UNROLLED, _SMALL_MASK, _MOST_SHIFTS = 32, 16, 32


def fold(
    windows: Sequence[Window],
    extent: tuple[int, ...],
    state: jax.Array | Planes,
    visit: Visit,
    total: jax.Array,
    together: bool = False,
) -> jax.Array:
    """Pass each window's hits to `visit(total, index of the window, hits)`, and return the total.

    `state` is [cell, word] for a box of that `extent`, or one such for each binary digit of the
    level. `hits` is [position, word], and is set
    where the window occurs. It may leave out the last positions, at which no window fits.

    If `together`, small masks that have the same starts may come as one, with their hits joined.
    """
    digits = state if isinstance(state, list) else [state]
    words, digits = digits[0].shape[1], [digit.ravel() for digit in digits]
    flat = functools.reduce(operator.or_, digits)
    steps = [math.prod(extent[axis + 1 :]) * words for axis in range(len(extent))]
    looped = _looped(windows, _MOST_UNROLLED * (12 if together else 1))
    for index, window in enumerate(windows):
        if index not in looped:
            convolved = _by_running_sums if _unwieldy(window) else _convolved
            if not window.is_a_sum:
                convolved = _by_diagram if _is_small(window) else _by_walking
            hits = convolved(digits if window.top > 1 else [flat], window, steps)
            total = visit(total, index, hits.reshape(-1, words))
    if not looped:
        return total
    # One loop over a table of shifts compiles as quickly for a thousand masks as for ten.
    kinds = defaultdict(list)
    for index in looped:
        window = windows[index]
        alike = window.extent, window.rotations_are_distinct, *window.steps
        kinds[alike if together else index].append(index)
    most = max(windows[index].size for index in looped)
    size = min(max(map(len, kinds.values())), max(_MOST_SHIFTS // most, 1))
    batches = [
        np.resize(kind[at : at + size], size)
        for kind in kinds.values()
        for at in range(0, len(kind), size)
    ]
    shifts = np.array(
        [[np.resize(np.argwhere(windows[i].mask) @ steps, most) for i in each] for each in batches]
    )
    (padded,) = held_in_memory([jnp.pad(flat, (0, int(shifts.max())))])

    def one_batch(total: jax.Array, batch: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
        masks = (
            [lax.dynamic_slice_in_dim(padded, shift, len(flat)) for shift in mask]
            for mask in batch[1]
        )
        hits = functools.reduce(operator.or_, (functools.reduce(operator.and_, m) for m in masks))
        return visit(total, batch[0], hits.reshape(-1, words)), None

    firsts = jnp.array([batch[0] for batch in batches], jnp.int32)
    return lax.scan(one_batch, total, (firsts, jnp.asarray(shifts, jnp.uint32)))[0]


def _looped(windows: Sequence[Window], most: int) -> dict[int, None]:
    """The indices of the small solid masks, if they have too many cells to compile one by one."""
    small = [index for index, w in enumerate(windows) if w.solid and w.size <= _SMALL_MASK]
    return dict.fromkeys(small if sum(windows[index].size for index in small) > most else [])


def work(window: Window) -> float:
    """Roughly what detecting a window costs, beside drawing the cells."""
    if not window.is_a_sum:
        return _nodes(window) / 100 if _is_small(window) else 4 * window.size
    if _unwieldy(window):
        return 30 + len(_runs(window)[0])
    return 0.1 if window.solid else math.log2(window.size) / 4


def _nodes(window: Window) -> int:
    return sum(layer.size for layer in window.diagram()) // 2


def _is_small(window: Window) -> bool:
    """A large diagram would take longer to compile than anyone would wait."""
    return _nodes(window) <= _MOST_NODES


def suits(window: Window) -> bool:
    """For a patch, in which the detector takes every position."""
    return (window.is_a_sum or (window.has_few_states and _is_small(window))) and not window.every


def _one_lane(digits: Planes, bit: jax.Array) -> jax.Array:
    """The levels in that lane of each word."""
    return functools.reduce(operator.add, ((d >> bit & 1) << at for at, d in enumerate(digits)))


def _by_walking(digits: Planes, window: Window, steps: list[int]) -> jax.Array:
    """One lane at a time, every placement goes through the diagram, by a look-up for a cell."""
    length = len(digits[0]) - (np.dot(window.extent, steps) - sum(steps))
    layers = [closed(layer, len(layer)) for layer in window.diagram()]
    # The layers lie end to end, and a node is the place of its row. Past them is `OCCURS`.
    ends = np.cumsum([layer.size for layer in layers])
    widths = [layer.shape[1] for layer in layers[1:]] + [2]
    rows = [
        end + np.where(layer == OCCURS, width - 1, layer).T.ravel() * (window.top + 1)
        for layer, end, width in zip(layers, ends, widths)
    ]
    table = jnp.asarray(np.concatenate(rows), jnp.uint32)
    firsts = jnp.asarray(np.argwhere(window.mask) @ steps, jnp.int32)

    def lane(bit: jax.Array, hits: jax.Array) -> jax.Array:
        levels = jnp.minimum(_one_lane(digits, bit), window.top)

        def cell(nodes: jax.Array, first: jax.Array) -> tuple[jax.Array, None]:
            own = lax.dynamic_slice_in_dim(levels, first, length)
            return table.at[nodes + own].get(mode="promise_in_bounds"), None

        nodes, _ = lax.scan(cell, jnp.full(length, window.top + 1, jnp.uint32), firsts)
        return hits | (nodes > np.uint32(ends[-1])).astype(jnp.uint32) << bit

    return lax.fori_loop(np.uint32(0), np.uint32(32), lane, jnp.zeros(length, jnp.uint32))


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
        sums = jnp.pad(_one_lane(rows, bit).cumsum(axis=0, dtype=jnp.uint32), ((1, 0), (0, 0)))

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

    def length(extent: tuple[int, ...]) -> int:
        """How many words hold the sums of a box at every position."""
        return int(len(state) - np.dot(extent, steps) + sum(steps))

    def halves(extent: tuple[int, ...], first: int, count: int) -> Planes:
        axis = _axis_to_halve(extent)
        half = extent[axis] // 2
        parts = ((half, first), (extent[axis] - half, first + half * steps[axis]))
        return add(*(box(_with(extent, axis, n), at, count) for n, at in parts))

    @functools.cache
    def held(extent: tuple[int, ...]) -> Planes:
        if math.prod(extent) == 1:
            return levels
        return held_in_memory(halves(extent, 0, length(extent)))

    def box(extent: tuple[int, ...], first: int, count: int) -> Planes:
        """So many words of its sums, from some first one."""
        if math.prod(extent) == 1 or _is_worth_holding(window, extent):
            return [plane[first : first + count] for plane in held(extent)]
        return halves(extent, first, count)

    count = length(window.extent)
    terms = [box(part, int(np.dot(at, steps)), count) for at, part in _boxes(window)]
    while len(terms) > 1:
        terms = [*terms[2:], add(*terms[:2])]
    return terms[0][0] if window.solid else _at_least(terms[0], window.threshold, digits)


def _axis_to_halve(extent: tuple[int, ...]) -> int:
    return next(axis for axis, length in enumerate(extent) if length > 1)


def _is_worth_holding(window: Window, extent: tuple[int, ...]) -> bool:
    """A sum is worked out again by each reader, unless it is held. That is a pass over memory."""
    if window.solid:
        return math.prod(extent) > 9 and extent != window.extent
    axis = _axis_to_halve(extent)
    ends_an_axis = extent[axis] == window.extent[axis] and extent[axis] > 2
    return extent != window.extent and (ends_an_axis or extent[axis] > 4)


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
    for place, plane in enumerate([*planes, *[above] * digits][: digits + 1]):
        above = above & plane if (threshold - 1) >> place & 1 else above | plane
    return above
