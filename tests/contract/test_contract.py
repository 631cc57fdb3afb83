"""Every kind of rule, under every law, through every method that accepts the pair."""

import functools
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
import pytest

from mcval import Rule, System, TooLargeError, bound, simulate, solve, table, validate
from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.method import Side, Theorem
from mcval.exact.engine_table import ENGINES
from mcval.laws.law import Law
from mcval.problems.law_table import LAWS, problem_of
from mcval.problems.methods import CATALOGUE, IDENTICAL
from mcval.questions.solve import engines_for
from mcval.rules import patterns
from mcval.rules.decision_diagrams import OCCURS
from mcval.rules.windows import Window
from mcval.sampling.compiling import pytree
from mcval.sampling.draws.dense import Dense
from mcval.sampling.draws.dense_table import dense_draw
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.sampling.estimators import crude
from mcval.sampling.groups import packed
from mcval.sampling.method import Estimator, Spread
from mcval.sampling.readings.table import READINGS
from mcval.sampling.streams import Stream
from tests.contract import brute_force

PAIRS = [*itertools.product(brute_force.RULES, brute_force.LAWS)]
STARVED = (1e-6, 2e-3)


@functools.cache
def case(rule, law):
    system = brute_force.system_of(rule)
    given = brute_force.laws(system.shape)[law][0]
    return system, given, problem_of(system, **given), brute_force.failure(rule, law)


def pairs(one_in):
    """The quick suite has every rule and every law, but only some of the pairs."""
    rules, laws = list(brute_force.RULES), brute_force.LAWS
    for rule, law in PAIRS:
        quick = (rules.index(rule) + laws.index(law)) % one_in == 0
        yield pytest.param(rule, law, marks=[pytest.mark.slow] * (not quick))


@pytest.mark.parametrize(("rule", "law"), list(pairs(3)))
def test_engines_and_bounds_with_an_ample_and_a_starved_budget(rule, law):
    system, given, problem, true = case(rule, law)
    engines = engines_for(problem)
    assert len(engines) >= 2 or rule == "whole lattice"
    for engine, seconds in itertools.product(engines, (60, *STARVED)):
        with suppress(*[TooLargeError] * (seconds in STARVED)):
            found = solve(system, method=engine.name, max_seconds=seconds, **given)
            assert found.failure == pytest.approx(true, rel=1e-8, abs=1e-14), engine.name
    mixed = law in ("gaussian", "clayton")
    for seconds in (0.1 if mixed else 2, *STARVED):
        every = None if mixed or seconds in STARVED else [*BOUNDS]
        for item in bound(system, max_seconds=seconds, methods=every, **given).items:
            error = (item.failure - true) * (1 if item.side == "lower" else -1)
            assert error >= -1e-9 * true - 1e-14, (item, seconds)


@pytest.mark.filterwarnings("ignore::mcval.CollapseWarning")
@pytest.mark.parametrize(("rule", "law"), list(pairs(len(brute_force.LAWS))))
@pytest.mark.slow
def test_estimators_with_many_samples_and_with_one(rule, law):
    """The chance of a false alarm among all these intervals is under 1 in 1,000."""
    system, given, problem, true = case(rule, law)
    estimators, counts = ESTIMATORS.taking(problem.reduced), {}
    assert {"crude", "convolution"} <= {each.name for each in estimators}
    for estimator, samples in itertools.product(estimators, (1, 20_000)):
        options = {"method": estimator.name, "samples": samples, "confidence": 1 - 1e-6}
        found = simulate(system, seed=1, **options, **given)
        low, high = found.failure_interval
        assert low - 1e-9 <= true <= high + 1e-9, estimator.name
        counts[estimator.name] = found.failure
    assert counts["crude"] == counts["convolution"] == pytest.approx(true, abs=0.02)


def test_the_brute_force_tells_the_laws_apart():
    values = sorted(brute_force.failure("total", law) for law in brute_force.LAWS)
    assert np.diff(values).min() > 1e-4


