"""Small problems, through every method that takes them, against the brute force."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np

import mcval
from mcval.base.errors import NotApplicableError
from mcval.bounds.bound_table import APPROXIMATIONS, BOUNDS
from mcval.bounds.theorems import parts
from mcval.exact.engine_table import ENGINES
from mcval.problems.law_table import LAWS, problem_of
from mcval.questions.solve import engines_for
from tests.generated import brute_force, grammar
from tests.generated.grammar import small_case
from tests.generated.running import cases, generated, too_wide

LATENT = ("gaussian", "clayton")


def allowed(case, true):
    """The brute force's own rounding: it forms 1 - q, and integrates on a plain grid."""
    plain = case.law in ("independent", "levels", "exactly")
    return true * (1e-7 if case.law in LATENT else 1e-10) + (1e-300 if plain else 1e-14)


def assert_close(case, found, true, name):
    for ours, theirs in zip((found.reliability, found.failure), true):
        assert abs(float(ours) - theirs) <= allowed(case, theirs), name


def test_every_registered_law_is_generated():
    assert {"independent", *LAWS} == set(grammar.LAWS) == set(brute_force.CHANCES)


def test_every_engine():
    ran = Counter()

    @generated(
        200,
        cases(
            small_case,
        ),
    )
    def check(case):
        system, true = case.system, brute_force.value(case)
        engines = engines_for(problem_of(system, **case.arguments))
        assert engines
        for name in (engine.name for engine in engines):
            try:
                found = mcval.solve(system, method=name, max_seconds=2, **case.arguments)
            except mcval.TooLargeError as error:
                assert name != engines[0].name or case.law in LATENT or "rounded" in str(error)
                continue
            except NotApplicableError:
                assert name == "transfer" and true[case.kind == "G"] < 1e-200
                continue
            assert_close(case, found, true, name)
            ran[name] += 1

    check()
    assert set(ran) == set(ENGINES)


@generated(
    600, cases(small_case, ("thresholds",) * 3 + ("catalogue", "counts"), ("independent",), 2**12)
)
def test_the_sweep_in_floats_and_in_fractions(case):
    system, true = case.system, brute_force.value(case)
    exact = np.frompyfunc(Fraction, 1, 1)(case.arguments["q"])
    for q in (case.arguments["q"], exact):
        assert_close(case, mcval.solve(system, q=q, method="sweep"), true, "sweep")


ON_LINES = cases(small_case, ("disjoint",), ("independent", "binomial"), 2**12, [(7,), (8,), (11,)])
IN_CHAINS = cases(
    small_case, ("catalogue", "windows"), ("markov",), 2**12, [(4, 3), (6, 2), (2, 2, 3), (3, 2, 2)]
)


@generated(60, cases(small_case, states=2**12, shapes=[(1,), (4,), (7,), (11,)]))
def test_the_transfer_matrix_on_lines(case):
    case = replace(case, topology="linear")
    if not ENGINES["transfer"].refusal(problem_of(case.system, **case.arguments).reduced):
        true = brute_force.value(case)
        if true[case.kind == "G"] > 1e-200:
            found = mcval.solve(case.system, method="transfer", **case.arguments)
            assert_close(case, found, true, "transfer")


@generated(120, ON_LINES | IN_CHAINS)
def test_what_the_sweep_remembers(case):
    found = mcval.solve(case.system, method="sweep", **case.arguments)
    assert_close(case, found, brute_force.value(case), "sweep")


@generated(100, cases(small_case, ("rules",), ("levels", "binomial", "independent"), 3**8))
def test_rules_of_a_window(case):
    found = mcval.solve(case.system, **case.arguments)
    assert_close(case, found, brute_force.value(case), found.method)


@generated(
    10,
    cases(
        small_case, ("whole lattice", "floats", "floats"), ("independent",), shapes=[(2, 7), (14,)]
    ),
)
def test_rules_of_the_whole_lattice(case):
    """There are enough states for a function to be compiled."""
    found = mcval.solve(case.system, method="enumeration", **case.arguments)
    assert_close(case, found, brute_force.value(case), found.method)


def test_every_bound_by_itself(monkeypatch):
    """Each is named, so that none can step aside because the others have done well."""
    ran = Counter()
    whole = parts._swept_whole
    monkeypatch.setattr(
        parts, "_swept_whole", lambda a: (whole, too_wide)[a.system.cells % 3 > 0](a)
    )
    anywhere = cases(small_case, states=2**12)
    harris = cases(
        small_case, ("catalogue", "monotone"), ("independent", "levels", "exactly"), 2**14
    )

    joined = cases(small_case, ("pairs",), ("independent", "markov", "exactly"), 2**9)
    functions = cases(small_case, ("whole lattice",), states=2**8)
    struck = cases(small_case, ("catalogue", "windows", "logic"), ("shocks",))

    @generated(200, anywhere | harris | joined | functions | struck)
    def check(case):
        system, true = case.system, brute_force.value(case)
        taking = BOUNDS.taking(problem_of(system, **case.arguments).reduced)
        seconds = 0.1 if case.law in LATENT else 0.5
        for name in (theorem.name for theorem in taking):
            found = mcval.bound(system, methods=name, max_seconds=seconds, **case.arguments)
            assert found.items or name in found.skipped
            for item in found.items:
                sign = 1 if item.side == "lower" else -1
                assert sign * (item.reliability - true[0]) <= allowed(case, true[0]), item
                assert sign * (true[1] - item.failure) <= allowed(case, true[1]), item
                ran[item.method] += 0 < item.failure < 1

    check()
    assert set(+ran) >= set(BOUNDS) - {"local-lemma"}  # That needs long rows: see test_large.py.


def test_every_approximation():
    """The Poisson limit's error is proved, and a product is exact once it covers the lattice."""
    ran = Counter()

    @generated(
        60, cases(small_case, ("catalogue", "windows", "rules"), ("independent", "levels"), 2**12)
    )
    def check(case):
        system, true = case.system, brute_force.value(case)
        whole = {"strip-product": case.shape[0], "box-product": 4 * max(case.shape)}
        for method in APPROXIMATIONS.taking(problem_of(system, **case.arguments).reduced):
            options = {"method": method.name, "k": whole.get(method.name), **case.arguments}
            try:
                found = mcval.approximate(system, **options)
            except NotApplicableError:
                continue
            error = 0 if method.name in whole else math.inf if found.error is None else found.error
            assert abs(found.reliability - true[0]) <= error + 1e-10, method.name
            ran[method.name] += 1

    check()
    assert set(ran) == set(APPROXIMATIONS)
