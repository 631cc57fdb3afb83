"""Brute force in plain Python and exact fractions, and the systems that property tests draw."""

import csv
import itertools
import math
from fractions import Fraction
from importlib.resources import files

import numpy as np
from hypothesis import strategies as st

from mcval import System

PROBABILITIES = [0.0, 1.0, 1e-12, 1 - 2.0**-40, 0.5, 0.1, 0.3, 0.03, 0.77]


def placements(system):
    found = set()
    for window in system.windows:
        for start in np.ndindex(system.shape):
            cells = np.argwhere(window.mask) + start
            if all(w or c < n for c, n, w in zip(cells.max(0), system.shape, system.wraps)):
                flat = np.ravel_multi_index(tuple(cells.T), system.shape, mode="wrap")
                found.add((frozenset(flat.tolist()), window.threshold))
    return found


def failing(system, states):
    flat = np.asarray(states, int).reshape(len(states), -1)
    failed = np.zeros(len(states), bool)
    for cells, threshold in placements(system):
        failed |= flat[:, sorted(cells)].sum(1) >= threshold
    return failed


def all_states(system):
    return np.array(list(itertools.product((0, 1), repeat=system.cells)))


def failure(system, q):
    """F as a Fraction."""
    weights, scale = np.ones(1, object), 1
    for value in np.broadcast_to(q, system.shape).flat:
        top, bottom = Fraction(value).as_integer_ratio()
        weights = np.outer(weights, np.array([bottom - top, top], object)).ravel()
        scale *= bottom
    return Fraction(int(weights[failing(system, all_states(system))].sum()), scale)


def fractions(q):
    return np.frompyfunc(Fraction, 1, 1)(q)


def checkerboard(shape, even, odd):
    return np.where(np.indices(shape).sum(0) % 2, odd, even)


def published():
    """The papers' figures, each with its system and its p."""
    with files("mcval.auditing").joinpath("published.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    for row in rows:
        row["system"] = System(row["shape"], row["pattern"], row["topology"])
        p = float(row["p"])
        row["at"] = checkerboard(row["system"].shape, p, float(row["p_odd"])) if row["p_odd"] else p
    return rows


@st.composite
def terms(draw, axes, longest):
    extent = [draw(st.integers(1, min(n, 4))) for n in longest]
    size, text = math.prod(extent), "x".join(map(str, extent))
    if axes <= 2 and draw(st.booleans()):
        marks = draw(st.lists(st.sampled_from("XX."), min_size=size, max_size=size))
        marks[draw(st.integers(0, size - 1))] = "X"
        size, text = marks.count("X"), "/".join(map("".join, np.reshape(marks, (-1, extent[-1]))))
    if draw(st.integers(0, 2)) == 0:
        return f"{draw(st.integers(1, size))}-within-{text}"
    return text


@st.composite
def systems(draw, cells=12, shapes=None):
    """Every pattern form and topology, with windows as long as an axis and longer."""
    if shapes is None:
        shape = []
        for _ in range(draw(st.sampled_from([2, 2, 2, 1, 3]))):
            room = cells // math.prod(shape)
            shape.append(draw(st.sampled_from([n for n in (3, 4, 2, 5, 6, 1, 9) if n <= room])))
    else:
        shape = draw(st.sampled_from(shapes))
    longest = [n + (draw(st.integers(0, 9)) == 9) for n in shape]
    pattern = draw(st.lists(terms(len(shape), longest), min_size=1, max_size=3))
    if len(shape) == 2 and draw(st.integers(0, 9)) == 9:
        pattern = ["1x2", "2x1"]
    topology = draw(st.sampled_from(["linear", "circular", "toroidal"]))
    return System(shape, "-or-".join(pattern), topology)


@st.composite
def cases(draw, cells=12, shapes=None, values=tuple(PROBABILITIES)):
    """A system and its q: a number, a full map, or a map that broadcasts."""
    system = draw(systems(cells, shapes))
    kind = draw(st.sampled_from(["map", "number", "broadcast"]))
    if kind == "number":
        return system, draw(st.sampled_from(values))
    shape = [n if kind == "map" or draw(st.booleans()) else 1 for n in system.shape]
    palette = draw(st.lists(st.sampled_from(values), min_size=2, max_size=4))
    return system, np.random.default_rng(draw(st.integers(0, 999))).choice(palette, shape)
