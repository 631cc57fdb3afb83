"""Rules with habits that a stand-in for an array does not share with a real one."""

import functools

import numpy as np

SQUARE = np.pad(np.ones((2, 2), int), 1)
hits = 0


def isolated(window):
    return np.array_equal(window, SQUARE)


def spelt(state):
    return (state.sum() >= 8) | any("111" in "".join(map(str, row)) for row in state)


def blocks_in(state):
    return (state[:-1, :-1] * state[1:, :-1] * state[:-1, 1:] * state[1:, 1:]).sum()


def note(found):
    global hits
    hits = hits + found


def noted(state):
    global hits
    hits = 0
    note(blocks_in(state))
    return (state.sum() >= 8) | (hits >= 1)


@functools.cache
def is_bad(row):
    return sum(row) >= 2


def cached(state):
    return sum(is_bad(tuple(row)) for row in state) >= 2


def masked(state):
    """Two neighbours in a row have failed. One cell does not count."""
    counted = np.copy(state)
    counted.ravel()[5] = 0
    return (counted[:, :-1] * counted[:, 1:]).any()


def mended_by_a_level(state):
    """Monotone on two levels, and not on three."""
    return ((state == 1).any() & ~(state == 2).any()) | ((state > 0).sum() >= 40)


def rim(state):
    inner = state[4:-4, 4:-4].sum()
    return inner > 2 or state.sum() - inner > 5


def two_blocks(state):
    return blocks_in(state) >= 2


def parity(state):
    """Disks with a parity for each row and each column: a lone loss in either is rebuilt."""
    for _ in range(sum(state.shape)):
        state = state * (state.sum(axis=1, keepdims=True) > 1)
        state = state * (state.sum(axis=0, keepdims=True) > 1)
    return state.any()
