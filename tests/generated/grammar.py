"""Problems over the whole grammar, as plain data. Only `system` and `arguments` touch mcval."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mcval import Rule, System


def drawing(marks):
    return "".join(marks) if marks.ndim == 1 else ("/" * (marks.ndim - 1)).join(map(drawing, marks))


# Functions of a window w and a number k, as users write them. Some differ only above level 1, and
# some change their answer in single precision.
FUNCTIONS = {
    "total": lambda k: lambda w: w.sum() >= k,
    "highest": lambda k: lambda w: w.max() >= 1 + k % 2,
    "corner": lambda k: lambda w: w.flat[0] > 0 and (w > 0).sum() >= k,
    "exactly": lambda k: lambda w: (w > 0).sum() == k,
    "uneven": lambda k: lambda w: w.flat[0] + k % 2 == w.flat[-1] + 1,
    "mean": lambda k: lambda w: w.mean() > k / w.size,
    "weighted": lambda k: lambda w: (w * 0.1).sum() > k / 10,
}


@dataclass(frozen=True)
class Shape:
    """A window. `marks` are its X, O and . in reading order, and `k` is its number, if any."""

    kind: str
    extent: tuple = ()
    marks: str = ""
    k: int = 0
    every: tuple = ()
    offset: tuple = ()

    @property
    def array(self):
        return np.array(list(self.marks)).reshape(self.extent)

    @property
    def function(self):
        return FUNCTIONS[self.kind](self.k) if self.kind in FUNCTIONS else None

    def __str__(self):
        if not self.extent:
            return f"{self.k}-{self.kind}"
        solid = set(self.marks) == {"X"}
        outline = "x".join(map(str, self.extent)) if solid else drawing(self.array)
        for word, sizes in (("every", self.every), ("offset", self.offset)):
            outline += f"-{word}-{'x'.join(map(str, sizes))}" * bool(sizes)
        return f"{self.k}-{self.kind}-{outline}" if self.k else outline

    def transposed(self):
        marks = "".join(self.array.T.flat) if self.extent else ""
        steps = {"every": self.every[::-1], "offset": self.offset[::-1]}
        return replace(self, extent=self.extent[::-1], marks=marks, **steps)


@dataclass(frozen=True)
class Join:
    """`or`, `and`, or that `count` placements of the parts occur: `times` or `disjoint`."""

    how: str
    parts: tuple
    count: int = 0

    def __str__(self):
        texts = [f"({part})" if isinstance(part, Join) else str(part) for part in self.parts]
        if not self.count:
            return f"-{self.how}-".join(texts)
        counted = texts[0] if len(texts) == 1 else f"({'-or-'.join(texts)})"
        return f"{self.count}-{self.how}-{counted}"

    def transposed(self):
        return replace(self, parts=tuple(part.transposed() for part in self.parts))


def leaves(node):
    return [node] if isinstance(node, Shape) else [x for part in node.parts for x in leaves(part)]


@dataclass(frozen=True)
class Case:
    """The system fails if any alternative holds. `q` is a number, a map, or levels' chances."""

    shape: tuple
    topology: str
    alternatives: tuple
    law: str = "independent"
    parameters: tuple = ()
    q: object = field(default=None, hash=False)
    kind: str = "F"

    @property
    def wraps(self):
        others = [self.topology == "toroidal"] * (len(self.shape) - 1)
        return (*others, self.topology != "linear")

    @property
    def system(self):
        parts = [
            Rule(
                each.function,
                each.extent or None,
                every=each.every or None,
                offset=each.offset or None,
            )
            if getattr(each, "function", None)
            else str(each)
            for each in self.alternatives
        ]
        return System(self.shape, parts, self.topology, self.kind)

    @property
    def arguments(self):
        text = f"{self.law}:{','.join(map(str, self.parameters))}"
        if self.law == "levels":
            return {"cells": np.array(self.q)}
        if self.q is None:
            return {"cells": text}
        q = np.array(self.q, float)
        q = q[(None,) * (len(self.shape) - q.ndim)] if q.ndim else float(q)
        return {"q": q} | ({"dependence": text} if self.parameters else {})


CATALOGUE = ("within", "within", "within", "block", "mask", "within-all", "connected")
MONOTONE = (*CATALOGUE, "total-in", "total-in", "total-in-all")
WINDOWS = (*MONOTONE, "working", "working")


def pick(random, *values):
    return random.choice(values)


