"""A sum of cells is kept as its weights until it is compared.

`total - inner` is then one sum over the other cells, whose diagram is built in one pass. Worked out
apart, the two would need a set of states for each pair of their values.
"""

import operator
from collections import Counter
from collections.abc import Sequence

from mcval.rules.user.symbolic.spaces import Space
from mcval.rules.user.symbolic.values import Cases, Deferred, Symbol, Weighted, is_plain, scaled


def is_a_sum(symbol: Symbol) -> bool:
    return isinstance(symbol, Weighted) or (isinstance(symbol, Deferred) and bool(_parts(symbol)))


def is_integral(symbol: Symbol) -> bool:
    """Whether all its values are whole numbers, of either sign."""
    if isinstance(symbol, Cases):
        return not symbol.doubt and all(value % 1 == 0 for value in symbol.table)
    return not is_plain(symbol) or bool(symbol % 1 == 0)


def weighted_sum(space: Space, terms: Sequence[Symbol], factors: Sequence[int]) -> Symbol:
    """Of integral terms. What is both added and taken away cancels."""
    weights, constant, waiting = Counter[Symbol](), 0, [*zip(terms, factors)]
    while waiting:
        term, factor = waiting.pop()
        space.charge(0.5)
        if is_plain(term):
            constant += factor * int(term)
        elif parts := _parts(term):
            waiting += [(part, factor * weight) for part, weight in parts]
        else:
            weights[term] += factor
    kept = {term: weight for term, weight in weights.items() if weight}
    if not kept:
        return constant
    if constant < 0 or min(kept.values()) < 0:
        return Weighted(kept, constant)
    return Deferred(operator.add, [constant, *(scaled(*pair) for pair in kept.items())])


def _parts(symbol: Symbol) -> list[tuple[Symbol, int]]:
    """Its own terms with their weights; none if it is not a sum, and has no negative values."""
    if isinstance(symbol, Weighted):
        return [*symbol.weights.items(), (symbol.constant, 1)]
    if isinstance(symbol, Cases):
        low = min(symbol.table)
        return (
            [(Cases({v - low: s for v, s in symbol.table.items()}), 1), (low, 1)] if low < 0 else []
        )
    if symbol.join is operator.add:
        return [(term, 1) for term in symbol.terms]
    if symbol.join is operator.mul and len(symbol.terms) == 2:
        first, second = sorted(symbol.terms, key=is_plain)
        return [(first, int(second))] if is_plain(second) else []
    return []
