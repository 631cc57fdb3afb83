"""Random NumPy programs, as rules of a whole lattice or of a window."""

HEAD = """\
import copy
import functools

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

K = 2
MARKED = np.array({marked})
total, seen, log = 0, {{}}, []

def note(found):
    global total
    total = total + found

@functools.cache
def weight(cells):
    return sum(cells)

def remembered(a):
    if a.shape not in seen:
        seen[a.shape] = np.arange(a.size).reshape(a.shape) % 3
    seen["last"] = a
    return seen[a.shape]

def counter():
    count = 0
    def add(more):
        nonlocal count
        count = count + more
    def taken():
        nonlocal count
        result, count = count, 0
        return result
    return add, taken

add, taken = counter()

class Specification:
    latest = None
    def __init__(self, most):
        self.most = most
    def clipped(self, a):
        Specification.latest = self.latest = a
        return np.clip(a, a_min=0, a_max=self.most)

SPECIFICATION = Specification(2)
clipped = SPECIFICATION.clipped

def has_block(a):
    return (a[1:, 1:] * a[:-1, 1:] * a[1:, :-1] * a[:-1, :-1]).any()

def rule(a):
    global total
    b = first = a
"""

# Each keeps the shape of `a`. `b` is an earlier value, and k and j are small numbers.
STEPS = [
    "a = a + b",
    "a = a * {k} - b",
    "a = abs(a - {k})",
    "a = a * b[::-1]",
    "a = a % {k} + a // 2",
    "a = a ** 2",
    "a = (a > 0) + 0",
    "a = ((a >= {j}) ^ (b != 0)).astype(np.int8)",
    "a = (~(a == 0) | np.logical_and(b, a.T.T)) * {k}",
    "a = np.where(a > b, {k}, b)",
    "a = np.maximum(a, b[:, ::-1]).clip(0, {k})",
    "a = a.cumsum(axis={axis})",
    "a = np.roll(a, {k}, axis={axis})",
    "a = np.pad(a, 1, mode='{mode}')[:-2, 2:]",
    "a = np.pad(a, 1, constant_values={j})[2:, :-2]",
    "a = np.diff(a, axis={axis}, prepend=0)",
    "a = np.stack([a, b, a]).{fold}(axis=0) + 0",
    "a = a - a.{fold}(axis={axis}, keepdims=True)",
    "a = a @ np.tri(a.shape[1], dtype=int)",
    "a = np.concatenate([a[1:], b[:1]])",
    "a = np.asarray(a).reshape(a.shape[::-1]).T",
    "a = np.array([row[::-1] for row in a])",
    "a = sliding_window_view(np.pad(a, ((1, 0), (0, 1))), (2, 2)).{fold}(axis=(2, 3)) + 0",
    "a = scipy.signal.convolve2d(a, [[1, {k}], [0, 1]], mode='same')",
    "a = scipy.ndimage.correlate(a + np.int64(0), np.ones((3, 3)), mode='{mode}')",
    "a = (a * np.uint8(100)).astype(np.uint8) + np.uint8(200)",
    "a = (a * 0.5 + b / 4 > 0.3) * 1",
    "a = a.copy(); a[0] = a[-1] + {j}",
    "a = a + 0; view = a[1:]; view += {k}",
    "a = a.copy(); a[a >= {k}] = 0",
    "c = np.zeros(a.shape, int); c[:, 1:] += a[:, :-1]; a = c",
    "a, b = b, a",
    "b = a",
    "a = a[::-1] if a[0, 0] > {j} else a",
    "if a[-1].all() and not b[0, 0]: return {truth}",
    "a = a * int(b[0, -1] > 0) + max(b[0, 0], b[-1, 0])",
    # Writes through views, which hang on how an array lies in memory.
    "a = np.copy(a); a.ravel()[{k} % a.size] = {j}",
    "a = a + 0; a.reshape(-1)[::{k}] = 0",
    "c = a.T * 1; c.ravel()[{j} % c.size] = 0; a = c.T",
    "a = copy.copy(a); a[-1] = 0",
    "a = copy.deepcopy(a); a.T[0] = {j}",
    # Helpers, globals, closures, caches and objects.
    "a = a * K",
    "total = 0; note(a[0].sum()); a = a + (total > {j})",
    "add(a[:, 0].sum()); add(a[0, -1]); a = a * (taken() != {k})",
    "a = a + weight(tuple(first[0, :2]))",
    "a = a * remembered(a)",
    "log[:] = [a]; a = log[0] + b",
    "a = clipped(a)",
    # Keywords, and NumPy's functions that are written in Python.
    "a = np.pad(array=a, pad_width=1, mode='{mode}')[2:, :-2]",
    "a = a + np.sum(a, axis={axis}, keepdims=True, where=b > {j})",
    "a = a * np.max(a=a, where=MARKED > 0, initial={j})",
    "a = a + np.array_equal(a[0], b[-1])",
    "a = a + np.isscalar(a[0, 0])",
    "a = a * np.allclose(a[0], b[0])",
    "a = np.apply_along_axis(np.cumsum, {axis}, a)",
    "a = np.rot90(np.triu(a), 2)",
    "a = scipy.ndimage.binary_dilation(a, iterations={k}, border_value={j} == 1) * 1",
    "a = scipy.ndimage.binary_erosion(a, [[1, 1]], border_value={j} % 2, mask=MARKED < 1) * 1",
    "a = a * (str(first[0, 0]) == '{j}')",
]
ENDS = [
    "a.sum() >= {k}",
    "a.{fold}() == {j}",
    "np.count_nonzero(a, axis={axis}).max() > {j}",
    "a.mean() > {k} / a.size",
    "(a * 0.1).sum() > {k} / 10 + 0.013",
    "(a * 0.1).sum() > {k} / 10",
    "any(row.sum() > {j} for row in a)",
    "sum(x * {k} for x in a.flat) % 3 == {j}",
    "a.ravel() @ np.arange(a.size) > b.sum() * {k}",
    "(a.sum(axis={axis}) >= {j}).all()",
    "np.trace(a) < {k} <= a.max() + 1",
    "a.sum() >= K",
    "a.sum() - a[1:, 1:].sum() > {j}",
    "{k} * b.sum() - 2 * a[0].sum() == {j}",
    "a[: len(a) // 2].sum() * 9 > (b * 5).sum() - {k}",
    "(a * (MARKED - 1)).sum() < -{j}",
]
# Each is the whole of a rule. A stand-in for the array, or one in another order, misleads it.
HIDING = [
    "(a.sum() >= 9) | np.array_equal(a, MARKED)",
    "(a.sum() >= 9) | np.array_equiv(a, MARKED)",
    "(a.sum() >= 9) | (str(a) == str(MARKED))",
    "(a.sum() >= 9) | any('11' in ''.join(map(str, row)) for row in a)",
    "(a.sum() >= 9) | (np.isscalar(a.sum()) & (a == MARKED).all())",
    "(a.sum() >= 9) | (has_block(a) is np.True_)",
    "(a.sum() >= 9) | (has_block(a) & (type(a) is np.ndarray))",
    "(a.sum() >= 9) | tried(a)",
    "masked(a).sum() >= 2",
]
TRIED = """
def tried(a):
    try:
        return np.trace(abs(a - MARKED).T @ abs(a - MARKED), 0, 0, 1) == 0
    except Exception:
        return False

def masked(a):
    counted = np.copy(a)
    counted.ravel()[::2] = 0
    return counted
"""


def program(random, marked):
    """The source of a module with a function `rule` of an array with two axes.

    It may single out the state `marked`.
    """

    def filled(line):
        return line.format(
            k=random.randint(1, 4),
            j=random.randint(0, 2),
            axis=random.randint(0, 1),
            fold=random.choice(["sum", "sum", "max", "min", "any", "all", "prod"]),
            mode=random.choice(["constant", "wrap", "reflect"]),
            truth=random.choice([True, False]),
        )

    lines = [*random.choices(STEPS, k=random.randint(0, 4)), f"return {random.choice(ENDS)}"]
    if random.random() < 0.12:
        lines = [f"return {random.choice(HIDING)}"]
    body = "".join(f"    {filled(line)}\n" for line in lines)
    return HEAD.format(marked=marked.tolist()) + body + TRIED


def module_of(source):
    exec(source, space := {"__name__": "generated"})
    return space
