"""Random NumPy programs, as rules of a whole lattice or of a window."""

import numpy as np

HEAD = """\
import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

def rule(a):
    b = a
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
]


def program(random):
    """The source of a function `rule` of an array with two axes."""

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
    return HEAD + "".join(f"    {filled(line)}\n" for line in lines)


def function_of(source):
    exec(source, space := {"__name__": "generated"})
    return space["rule"]


def truths(function, shape, levels):
    """Every state, and the plain function's answer to each."""
    cells = int(np.prod(shape))
    states = np.indices((levels,) * cells).reshape(cells, -1).T.reshape(-1, *shape)
    return states, np.array([bool(function(state)) for state in states])
