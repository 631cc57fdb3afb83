"""Every kind of rule and every law again, in plain NumPy, with nothing taken from mcval."""

import itertools
import math

import numpy as np
import scipy

from mcval import Rule, System


def views(states, extent, wraps):
    """[state, *extent] for every start. A block as long as its ring is taken once."""
    shape = states.shape[1:]
    counts = (n if wrap and e < n else n - e + 1 for n, e, wrap in zip(shape, extent, wraps))
    for start in itertools.product(*map(range, counts)):
        turned = np.roll(states, [-at for at in start], tuple(range(1, states.ndim)))
        yield turned[(slice(None), *map(slice, extent))]


def count(extent, occurs):
    """How many placements occur in each state."""
    return lambda states, wraps: sum(
        occurs(view).astype(int) for view in views(states, extent, wraps)
    )


def failed(view):
    return (view > 0).reshape(len(view), -1)


def at_least(k, extent):
    return count(extent, lambda view: failed(view).sum(axis=1) >= k)


def two_disjoint_pairs(states, wraps):
    n = states.shape[1]
    pairs = [{i, (i + 1) % n} for i in range(n if wraps[0] else n - 1)]
    apart = [[*a, *b] for a, b in itertools.combinations(pairs, 2) if not a & b]
    return sum((states[:, cells] > 0).all(axis=1) for cells in apart)


def heavy_corner(w):
    return w[0, 0] >= 1 and w.sum() >= 3


def uneven(w):
    return w[0, 0] + w[1, 1] == w[0, 1] + 2


def every_column(lattice):
    return (lattice.sum(axis=0) > 0).all()


RULES = {
    "blocks": (
        "3x3",
        "2x2-or-1x3",
        "toroidal",
        lambda *x: at_least(4, (2, 2))(*x) + at_least(3, (1, 3))(*x),
    ),
    "threshold": ("3x3", "3-within-2x2", "circular", at_least(3, (2, 2))),
    "line": ("9", "2-within-3", "linear", at_least(2, (3,))),
    "cap": (
        "2x4",
        "2x2-or-5-within-all",
        "linear",
        lambda *x: at_least(4, (2, 2))(*x) + at_least(5, (2, 4))(*x),
    ),
    "three axes": (
        "2x2x2",
        "XX//X.",
        "linear",
        count((2, 1, 2), lambda v: failed(v)[:, :3].all(axis=1)),
    ),
    "mask with O": (
        "3x3",
        "XO/OX",
        "toroidal",
        count((2, 2), lambda v: (failed(v) == [1, 0, 0, 1]).all(axis=1)),
    ),
    "total": (
        "3x3",
        "3-total-in-2x2",
        "toroidal",
        count((2, 2), lambda v: v.sum(axis=(1, 2)) >= 3),
    ),
    "total on a line": ("8", "3-total-in-3", "linear", count((3,), lambda v: v.sum(axis=1) >= 3)),
    "times": ("3x3", "3-times-2x1", "toroidal", lambda *x: at_least(2, (2, 1))(*x) >= 3),
    "disjoint": ("8", "2-disjoint-2", "circular", two_disjoint_pairs),
    "and": (
        "3x3",
        "1x2-and-4-within-all",
        "linear",
        lambda *x: at_least(2, (1, 2))(*x) * at_least(4, (3, 3))(*x),
    ),
    "monotone table": (
        "3x3",
        Rule(heavy_corner, "2x2"),
        "toroidal",
        count((2, 2), lambda v: (v[:, 0, 0] > 0) & (v.sum(axis=(1, 2)) >= 3)),
    ),
    "any table": (
        "3x3",
        Rule(uneven, "2x2"),
        "circular",
        count((2, 2), lambda v: uneven(v.transpose(1, 2, 0))),
    ),
    "whole lattice": (
        "2x4",
        Rule(every_column),
        "linear",
        lambda states, _: (states.sum(axis=1) > 0).all(axis=1),
    ),
    "G": (
        "3x3",
        "2x2",
        "circular",
        lambda states, wraps: at_least(4, (2, 2))(states == 0, wraps) == 0,
    ),
}


