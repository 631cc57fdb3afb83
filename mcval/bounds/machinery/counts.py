"""The laws of counts and the chances of windows, where every number may be an array.

A law is a list: the chances of 0, 1, 2, ... and, once it is that long, last that of `most` or more.
Only positive numbers are multiplied and added.
"""

import functools
import itertools
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mcval.rules.decision_diagrams import Diagram

CountLaw = list[Any]


def lumped(law: CountLaw, most: int) -> CountLaw:
    return law if len(law) <= most + 1 else [*law[:most], added(law[most:])]


def added(terms: Iterable[Any]) -> Any:
    return functools.reduce(operator.add, terms)


def at_least(law: CountLaw) -> CountLaw:
    """The chance of each count or more."""
    return [1.0, *[*itertools.accumulate(law[:0:-1])][::-1]]


def sum_of(first: CountLaw, second: CountLaw, most: int) -> CountLaw:
    """The law of the sum of two independent counts."""
    law = [
        added(first[i] * second[n - i] for i in range(len(first)) if 0 <= n - i < len(second))
        for n in range(min(len(first) + len(second) - 1, most))
    ]
    if len(first) + len(second) - 2 >= most:
        tails, counts = at_least(second), range(max(most - len(second) + 1, 0), len(first))
        law.append(added(first[i] * tails[most - i] if i < most else first[i] for i in counts))
    return law


def through(diagram: Diagram, cells: Sequence[CountLaw], occurs: bool = True) -> np.ndarray:
    """The chance that a window occurs, or that it does not, from the law of each of its cells."""
    shape = np.shape(cells[0][0])
    ruled_out, sure = (np.full((1, *shape), float(end == occurs)) for end in (False, True))
    values = ruled_out
    for layer, levels in zip(diagram[::-1], cells[::-1]):
        values = np.concatenate([values, sure])  # So that `OCCURS`, which is -1, finds its value.
        values = added(chance * values[nodes] for chance, nodes in zip(levels, layer))
        values[0] = ruled_out[0]
    return values[1]
