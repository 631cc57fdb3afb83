"""NumPy's arithmetic on symbolic numbers. The real ufunc is applied to each choice of values.

`total - inner` is then one sum over the other cells, whose diagram is built in one pass. Worked out
apart, the two would need a set of states for each pair of their values.
"""

import functools
import itertools
import math
import operator
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mcval.rules.user.symbolic.spaces import Space
from mcval.rules.user.symbolic.values import (
    ROUNDING,
    Cases,
    Deferred,
    Symbol,
    Table,
    UnsupportedError,
    Weighted,
    combined,
    doubt_of,
    folded,
    highest,
    is_plain,
    is_whole,
    lowest,
    nonzero,
    scaled,
    symbol_of,
    table_of,
)

_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_SMOOTH = {
    np.add,
    np.subtract,
    np.multiply,
    np.divide,
    np.negative,
    np.absolute,
    np.maximum,
    np.minimum,
}
_JOINS: dict[Any, Any] = {
    np.add: operator.add,
    np.multiply: operator.mul,
    np.maximum: max,
    np.minimum: min,
}
_LOGICAL: dict[Any, Any] = {np.logical_or: max, np.logical_and: min}
_ON_TRUTHS: dict[Any, Any] = {
    np.add: max,
    np.multiply: min,
    np.bitwise_or: max,
    np.bitwise_and: min,
}
_SIGNS: dict[Any, tuple[int, ...]] = {np.add: (1, 1), np.subtract: (1, -1), np.negative: (-1,)}
_SINGLE_PRECISION = 2.0**-21
_LONG_SUM = 32
"""Two shorter sums are compared value by value, so that their tables serve other comparisons."""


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


