"""R and F of a generated case, from every state. Nothing here is taken from mcval."""

import functools
import itertools
import math

import numpy as np
import scipy

from tests.generated.grammar import Shape, levels_of


@functools.lru_cache(maxsize=8)
def all_states(cells, levels):
    """[state, cell]"""
    return np.indices((levels,) * cells, np.int8).reshape(cells, -1).T


def states_of(case):
    return all_states(math.prod(case.shape), levels_of(case.law, case.alternatives))


def boxes(case, extent, every=(), offset=()):
    """The numbers of the cells of a box, in its own order, at each start."""
    numbers = np.arange(math.prod(case.shape)).reshape(case.shape)
    if any(e > n for e, n in zip(extent, case.shape)):
        return
    counts = (n if wrap else n - e + 1 for n, e, wrap in zip(case.shape, extent, case.wraps))
    for start in itertools.product(*map(range, counts)):
        lattice = zip(start, offset, every, case.shape, case.wraps)
        if any(at not in [x % n for x in range(o, n + o * w, s)] for at, o, s, n, w in lattice):
            continue
        turned = np.roll(numbers, [-at for at in start], range(len(start)))
        yield turned[tuple(map(slice, extent))].ravel()


def clusters(case, size, kind):
    """Every set of so many joined cells."""
    places = list(np.ndindex(case.shape))

    def joined(a, b):
        steps = [abs(x - y) for x, y in zip(a, b)]
        steps = [min(d, n - d) if w else d for d, n, w in zip(steps, case.shape, case.wraps)]
        if "hexagonally" in kind and steps[0] == 1:  # Their centres are half a cell apart.
            apart = abs(a[1] + a[0] % 2 / 2 - b[1] - b[0] % 2 / 2)
            return apart == 0.5 or (case.wraps[1] and apart == case.shape[1] - 0.5)
        return max(steps) == 1 and ("diagonally" in kind or sum(steps) == 1)

    beside = [{j for j, b in enumerate(places) if joined(a, b)} for a in places]
    found = {frozenset([cell]) for cell in range(len(places))}
    for _ in range(size - 1):
        found = {old | {new} for old in found for cell in old for new in beside[cell] - old}
    return [sorted(each) for each in found]


def placements(case, window, states):
    """For each: its cells, and in which states it occurs."""
    everything = np.arange(states.shape[1])
    if window.function:
        for cells in (
            boxes(case, window.extent, window.every, window.offset)
            if window.extent
            else [everything]
        ):
            rows = states[:, cells].astype(int)
            _, firsts, which = np.unique(rows @ 4 ** np.arange(len(cells)), True, True)
            shaped = rows[firsts].reshape(-1, *(window.extent or case.shape))
            yield cells, np.array([bool(window.function(each)) for each in shaped])[which]
    elif "connected" in window.kind:
        for cells in clusters(case, window.k, window.kind):
            yield cells, states[:, cells].all(axis=1)
    else:
        marks = np.array(list(window.marks or "X" * len(everything)))
        for box in (
            boxes(case, window.extent, window.every, window.offset)
            if window.extent
            else [everything]
        ):
            under = states[:, box[marks != "."]]
            if window.k:
                occurs = (under if "total" in window.kind else under > 0).sum(axis=1) >= window.k
            else:
                occurs = ((under > 0) == (marks[marks != "."] == "X")).all(axis=1)
            yield box[marks != "."], occurs


def holds(case, node, states):
    if isinstance(node, Shape):
        return sum(occurs for _, occurs in placements(case, node, states)) + 0 * states[:, 0] > 0
    if not node.count:
        join = np.any if node.how == "or" else np.all
        return join([holds(case, part, states) for part in node.parts], axis=0)
    # Placements that test the same cells for the same thing are one.
    distinct = {
        (frozenset(cells), occurs.tobytes()): occurs
        for part in node.parts
        for cells, occurs in placements(case, part, states)
    }
    found = np.zeros(len(states), int)
    if node.how == "times":
        return sum(distinct.values(), found) >= node.count
    for chosen in itertools.combinations(distinct, node.count):
        if len(frozenset().union(*(c for c, _ in chosen))) == sum(len(c) for c, _ in chosen):
            found += np.all([distinct[key] for key in chosen], axis=0)
    return found > 0


def failing(case):
    """For each of `states_of`, whether the system fails."""
    states = states_of(case)
    seen = 1 - states if case.kind == "G" else states
    occurs = np.any([holds(case, each, seen) for each in case.alternatives], axis=0)
    return occurs != (case.kind == "G")