@dataclass(frozen=True, kw_only=True)
class AllOrNone(Law):
    """With that chance, one coin decides every cell."""

    name, example = "toy", "toy:0.5"
    share: float

    @classmethod
    def parse(cls, parameters):
        return cls(share=float(parameters[0]))

    def __str__(self):
        return f"toy:{self.share}"

    def chances(self, states):
        q, cells = self.components.q.item(), math.prod(self.shape)
        failed = states.reshape(cells, -1).sum(axis=0, dtype=int)
        together = q * (failed == cells) + (1 - q) * (failed == 0)
        return self.share * together + (1 - self.share) * q**failed * (1 - q) ** (cells - failed)


@pytree
class TogetherOrApart(Dense):
    q: float
    share: float

    def planes(self, random, box):
        (common, together), own = random.uniforms(0), random.uniforms(1, box.place)[0]
        return [packed(jnp.where(together < self.share, common, own) < self.q)]

    def seconds(self, cells):
        return 1e-9 * cells


dense_draw.register(AllOrNone, lambda law: TogetherOrApart(law.components.q.item(), law.share))


def test_a_law_a_bound_and_an_estimator_are_each_one_object_and_one_registration(
    request, monkeypatch
):
    monkeypatch.setitem(READINGS, "toy-estimator", READINGS["crude"])
    some_cell_fails = Theorem(
        name="toy-bound",
        summary="Boole's inequality for the cells",
        needs=(CATALOGUE, IDENTICAL),
        bounds=lambda at: [
            Side("lower", math.log1p(-at.system.cells * at.components.q.item()), {})
        ],
    )
    estimator = Estimator(
        name="toy-estimator",
        summary="it is a toy",
        prepare=crude.prepare,
        stream=Stream.RANKS,
        seconds=lambda problem: 1e-8,
        spread=lambda problem, guess: Spread(1e-9, usual=9),
        most_default=20_000,
    )
    for registry, entry in ((LAWS, AllOrNone), (BOUNDS, some_cell_fails), (ESTIMATORS, estimator)):
        registry.register(entry)
        request.addfinalizer(functools.partial(registry.remove, entry.name))
    system, given = System("2x3", "2x2"), {"q": 0.1, "dependence": "toy:0.5"}
    report = validate(system, seed=1, samples=10**6, **given)
    assert report.exact.failure == pytest.approx(0.05 + (2e-4 - 1e-6) / 2, rel=1e-12)
    assert {test.subject for test in report.comparisons} == {"toy-estimator", "toy-bound lower"}
    assert report.verdict == "consistent"
    rows = table(system, methods=["exact", "toy-bound", "toy-estimator"], **given).rows
    assert [row["method"] for row in rows] == ["enumeration", "toy-bound", "toy-estimator"]


@dataclass(frozen=True)
class JustSoMany(Window):
    """Occurs where exactly `threshold` cells have failed. A node is 1 more than the count."""

    @property
    def layers(self):
        k = self.threshold
        counting = np.array([[0, *range(1, k + 2)], [0, *range(2, k + 2), 0]])
        return [counting] * (self.size - 1) + [np.where(counting == k + 1, OCCURS, 0)]

    def transposed(self, order):
        return replace(self, extent=tuple(self.extent[axis] for axis in order))

    def __str__(self):
        return f"{self.threshold}-just-in-{self.outline}"


@pytest.mark.parametrize("topology", ["linear", pytest.param("toroidal", marks=pytest.mark.slow)])
def test_a_kind_of_window_is_one_class_and_one_registration(monkeypatch, topology):
    monkeypatch.setitem(patterns.KINDS, "just-in", JustSoMany)
    system, q = System("3x5", "3-just-in-2x3", topology), 0.05
    twin = System("3x5", Rule(lambda cells: cells.sum() == 3, window="2x3"), topology)
    true = solve(twin, q=q, method="enumeration").failure
    problem = problem_of(system, q=q).reduced
    engines, estimators = ENGINES.taking(problem), ESTIMATORS.taking(problem)
    assert len(engines) >= 3 and len(estimators) >= 5
    for engine in engines:
        assert solve(system, q=q, method=engine.name).failure == pytest.approx(true, rel=1e-12)
    low, high = bound(system, q=q).failure_interval
    assert 0.5 * true < low <= true <= high < 2 * true
    for estimator in estimators:
        options = {"method": estimator.name, "samples": 20_000, "confidence": 1 - 1e-6}
        low, high = simulate(system, q=q, seed=1, **options).failure_interval
        assert low <= true <= high, estimator.name
