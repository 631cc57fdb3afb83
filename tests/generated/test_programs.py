"""Random programs as rules, by every route, against a plain loop.

All but a few cells are fixed, so that the loop can go through the states of a lattice of any size.
"""

import itertools
import warnings
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import jax
import numpy as np
import pytest

import mcval
from mcval import Rule, System
from mcval.base.budget import Budget
from mcval.base.disputes import MistranslationError
from mcval.rules import rule as rules
from mcval.rules.user import evaluators, tracing
from mcval.rules.user import functions as user_functions
from mcval.rules.user.symbolic import paths
from mcval.rules.user.symbolic.arrays import SymbolicArray
from mcval.rules.whole_lattice import functions_in
from tests.generated import programs
from tests.generated.running import cases, generated

SMALL = [((3, 3), 2), ((2, 4), 2), ((4, 2), 2), ((2, 3), 3), ((2, 2), 5)]
LARGE = [((3, 9), 2), ((9, 3), 2), ((2, 13), 2), ((6, 8), 2), ((3, 6), 3), ((7, 3), 3)]
SAMPLES = 2**13


class Case(NamedTuple):
    source: str
    chances: np.ndarray
    """[*axes, level]"""
    route: str

    def __repr__(self):
        body = self.source[self.source.index("def rule") : self.source.index("def tried")]
        return f"{self.route} on {self.chances.shape}:\n{body}"


def case_of(random, routes):
    shape, levels = random.choice(SMALL + LARGE)
    numbers = np.random.default_rng(random.randrange(2**32))
    marked = numbers.integers(1, levels, shape) * (numbers.random(shape) < 3 / np.prod(shape))
    marked[-2:, -2:] |= random.random() < 0.5
    marked = marked.clip(max=levels - 1)
    chances = np.eye(levels)[marked].reshape(-1, levels)
    free = numbers.permutation(len(chances))[: 9 if levels == 2 else 5]
    chances[free] = numbers.dirichlet(np.ones(levels), len(free))
    source = programs.program(random, marked)
    return Case(source, chances.reshape(*shape, levels), random.choice(routes))


def looped(function, states):
    return np.array([bool(function(np.array(state, int, order="C"))) for state in states])


def possible_states(chances):
    """All that have a chance, and their chances."""
    cells = [np.flatnonzero(each) for each in chances.reshape(-1, chances.shape[-1])]
    states = np.array([*itertools.product(*cells)]).reshape(-1, *chances.shape[:-1])
    return states, np.take_along_axis(chances[None], states[..., None], -1).prod(axis=(1, 2, 3))


def law_of(chances):
    return {"q": chances[..., 1]} if chances.shape[-1] == 2 else {"cells": chances}


def by_its_diagram(system, chances, plain, true):
    found = mcval.solve(system, cells=chances, method="diagram", max_seconds=0.5)
    assert found.failure == pytest.approx(true, rel=1e-11)
    if chances.shape[-1] == 2 and system.cells < 10:
        states, _ = possible_states(np.ones(chances.shape))
        failed = looped(plain, states)
        counts = np.bincount(states[~failed].sum(axis=(1, 2)), minlength=system.cells + 1)
        assert mcval.polynomial(system) == counts.tolist()
        table = failed.reshape((2,) * system.cells).astype(int)
        (judged,) = functions_in(System(system.shape, system.own_rules[0]).rule)
        judged.find_out_if_monotone(Budget())
        assert judged.monotone == all(np.diff(table, axis=a).min() >= 0 for a in range(table.ndim))


def exactly(system, chances, plain, true):
    found = mcval.solve(system, cells=chances, max_seconds=0.5)
    assert found.failure == pytest.approx(true, rel=1e-11)


def by_bounds(system, chances, plain, true):
    for methods in (None, "few-failures"):
        found = mcval.bound(system, cells=chances, methods=methods, max_seconds=0.5)
        low, high = found.failure_interval
        assert low * (1 - 1e-11) <= true <= high * (1 + 1e-11)


def by_sampling(system, chances, plain, true):
    """Each estimator judges the very states that `sample` gives."""
    options = {"samples": SAMPLES, "seed": 1, **law_of(chances)}
    drawn, counts = np.unique(mcval.sample(system, **options), axis=0, return_counts=True)
    failed = looped(plain, drawn)
    assert np.array_equal(mcval.fails(system, np.asfortranarray(drawn)), failed)
    assert mcval.simulate(system, method="crude", **options).failure == counts @ failed / SAMPLES