def independent(case, chances):
    each = np.broadcast_to(chances, (*case.shape, np.shape(chances)[-1]))
    return functools.reduce(np.multiply.outer, each.reshape(-1, each.shape[-1])).ravel()


def two_levels(case, q):
    return independent(case, np.stack([1 - q, q], axis=-1))


def markov(case, q, rho, first=None):
    """From the covariance of each pair of neighbours."""
    states, q = states_of(case).reshape(-1, *case.shape), np.broadcast_to(q, case.shape)
    spread = np.sqrt(q * (1 - q))
    deviation = (states[..., :-1] - q[..., :-1]) / np.where(spread > 0, spread, np.inf)[..., :-1]
    fails = np.broadcast_to(q, states.shape).copy()
    fails[..., 1:] += rho * spread[..., 1:] * deviation
    fails[..., 0] = fails[..., 0] if first is None else first
    return np.where(states, fails, 1 - fails).clip(0, 1).reshape(len(states), -1).prod(axis=1)


def gaussian(case, q, rho):
    z = np.arange(-12, 12, 0.2)
    scores = ((scipy.special.ndtri(q) + math.sqrt(rho) * t) / math.sqrt(1 - rho) for t in z)
    given = [two_levels(case, scipy.special.ndtr(each)) for each in scores]
    return 0.2 * scipy.stats.norm.pdf(z) @ np.array(given)


def clayton(case, q, theta):
    logs = np.arange(-12, 5.5, 0.1)
    with np.errstate(divide="ignore"):
        rates = [-np.expm1(-math.exp(x) * ((1 - q) ** -theta - 1)) for x in logs]
    weights = 0.1 * scipy.stats.gamma.pdf(np.exp(logs), 1 / theta) * np.exp(logs)
    return weights @ np.array([two_levels(case, each) for each in rates])


def exactly(case, _, count):
    return (states_of(case).sum(axis=1) == count) / math.comb(math.prod(case.shape), count)


def poisson(case, _, mean):
    top, law = levels_of(case.law, case.alternatives) - 1, scipy.stats.poisson(mean)
    return independent(case, [*law.pmf(range(top)), law.sf(top - 1)])


def causes(case, q, *kinds):
    """The cells that each fails, and its hazard."""
    with np.errstate(divide="ignore"):
        hazards = -np.log1p(-np.broadcast_to(q, case.shape))
    found, own = [], np.zeros(case.shape)
    for text, share in (kind.split("=") for kind in kinds):
        if text[0].isdigit():
            mask = np.ones([*map(int, text.split("x"))], bool)
        else:
            layers = [[[*row] for row in layer.split("/")] for layer in text.split("//")]
            mask = np.array(layers) == "X"
            mask = mask.reshape(mask.shape[-len(case.shape) :])
        spans = zip(case.shape, mask.shape, case.wraps)
        for start in itertools.product(*(range(0 if w else 1 - e, n) for n, e, w in spans)):
            cells = np.argwhere(mask) + start
            cells = np.where(case.wraps, cells % case.shape, cells)
            if cells := [tuple(c) for c in cells if (c >= 0).all() and (c < case.shape).all()]:
                least = min(hazards[cell] for cell in cells) if float(share) else 0
                found.append((cells, float(share) * least / mask.sum()))
                for cell in cells:
                    own[cell] += found[-1][1]
    rest = np.subtract(hazards, own, hazards.copy(), where=hazards < np.inf).clip(0)
    return found + [([cell], rest[cell]) for cell in np.ndindex(case.shape)]


def shocks(case, q, *kinds):
    """Each cause strikes or does not. A state's number has a bit for each cell."""
    bits = 2 ** np.arange(math.prod(case.shape))[::-1].reshape(case.shape)
    each = np.eye(1, 2 * bits.max())[0]
    for cells, hazard in causes(case, q, *kinds):
        struck = np.arange(len(each)) | sum(bits[cell] for cell in cells)
        each = each * math.exp(-hazard) - math.expm1(-hazard) * np.bincount(struck, each, len(each))
    return each


CHANCES = {
    "independent": two_levels,
    "levels": independent,
    "binomial": lambda case, _, n, q: independent(case, scipy.stats.binom.pmf(range(n + 1), n, q)),
    **{law.__name__: law for law in (markov, gaussian, clayton, exactly, poisson, shocks)},
}


def chances(case):
    return CHANCES[case.law](case, np.array(case.q, float), *case.parameters)


def value(case):
    """R and F."""
    each, failed = chances(case), failing(case)
    return float(each[~failed].sum()), float(each[failed].sum())