def window(random, shape, kinds=WINDOWS, longest=4):
    """It may be as long as an axis, and now and then is longer."""
    kind, cells = random.choice(kinds), math.prod(shape)
    if kind.endswith("all"):
        return Shape(kind, k=random.randint(1, min(cells, 7) + 1))
    if kind == "connected":
        k = min(pick(random, 3, 3, 2, 4, 4, 1), 3 if len(shape) > 2 else 4)
        return Shape(pick(random, kind, "connected-diagonally"), k=k)
    room = [min(n + (random.random() > 0.97), longest) for n in shape]
    extent = tuple(max(random.randint(1, n), random.randint(1, n)) for n in room)
    marks = np.full(extent, "X")
    if len(shape) <= 3 and kind not in ("block", *FUNCTIONS):
        letters = {"mask": "XX.", "working": "XXO."}.get(kind, pick(random, "X", "X", "XX."))
        marks.flat = [random.choice(letters) for _ in range(marks.size)]
        marks.flat[random.randrange(marks.size)] = "O" if kind == "working" else "X"
        marks = marks[tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(marks != "."))]
    k = 0
    if kind in ("within", "total-in", *FUNCTIONS):
        most = int((marks != ".").sum()) + 2 * (kind in ("total-in", "total"))
        k = random.randint(min(most, 1 + (random.random() < 0.95)), min(most, 8))
    return Shape(kind, marks.shape, "".join(marks.flat), k)


def pattern(random, shape, kinds=WINDOWS, depth=2, longest=4):
    hows = ["window", "times", *["and", "or"] * bool(depth), *["disjoint"] * (len(shape) == 1)]
    how, first = random.choice(hows), window(random, shape, kinds, longest)
    if how == "window":
        return first
    if how == "disjoint" and "." not in first.marks:
        return Join(how, (first,), pick(random, 2, 2, 3, 1, 9))
    if how in ("times", "disjoint"):
        parts = (first, window(random, shape, kinds, longest))[: pick(random, 1, 2)]
        return Join("times", parts, pick(random, 2, 2, 3, 1, 5))
    return Join(how, tuple(pattern(random, shape, kinds, depth - 1, longest) for _ in range(2)))


STYLES = ("thresholds", "catalogue", "windows", "logic", "counts", "rules", "whole lattice")


def alternatives(random, shape, styles=STYLES, longest=4):
    style = random.choice(styles)
    if style == "whole lattice":
        return (Shape(random.choice(list(FUNCTIONS)), k=random.randint(1, 6)),)
    if style == "floats":
        return (Shape(pick(random, "mean", "weighted"), k=random.randint(1, 9)),)
    if style == "disjoint":
        run = window(random, shape, ("block", "within", "total-in"), 3)
        return (Join("times" if "." in run.marks else style, (run,), pick(random, 2, 3)),)
    if style == "pairs":
        pair = tuple(window(random, shape, ("working", "block"), 3) for _ in range(2))
        return (Join(pick(random, "and", "or"), (Join("times", pair[:1], 2), pair[1])),)
    if style == "rules":
        # Twins are one function with two numbers, which two levels may not tell apart.
        first = window(random, shape, ("total", *FUNCTIONS), min(longest, 3 - (len(shape) > 2)))
        twin = replace(first, k=first.k + pick(random, 1, -1, 2))
        return pick(random, (first,), (twin, first), (first, twin), (first, window(random, shape)))
    if style == "counts":
        parts = [window(random, shape, ("working", "mask"), pick(random, 2, 3)) for _ in range(2)]
        return (Join("times", tuple(parts[: pick(random, 1, 2)]), pick(random, 2, 3)),)
    if style == "logic":
        kinds = pick(random, MONOTONE, WINDOWS)
        return tuple(pattern(random, shape, kinds, 2, longest) for _ in range(pick(random, 1, 2)))
    if style == "thresholds":
        return tuple(window(random, shape, ("within",), longest) for _ in range(pick(random, 2, 3)))
    kinds = {"catalogue": CATALOGUE, "monotone": MONOTONE, "windows": WINDOWS}[style]
    return tuple(
        window(random, shape, kinds, longest) for _ in range(pick(random, 1, 1, 1, 2, 3, 7))
    )


CHANCES = (0.3, 0.1, 0.03, 0.5, 0.77, 0.2, 0.01, 1e-3, 1e-12, 1 - 2.0**-40, 0.0, 1.0)
LAWS = ("independent", "markov", "levels", "exactly", "binomial", "poisson", "gaussian", "clayton")
LAWS += ("shocks",)


def chances(random, shape, values=CHANCES):
    """One number, a whole map, or a map that is constant along some axes."""
    form = pick(random, "number", "number", "map", "broadcast")
    if form == "number":
        return random.choice(values)
    sides = [n if form == "map" else pick(random, 1, n) for n in shape]
    palette = [random.choice(values) for _ in range(random.randint(2, 5))]
    return np.random.default_rng(random.randrange(1000)).choice(palette, sides).tolist()