def validated(system, chances, plain, true):
    options = {"samples": 500, "seed": 1, "false_alarm_rate": 1e-9, "exact_seconds": 0.5}
    report = mcval.validate(system, **options, **law_of(chances))
    assert report.verdict != "inconsistent"  # A rare outcome may leave it inconclusive.
    assert not report.exact or report.exact.failure == pytest.approx(true, rel=1e-11)


ROUTES = {
    "diagram": by_its_diagram,
    "window": exactly,
    "exact": exactly,
    "bounds": by_bounds,
    "sampling": by_sampling,
    "validate": validated,
}
USUAL = ["diagram"] * 8 + ["window"] * 3 + ["exact", "bounds"] + ["sampling"] * 3


def holds_a_stand_in(module):
    kept = [module["total"], module["taken"](), module["Specification"].latest]
    kept += [*module["seen"].values(), *module["log"], module["SPECIFICATION"].latest]
    return any(isinstance(each, SymbolicArray | jax.core.Tracer) for each in kept)


def check_program(case, outcomes):
    """`ours` is for the plain loop, and mcval is given `hers`. Then a global changes in both."""
    ours, hers = programs.module_of(case.source), programs.module_of(case.source)
    shape, (states, weights) = case.chances.shape[:-1], possible_states(case.chances)
    system = None
    for ours["K"] in [2, 3][: 1 + ("K" in repr(case).replace("MARKED", ""))]:
        hers["K"] = ours["K"]
        try:
            true = weights @ looped(ours["rule"], states)
        except (OverflowError, TypeError, RuntimeWarning):  # NumPy refuses some mixtures of dtypes.
            return
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", mcval.NoPlacementWarning)
                system = system or System(
                    shape, Rule(hers["rule"], shape * (case.route == "window") or None)
                )
            ROUTES[case.route](system, case.chances, ours["rule"], true)
            outcomes[case.route, "answered"] += 1
        except mcval.TooLargeError:
            outcomes[case.route, "refused"] += 1
        except mcval.InputError as error:
            # A large window needs a diagram. And the function may raise on a state of no chance.
            assert "past the limit" in str(error) or raises_there(ours["rule"], error, shape), error
            outcomes[case.route, "refused"] += 1
        assert not holds_a_stand_in(hers)
        assert np.array_equal(looped(hers["rule"], states[:9]), looped(ours["rule"], states[:9]))


def raises_there(function, error, shape):
    state = np.array([int(x) for x in str(error).partition("The state was")[2] if x.isdigit()])
    with suppress(OverflowError, TypeError, RuntimeWarning):
        function(state.reshape(shape))
        return False
    return True


def run(examples, routes):
    outcomes = Counter()

    @generated(examples, cases(case_of, routes))
    def check(case):
        check_program(case, outcomes)

    check()
    return outcomes


def test_random_programs():
    outcomes = run(60, USUAL)
    assert all(outcomes[route, "answered"] for route in ("diagram", "window", "sampling"))


def test_most_programs_get_a_diagram():
    """About 74% do. Of 120, under 60% would by chance for less than one seed in a thousand."""
    outcomes = run(120, ["diagram"])
    assert outcomes["diagram", "answered"] > 1.5 * outcomes["diagram", "refused"]


@pytest.mark.slow
def test_random_programs_in_validate():
    assert run(8, ["validate"])["validate", "answered"]


def _in_fortran_order(self, state):
    return bool(self.function(state.astype(int, order="F")))


GUARDS = {
    "witnesses": [(evaluators.RuleEvaluator, "adopts", lambda *_: True)],
    "a trace remembers": [(tracing, "_CONVERSIONS", {})],
    "symbolic cells remember": [(paths.Paths, "error", property(lambda _: None, lambda *_: None))],
    "a private copy": [(tracing.Copier, "__call__", lambda self, item: self.of_a_library(item))],
    "C order": [(user_functions.PlainFunction, "answer", _in_fortran_order)],
    "following a global": [(rules.Rule, "_follow_its_function", lambda self: None)],
}


@pytest.mark.slow
@pytest.mark.parametrize("guard", GUARDS)
def test_the_programs_show_each_guard_to_be_needed(guard, monkeypatch):
    for change in GUARDS[guard]:
        monkeypatch.setattr(*change, raising=False)
    alarms = (AssertionError, MistranslationError, jax.errors.UnexpectedTracerError, RuntimeError)
    with pytest.raises(alarms) as caught:
        run(2000, USUAL)
    # The driver's own comparison with the plain function may be the first to notice.
    assert caught.type is not RuntimeError or caught.match("one outcome on the device")