def system_of(rule):
    return System(*RULES[rule][:3], kind="G" if rule == "G" else "F")


def with_zero_and_one(shape):
    q = np.linspace(0.2, 0.6, math.prod(shape))
    q[[1, -2]] = 0, 1
    return q.reshape(shape)


def level_map(shape):
    q = with_zero_and_one(shape)
    return np.stack([1 - q, 0.75 * q, 0.25 * q], axis=-1)


def independent(states, chances):
    chances = np.broadcast_to(chances, (*states.shape[1:], np.shape(chances)[-1]))
    return np.prod([chances[c][states[(slice(None), *c)]] for c in np.ndindex(states.shape[1:])], 0)


def two_levels(states, q):
    return independent(states, np.stack([1 - np.asarray(q), q], axis=-1))


def chain(states, q, rho, first=None):
    """From the covariance of each pair of neighbours."""
    q = np.broadcast_to(q, states.shape[1:])
    spread, before = np.sqrt(q * (1 - q)), states[..., :-1]
    deviation = (before - q[..., :-1]) / np.where(spread > 0, spread, np.inf)[..., :-1]
    fails = np.broadcast_to(q, states.shape).copy()
    fails[..., 1:] += rho * spread[..., 1:] * deviation
    fails[..., 0] = fails[..., 0] if first is None else first
    return np.where(states, fails, 1 - fails).reshape(len(states), -1).prod(axis=1)


def gaussian(states, q, rho):
    z = np.arange(-9, 9, 0.2)
    rates = (
        scipy.special.ndtr((scipy.special.ndtri(q) + math.sqrt(rho) * t) / math.sqrt(1 - rho))
        for t in z
    )
    return 0.2 * scipy.stats.norm.pdf(z) @ np.array([two_levels(states, each) for each in rates])


def clayton(states, q, theta):
    logs = np.arange(-16, 4, 0.2)
    rates = (-np.expm1(-math.exp(x) * ((1 - q) ** -theta - 1)) for x in logs)
    weights = 0.2 * scipy.stats.gamma.pdf(np.exp(logs), 1 / theta) * np.exp(logs)
    return weights @ np.array([two_levels(states, each) for each in rates])


def exactly(states, n):
    return (states.reshape(len(states), -1).sum(axis=1) == n) / math.comb(states[0].size, n)


def laws(shape):
    """For each: mcval's arguments, the number of levels, and the chance of each state."""
    q, levels = with_zero_and_one(shape), level_map(shape)
    return {
        "identical": ({"q": 0.3}, 2, lambda s: two_levels(s, 0.3)),
        "map": ({"q": q}, 2, lambda s: two_levels(s, q)),
        "gaussian": ({"q": q, "dependence": "gaussian:0.3"}, 2, lambda s: gaussian(s, q, 0.3)),
        "clayton": ({"q": 0.3, "dependence": "clayton:0.5"}, 2, lambda s: clayton(s, 0.3, 0.5)),
        "markov": ({"q": q, "dependence": "markov:0.3"}, 2, lambda s: chain(s, q, 0.3)),
        "negative markov": (
            {"q": 0.4, "dependence": "markov:-0.3,0.9"},
            2,
            lambda s: chain(s, 0.4, -0.3, 0.9),
        ),
        "exactly": ({"cells": "exactly:4"}, 2, lambda s: exactly(s, 4)),
        "binomial": ({"cells": "binomial:2,0.2"}, 3, lambda s: independent(s, [0.64, 0.32, 0.04])),
        "map of levels": ({"cells": levels}, 3, lambda s: independent(s, levels)),
    }


LAWS = list(laws((9,)))


def failure(rule, law):
    system = system_of(rule)
    _, levels, chances = laws(system.shape)[law]
    states = (
        np.indices((levels,) * system.cells).reshape(system.cells, -1).T.reshape(-1, *system.shape)
    )
    return float(chances(states) @ (RULES[rule][3](states, system.wraps) > 0))