def parameters_and_q(random, law, shape):
    if law == "independent":
        return (), chances(random, shape)
    if law == "levels":
        q, share = np.array(chances(random, shape)), pick(random, 0.25, 0.5, 0.5, 1.0, 0.0)
        return (), np.stack([1 - q, q * (1 - share), q * share], axis=-1).tolist()
    if law == "markov":
        if pick(random, True, False):
            return (pick(random, 0.2, -0.1),), chances(random, shape, (0.3, 0.2, 0.5, 0.0, 1.0))
        first = pick(random, (), (), (0.9,), (0,), (1,))
        return (pick(random, 0.4, -0.3, 0.9, 1), *first), pick(random, 0.3, 0.5, 0.7)
    if law in ("gaussian", "clayton"):
        return (pick(random, 0.3, 0.05),), chances(random, shape, (0.3, 0.1, 0.02, 0.6, 0.0, 1.0))
    if law == "shocks":
        masks = {window(random, shape, ("block", "mask"), 2) for _ in range(pick(random, 1, 2, 3))}
        masks = sorted({str(m) for m in masks if all(np.array(m.extent) <= shape)})
        masks = masks or ["x".join("1" * len(shape))]
        shares = pick(random, (0.2, 0.1, 0.3), (0.5, 0.5, 0), (0.01, 0, 0.02))
        return tuple(map("{}={}".format, masks, shares)), chances(random, shape)
    if law == "exactly":
        return (random.randint(0, math.prod(shape)),), None
    return (2,) * (law == "binomial") + (pick(random, 0.2, 0.05, 0.7),), None


SMALL = [(3, 4), (4, 3), (3, 3), (2, 4), (9,), (3, 2), (5, 2), (2, 6), (12,), (6, 2), (2, 2, 3)]
SMALL += [(4, 4), (3, 5), (7, 2), (4,), (6,), (2, 2), (2, 3), (1, 5), (7, 1), (2, 2, 2), (1,)]
TOPOLOGIES = ("linear", "circular", "toroidal")


def levels_of(law, parts):
    """How many levels the brute force has to tell apart."""
    if law == "poisson":
        return max(w.k if "total" in w.kind else 1 for part in parts for w in leaves(part)) + 1
    return 3 if law in ("levels", "binomial") else 2


def small_case(random, styles=STYLES, laws=("independent",) * 4 + LAWS, states=2**16, shapes=SMALL):
    """A problem with no more than that many states."""
    law = random.choice(laws)
    if law == "poisson":  # A function may tell any number of levels apart.
        styles = [each for each in styles if each not in ("rules", "whole lattice")] or ["windows"]
    room = min(states, 2**10) if law in ("gaussian", "clayton", "shocks") else states
    while True:
        shape = random.choice(shapes)
        parts = alternatives(random, shape, styles, 6 if len(shape) == 1 else 4)
        if levels_of(law, parts) ** math.prod(shape) <= room:
            break
    kind = "F" if law in ("levels", "binomial", "poisson") else pick(random, "F", "F", "F", "G")
    topology = random.choice(TOPOLOGIES)
    return Case(shape, topology, parts, law, *parameters_and_q(random, law, shape), kind)


def with_steps(random, case):
    """The case with a step on most of its windows. On a plane, a side need be no multiple of it."""
    rings = list(zip(case.shape, case.wraps))
    steps = [[s for s in (1, 2, 2, 3, 4) if not (ring and n % s)] for n, ring in rings]
    shared = tuple(map(random.choice, steps))
    hexagonal = len(rings) == 2 and 2 in steps[0]

    def stepped(node, counted=False):
        if isinstance(node, Join):
            parts = (
                node.parts[:1]
                if any("connected" in w.kind for w in leaves(node)) and node.count
                else node.parts
            )
            return replace(node, parts=tuple(stepped(part, node.count) for part in parts))
        if "connected" in node.kind and hexagonal:
            return replace(node, kind="connected-hexagonally")
        if not node.extent or (not counted and random.random() < 0.15):
            return node
        every = shared if counted or random.random() < 0.5 else tuple(map(random.choice, steps))
        most = [
            min(s + (not counted and random.random() < 0.2), n) for s, n in zip(every, case.shape)
        ]
        if not (node.function or counted) and len(every) < 4 and random.random() < 0.25:
            margins = [(0, int(e < n)) for e, n in zip(node.extent, case.shape)]
            marks = np.pad(node.array, margins, constant_values=".")
            node = replace(node, extent=marks.shape, marks="".join(marks.flat))
        return replace(node, every=every, offset=tuple(map(random.randrange, most)))

    return replace(case, alternatives=tuple(map(stepped, case.alternatives)))


def stepped_case(random, *arguments, **options):
    return with_steps(random, small_case(random, *arguments, **options))


NARROW = [(30, 4), (4, 25), (5, 5), (200,), (60, 3), (3, 1000), (6, 7), (10**6,), (2, 2, 9)]
WIDE = [(40, 40), (100, 30), (1000, 1000), (12, 12), (9, 9, 9)]


def large_case(random, shapes, styles=("thresholds", "catalogue", "windows", "logic")):
    """A problem of identical components, whose q is such that R is seldom very near 0."""
    while True:
        shape = random.choice(shapes)
        parts = alternatives(random, shape, styles, (6, 3, 2)[len(shape) - 1])[:3]
        if len(shape) < 3 or all("connected" not in w.kind for p in parts for w in leaves(p)):
            break
    q = min(pick(random, 0.3, 1, 0.03) / math.prod(shape) ** pick(random, 0.5, 0.3), 0.4)
    return Case(shape, random.choice(TOPOLOGIES), parts, q=q)
