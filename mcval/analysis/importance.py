"""Birnbaum importance, R with a component working less R with it failed, for every component.

One forward sweep gives the mass of each state, and one backward sweep gives what becomes of it.
The difference is taken in F when that is the smaller, so a tiny F loses nothing. Nothing is divided
by p or q, so either may be 0.
"""

import math
import warnings
from fractions import Fraction

import numpy as np

from mcval.exact import costs
from mcval.exact.budget import GIGABYTES, SECONDS, Budget, OverBudgetError
from mcval.exact.sweep.automaton import Automaton, Stage
from mcval.exact.sweep.integers import prepare_integers
from mcval.exact.sweep.layout import Layout
from mcval.exact.sweep.planning import Job, cost, prepare
from mcval.exact.sweep.propagation import advance, split
from mcval.model import progress
from mcval.model.components import Components, Probability
from mcval.model.errors import TooLargeError
from mcval.model.options import independent_only, own_arithmetic
from mcval.model.system import System, SystemLike, as_system

_KEPT_BYTES = 2e8
_CANCELLED = 1e-6
_EXACT_SECONDS = 2.0


@independent_only
@own_arithmetic
def importance(
    system: SystemLike,
    *,
    p: Probability = None,
    q: Probability = None,
    max_seconds: float = SECONDS,
    max_gigabytes: float = GIGABYTES,
) -> np.ndarray:
    """Work out the Birnbaum importance of every component exactly.

    That is R with the component working, less R with it failed (Birnbaum, 1969). The components
    are independent. All the importances together cost two or three times what `solve` does.

    Parameters
    ----------
    system : System or str
        The lattice and its pattern. Text is read as the literature's notation.
    p, q : float or array
        The chance that a component works, or that it fails. Give exactly one. An array is a
        map, with a value for each cell, and must broadcast to the system's shape.
    max_seconds, max_gigabytes : float, default 120 and 4
        Work that is foreseen to take more time or memory is refused with `TooLargeError`.

    Returns
    -------
    numpy.ndarray
        Floats, in the system's shape.

    Examples
    --------
    >>> importance(System("7x7", "2x2", "toroidal"), p=0.7)[0, :2].round(6)
    array([0.060313, 0.060313])
    """
    system = as_system(system)
    components, budget = Components.of(system, p, q), Budget.of(max_seconds, max_gigabytes)
    try:
        values, doubt = importances(system, components, budget)
    except OverBudgetError as error:
        raise TooLargeError(
            error.explained("the exact importances", "use `estimate_importance` (--estimate)")
        ) from None
    # Where a component barely matters, the difference cancels; integers do not mind.
    if (cancelled := values < _CANCELLED * doubt).any():
        try:
            return _in_integers(
                system, components, Budget(min(budget.seconds, _EXACT_SECONDS), budget.gigabytes)
            )
        except OverBudgetError:
            if values[cancelled].any() or components.q.all():
                least = _CANCELLED * doubt[cancelled].max()
                warnings.warn(
                    f"importances under {least:.1g} have lost digits to rounding", stacklevel=2
                )
    return values


def importances(
    system: System, components: Components, budget: Budget
) -> tuple[np.ndarray, np.ndarray]:
    """In floating point; and the size of the numbers whose difference each is."""
    budget.allow(0, 40 * system.cells)
    if not system.windows:
        return np.zeros(system.shape), np.zeros(system.shape)
    layout, order = _oriented(system)
    automaton = prepare(layout, budget, Job(3))
    seconds, memory = cost(automaton, Job())
    budget.spend(
        4 * seconds,
        memory + _stored_bytes(automaton) / layout.width + 8 * automaton.bytes * automaton.heads,
    )
    pairs = [
        np.broadcast_to(side, system.shape).transpose(order)
        for side in (components.p, components.q)
    ]
    found = _both_ways(automaton, np.stack(pairs, axis=-1).reshape(layout.shape[0], -1, 2, 1))
    values, sizes = (each.reshape(layout.shape).transpose(np.argsort(order)) for each in found)
    return np.maximum(values, 0), sizes


def _in_integers(system: System, components: Components, budget: Budget) -> np.ndarray:
    layout, order = _oriented(system)
    costs.making_fractions(budget, system.cells)
    q = np.broadcast_to(components.exact_q(), system.shape).transpose(order)
    bits = [each.denominator.bit_length() for each in q.flat]
    automaton = prepare_integers(layout, budget, 4 * sum(bits), sum(bits) // 4)
    pairs = np.array([(x.denominator - x.numerator, x.numerator) for x in q.flat], object)
    tops = _both_ways(automaton, pairs.reshape(layout.shape[0], -1, 2, 1))[0]
    bottom = math.prod(each.denominator for each in q.flat)
    values = [
        float(Fraction(top * each.denominator, bottom)) for top, each in zip(tops.flat, q.flat)
    ]
    return np.reshape(values, layout.shape).transpose(np.argsort(order))


def _oriented(system: System) -> tuple[Layout, tuple[int, ...]]:
    layout = Layout.of(system)
    return layout.transposed(layout.best_order()), layout.best_order()


def _stored_bytes(automaton: Automaton) -> float:
    return 8.0 * automaton.heads * sum(len(stage.rows) * stage.states for stage in automaton.stages)


def _across(stage: Stage, mass: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """The mass before each cell of a row, and after the last."""
    masses = [mass]
    for step, pair in zip(stage.steps, weights):
        masses.append(advance(step, masses[-1], pair)[:-1])
    return masses


def _both_ways(automaton: Automaton, weights: np.ndarray) -> np.ndarray:
    """[(difference, size), row, cell], from weights [row, cell, (p, q), 1]."""
    seam, kind = automaton.seam, weights.dtype
    rows = [(row, stage) for stage in automaton.stages for row in stage.rows]
    # If all the masses would not fit, only each row's first is kept, and the row is run again.
    keep = None if _stored_bytes(automaton) < _KEPT_BYTES else 1
    mass, kept = np.ones((1, 1, 1), kind), []
    for row, stage in rows:
        progress.report("Sweeping forward", row / len(rows))
        *masses, mass = _across(stage, mass, weights[row])
        kept.append(masses[:keep])
        mass = split(seam, mass) if seam and row + 1 == seam.row else mass
    works = ~seam.occurs() if seam else np.ones(mass.shape[:2], bool)
    in_failure = bool(kind != "O" and mass[works].sum() > 0.5)
    fate = (works != in_failure).astype(int).astype(kind)
    dead = np.full((1, fate.shape[1]), int(in_failure), kind)
    found = np.zeros((2, *weights.shape[:2]), kind)
    for row, stage in reversed(rows):
        progress.report("Sweeping back", 1 - row / len(rows))
        if seam and row + 1 == seam.row:
            fate, dead = fate[seam.state, seam.head][:, None], dead[:, :1]
        masses = kept.pop() if keep is None else _across(stage, kept.pop()[0], weights[row])
        for cell in reversed(range(len(stage.steps))):
            targets, (p, q) = stage.steps[cell].targets, weights[row, cell, :, 0]
            working, failed = np.concatenate([fate, dead]).take(targets, axis=0)
            mass = masses[cell].ravel()
            found[0, row, cell] = mass @ (working - failed).ravel()
            if kind != "O":
                found[1, row, cell] = mass @ (working * (targets[0] != targets[1])[:, None]).ravel()
            fate = p * working + q * failed
    found[0] *= -1 if in_failure else 1
    return found