class Arithmetic(NamedTuple):
    """Operations whose results have one dtype. With `in_jax`, they may be done in 32 bits."""

    space: Space
    dtype: np.dtype
    in_jax: bool = False

    @property
    def largest_whole(self) -> int:
        """The dtype holds every whole number up to this one."""
        if self.dtype.kind == "f":
            return int(2 ** (23 if self.in_jax else np.finfo(self.dtype).nmant))
        most = 1 if self.dtype.kind == "b" else int(np.iinfo(self.dtype).max)
        return min(most, 2**31 - 1) if self.in_jax else most

    def _deferred(self, function: Any, terms: Sequence[Symbol]) -> Symbol | None:
        join = (_JOINS | _LOGICAL | (_ON_TRUTHS if self.dtype == bool else {})).get(function)
        if function in _LOGICAL:
            terms = [self.cast(term, None) for term in terms]
        if function in (np.bitwise_or, np.bitwise_and) and all(highest(t) <= 1 for t in terms):
            join = _ON_TRUTHS[function]
        if not (join and all(map(is_whole, terms))) or all(map(is_plain, terms)):
            return None
        self.space.charge(2 + len(terms))
        result = Deferred(join, terms) if len(terms) > 1 else terms[0]
        return result if result.high <= self.largest_whole else None

    def _weighted(self, terms: Sequence[Symbol], factors: Sequence[int]) -> Symbol | None:
        """A sum that is left unexpanded; None if the dtype might not hold it exactly."""
        if self.dtype.kind not in "if" or not all(map(is_integral, terms)):
            return None
        sizes = (max(highest(term), -lowest(term)) * abs(f) for term, f in zip(terms, factors))
        return (
            weighted_sum(self.space, terms, factors) if sum(sizes) <= self.largest_whole else None
        )

    def _linear(self, function: Any, terms: Sequence[Symbol]) -> Symbol | None:
        """A linear function of a sum that has not been expanded."""
        if not any(map(is_a_sum, terms)):
            return None
        if function is np.multiply:
            total, factor = sorted(terms, key=is_plain)
            whole = is_plain(factor) and is_integral(factor)
            return self._weighted([total], [int(factor)]) if whole else None
        return self._weighted(terms, _SIGNS[function]) if function in _SIGNS else None

    def applied(self, function: Any, terms: Sequence[Symbol], kinds: Sequence[Any]) -> Symbol:
        """A function of some numbers. `kinds` are their dtypes, or None for Python's own."""
        if (result := self._deferred(function, terms)) is not None:
            return result
        if (result := self._linear(function, terms)) is not None:
            return result
        if function in _COMPARISONS and all(map(_is_a_long_sum, terms)):
            terms, kinds = [weighted_sum(self.space, terms, (1, -1)), 0], [np.dtype(int), None]
        caps = [math.inf] * len(terms)
        if function in _COMPARISONS:
            caps = [np.floor(highest(other) + doubt_of(other)) + 1 for other in terms[::-1]]
        tables = [table_of(self.space, term, cap) for term, cap in zip(terms, caps)]
        self.space.budget.allow(0, 100 * math.prod(map(len, tables)), at_least=True)
        axes = np.ix_(*(range(len(table)) for table in tables))
        values = [
            term if kind is None else np.array([*table], kind)[axis]
            for term, kind, table, axis in zip(terms, kinds, tables, axes)
        ]
        self.space.charge(12)
        with np.errstate(all="ignore"):
            results = np.asarray(function(*values))
            doubt = self._doubt(function, values, [*map(doubt_of, terms)], results)
        return symbol_of(combined(self.space, tables, results.ravel().tolist()), doubt)

    def _doubt(self, function: Any, values: list[Any], doubts: list[float], results: Any) -> float:
        """How far the results may be from the plain function's, if its operands may be."""
        doubt, size = 0.0, float(np.abs(results[np.isfinite(results)].astype(float)).max(initial=0))
        if self.in_jax and self.dtype.kind in "iu" and size > self.largest_whole:
            raise UnsupportedError("its numbers pass JAX's 32 bits; write it in NumPy")
        if self.in_jax:  # JAX rounds the operands too.
            doubts = [d + _rounding_in_jax(value) for d, value in zip(doubts, values)]
            divides = function is np.divide and self.dtype.kind == "f"
            doubt = _SINGLE_PRECISION * size if divides else _rounding_in_jax(results)
        if not any(doubts):
            return doubt
        if function in _COMPARISONS and (np.abs(values[0] - values[1]) > sum(doubts)).all():
            return 0.0
        if function not in _SMOOTH or (
            function is np.divide and np.any(abs(values[1]) <= doubts[1])
        ):
            raise UnsupportedError(ROUNDING)
        for signs in itertools.product((-1, 1), repeat=len(values)):
            moved = function(*(v + sign * d for v, sign, d in zip(values, signs, doubts)))
            doubt = max(doubt, float(np.abs(moved - results).max()))
        return 2 * (doubt + size * float(np.finfo(self.dtype).eps))

    def cast(self, symbol: Symbol, kind: Any) -> Symbol:
        """A number of that dtype as one of this."""
        if is_plain(symbol):
            return np.array(symbol, kind).astype(self.dtype).item()
        if (symbol.whole and symbol.high <= self.largest_whole) or kind == self.dtype:
            return symbol
        if self.dtype != bool:
            return self.applied(lambda values: values.astype(self.dtype), [symbol], [kind])
        if symbol.whole:
            return Deferred(min, [symbol, 1])
        states = nonzero(self.space, symbol)
        return symbol_of({v: s for v, s in ((0, ~states), (1, states)) if s.satisfiable()})

    def reduced(self, function: Any, terms: Sequence[Symbol]) -> Symbol:
        """The fold of a ufunc over some numbers of this dtype."""
        if all(map(is_plain, terms)):
            return function.reduce(np.array(terms, self.dtype), dtype=self.dtype).item()
        if (result := self._deferred(function, terms)) is not None:
            return result
        if function is np.add and (result := self._weighted(terms, [1] * len(terms))) is not None:
            return result
        if self.dtype.kind == "f" and function is np.add:
            return self._float_sum(terms)
        if self.dtype.kind == "f" and function not in (np.maximum, np.minimum):
            raise UnsupportedError(ROUNDING)
        return functools.reduce(
            lambda a, b: self.applied(function, [a, b], [self.dtype] * 2), terms
        )

    def _float_sum(self, terms: Sequence[Symbol]) -> Symbol:
        """NumPy adds floats in an order of its own, so a sum that is not exact is left in doubt."""
        tables = [table_of(self.space, term) for term in terms]
        size, doubt = sum(max(map(abs, table)) for table in tables), sum(map(doubt_of, terms))
        if not size < math.inf:
            raise UnsupportedError("it adds infinite numbers; use large whole numbers")
        # Multiples of this add up exactly, in any order.
        grain = 2.0 ** math.frexp(size)[1] / self.largest_whole
        if any(value % grain for table in tables for value in table):
            grain = max(grain, 2.0 ** (math.frexp(size)[1] - 40))  # Sums that nearly agree merge.
            doubt += 2 * len(terms) * grain
        total = folded(self.space, tables, lambda a, b: round((a + b) / grain) * grain)
        return symbol_of(total, doubt)

    def chosen(self, condition: Symbol, first: Symbol, second: Symbol) -> Symbol:
        """What `np.where` gives."""
        states, table = nonzero(self.space, condition), Table()
        for side, symbol in ((states, first), (~states, second)):
            own = table_of(self.space, symbol)
            self.space.charge(4 + 2 * len(own))
            for value, where in own.items():
                if (both := side & where).satisfiable():
                    table[value] = table.get(value, self.space.nothing) | both
        return symbol_of(table, max(doubt_of(first), doubt_of(second)))


def _is_a_long_sum(symbol: Symbol) -> bool:
    return is_a_sum(symbol) and highest(symbol) - lowest(symbol) > _LONG_SUM


def _rounding_in_jax(values: Any) -> float:
    """How far floats may move when JAX holds them in 32 bits."""
    array = np.asarray(values)
    if array.dtype.kind != "f" or (array.astype(np.float32) == array).all():
        return 0.0
    return _SINGLE_PRECISION * float(np.abs(array).max())
