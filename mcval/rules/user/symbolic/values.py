"""One symbolic number: for each value that it can take, the set of states in which it does.

Sums, products, maxima and minima of whole numbers are worked out only when they are compared, and
then only up to the value that the comparison needs. `total >= 2` never tells 2 from 49.
"""

import functools
import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from mcval.base.budget import check_the_clock
from mcval.rules.user.symbolic.spaces import Space, StateSet

Number = Any
Table = dict[Number, StateSet]


class UnsupportedError(BaseException):
    """Something that symbolic cells cannot do, with a way to write it.

    It is no `Exception`, so that the user's own `except Exception` does not swallow it.
    """


class Cases:
    """A number whose table is known. `doubt` is how far NumPy's own rounding may put it off."""

    def __init__(self, table: Table, doubt: float = 0.0) -> None:
        self.table, self.doubt, self.high = table, doubt, max(table)
        self.whole = not doubt and all(value >= 0 and value % 1 == 0 for value in table)


class Deferred:
    """A sum, product, maximum or minimum of whole numbers that are not negative."""

    whole, doubt, low = True, 0.0, 0

    def __init__(self, join: Callable[[Any, Any], Any], terms: Sequence["Symbol"]) -> None:
        self.join, self.terms, self.uses = join, terms, 0
        self.high = functools.reduce(join, (int(highest(term)) for term in terms))
        self.tables: dict[int, Table] = {}
        """By the value at which they are cut off."""
        for term in terms:
            if isinstance(term, Deferred):
                term.uses += 1

    def operands(self, cap: int) -> list["Symbol"]:
        """Its terms, with those of like terms that nothing else uses in their place."""
        waiting, found = list(self.terms), []
        while waiting:
            term = waiting.pop()
            alike = isinstance(term, Deferred) and term.join is self.join
            if alike and term.uses == 1 and min(cap, term.high) not in term.tables:
                waiting += term.terms
            else:
                found.append(term)
        return found


class Weighted:
    """A sum of whole numbers with whole weights, of which some are negative."""

    whole, doubt = False, 0.0

    def __init__(self, weights: dict["Symbol", int], constant: int) -> None:
        self.weights, self.constant = weights, constant
        reaches = [weight * int(term.high) for term, weight in weights.items()]
        self.low = constant + sum(min(each, 0) for each in reaches)
        self.high = constant + sum(max(each, 0) for each in reaches)
        self._above: Deferred | None = None

    def above(self, space: Space) -> Deferred:
        """How far it lies above `low`. A term of negative weight counts from its highest value."""
        if not self._above:
            terms = []
            for term, weight in self.weights.items():
                if weight < 0:
                    term = symbol_of({term.high - v: s for v, s in table_of(space, term).items()})
                terms.append(scaled(term, abs(weight)))
            self._above = Deferred(operator.add, terms)
        return self._above


Symbol = Any
"""`Cases`, a `Deferred`, a `Weighted`, or a plain number."""


def scaled(term: Symbol, weight: int) -> Symbol:
    return term if weight == 1 else Deferred(operator.mul, [term, weight])


def is_plain(symbol: Symbol) -> bool:
    return not isinstance(symbol, Cases | Deferred | Weighted)


def highest(symbol: Symbol) -> Number:
    return symbol if is_plain(symbol) else symbol.high


def lowest(symbol: Symbol) -> Number:
    """No value of it is lower."""
    if isinstance(symbol, Cases):
        return min(symbol.table)
    return symbol if is_plain(symbol) else symbol.low


def is_whole(symbol: Symbol) -> bool:
    return bool(symbol >= 0 and symbol % 1 == 0) if is_plain(symbol) else bool(symbol.whole)


def doubt_of(symbol: Symbol) -> float:
    return 0.0 if is_plain(symbol) else float(symbol.doubt)


def symbol_of(table: Table, doubt: float = 0.0) -> Symbol:
    if any(value != value for value in table):
        raise UnsupportedError("it can give NaN; guard the division with np.maximum(divisor, 1)")
    return Cases(table, doubt) if len(table) > 1 or doubt else next(iter(table))


def table_of(space: Space, symbol: Symbol, cap: float = math.inf) -> Table:
    """The table of a number. A deferred one has all its values from `cap` up taken as `cap`."""
    if isinstance(symbol, Weighted):
        above = table_of(space, symbol.above(space), cap - symbol.low)
        return {symbol.low + value: states for value, states in above.items()}
    if not isinstance(symbol, Deferred):
        return {symbol: space.everything} if is_plain(symbol) else symbol.table
    most, waiting = int(min(max(cap, 1), max(symbol.high, 1))), [symbol]

    def needed(each: Deferred) -> int:
        return min(most, each.high)

    while waiting:  # A loop in the user's function can nest them deeper than Python recurses.
        each = waiting.pop()
        if needed(each) in each.tables:
            continue
        terms = each.operands(most)
        if early := [t for t in terms if isinstance(t, Deferred) and needed(t) not in t.tables]:
            waiting += [each, *early]
            continue
        tables = [
            t.tables[needed(t)] if isinstance(t, Deferred) else table_of(space, t) for t in terms
        ]
        each.tables[needed(each)] = folded(space, tables, partial(_capped, each.join, most))
    return symbol.tables[needed(symbol)]


def _capped(join: Callable[[Any, Any], Any], cap: int, first: Number, second: Number) -> int:
    return int(min(join(int(first), int(second)), cap))


def folded(space: Space, tables: list[Table], join: Callable[[Number, Number], Number]) -> Table:
    """Joins tables from the last cells to the first, so that each step touches few nodes."""

    def first_variable(table: Table) -> int:
        return min(
            space.cells * space.bits if (v := s.node_var()) is None else v for s in table.values()
        )

    total, *others = sorted(tables, key=first_variable, reverse=True)
    began = space.budget.seconds
    for done, table in enumerate(others, 1):
        total = combined(space, [table, total], [join(a, b) for a in table for b in total])
        if not done % 32:  # The later steps seldom cost less, so hopeless work shows early.
            spent = began - space.budget.seconds
            space.budget.allow(spent * (len(others) - done) / done / 2, at_least=True)
    return total


def combined(space: Space, tables: Sequence[Table], results: Sequence[Number]) -> Table:
    """The table of a function of some numbers, from its result for each choice of their values."""
    space.charge(8 + 2 * len(results))
    commonest = Counter(results).most_common(1)[0][0]
    found: Table = {}
    for result, sets in zip(results, itertools.product(*(each.values() for each in tables))):
        if result != commonest and (states := functools.reduce(operator.and_, sets)).satisfiable():
            found[result] = found[result] | states if result in found else states
            if len(results) > 8:
                check_the_clock()
    # The commonest result would take the most operations, and has all the states that are left.
    if (rest := ~functools.reduce(operator.or_, found.values(), space.nothing)).satisfiable():
        found[commonest] = rest
    return found


def nonzero(space: Space, symbol: Symbol) -> StateSet:
    """The states in which a number counts as true."""
    table, doubt = table_of(space, symbol, 1), doubt_of(symbol)
    if doubt and any(abs(value) <= doubt for value in table):
        raise UnsupportedError(ROUNDING)
    return ~table.get(0, space.nothing)


ROUNDING = "its answer may hang on how floats are rounded; scale them to whole numbers"
