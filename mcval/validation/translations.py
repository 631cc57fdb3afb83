"""Which of `validate`'s routes rest on a translation of a user's rule, and on which.

Two routes that rest on one translation share its mistakes, so they check no digit between them.
"""

from mcval.bounds.results import BoundSet
from mcval.bounds.theorems.few_failures import BY_DIAGRAM
from mcval.exact.diagram import DIAGRAM
from mcval.exact.enumeration import ENUMERATION, states_to_test
from mcval.problems.problem import Problem
from mcval.rules.whole_lattice import functions_in

PLAIN_ROUTE = "convolution"
"""The estimator that always calls the plain function."""


def translations_under(method: str, problem: Problem) -> frozenset[str]:
    """For an engine, a bound or an estimator, on a reduced problem."""
    system, found = problem.system, set()
    windows = [rule._window(problem.law.levels) for rule in system.own_rules if rule.window]
    for window in (window for window in windows if window.source):
        # No route is left to ask the function about a window that seems never to occur.
        if method != PLAIN_ROUTE or not window.can_occur:
            found.add("a window's translation")
    for function in (each for each in functions_in(system.rule) if not each.tabulated):
        if method in (DIAGRAM.name, BY_DIAGRAM.name, "boundary"):
            found.add("the rule's decision diagram")
        elif method == ENUMERATION.name and function.affords(states_to_test(system, problem.law)):
            continue
        elif method != PLAIN_ROUTE and function.compiled:
            found.add("the rule's JAX trace")
    return frozenset(found)


def shared_by(route: str, problem: Problem, bounds: BoundSet) -> frozenset[str]:
    """The translations under a route; and the lattices, which the plain route has from `crude`."""
    methods = [item.method for item in bounds.items] if route == "bounds" else [route]
    draws = frozenset({"lattices"} if route in ("crude", PLAIN_ROUTE) else ())
    return draws.union(*(translations_under(method, problem) for method in methods))
