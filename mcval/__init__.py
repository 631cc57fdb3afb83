"""Tell whether a number for the reliability of a connected-X-out-of-(m,n):F system is right.

What is listed here, in `mcval.plots` and in `mcval.testing` is public. The rest may change.
"""

from mcval import plots, testing
from mcval.analysis.arrange import Arrangement, arrange
from mcval.analysis.compare import Ordering, compare
from mcval.analysis.examine import Examination, examine
from mcval.analysis.importance import importance
from mcval.analysis.lifetime import Lifetime, expected_failures, lifetime
from mcval.analysis.lots import Lot, examine_lot
from mcval.analysis.occurrences import (
    Occurrences,
    OccurrencesEstimate,
    estimate_occurrences,
    occurrences,
)
from mcval.analysis.pivotal import ImportanceEstimate, estimate_importance
from mcval.analysis.polynomial import polynomial
from mcval.analysis.signature import SignatureEstimate, estimate_signature, signature
from mcval.analysis.survival import survival, survival_signature
from mcval.auditing.audit import audit, example_table
from mcval.auditing.results import Audit, AuditRow
from mcval.base.errors import InputError, ReadingWarning, TooLargeError
from mcval.base.version import __version__ as __version__
from mcval.bounds.results import Approximation, Bound, BoundSet
from mcval.checking.check import check
from mcval.checking.own import Own
from mcval.checking.results import Check, Counterexample
from mcval.files.maps import read_map
from mcval.files.states import read_state
from mcval.formulas.growth import Growth, growth
from mcval.formulas.limit import limit
from mcval.formulas.recurrence import Recurrence, recurrence
from mcval.formulas.series import Series, series
from mcval.problems.results import Value
from mcval.problems.system import NoPlacementWarning, System
from mcval.questions.approximate import approximate
from mcval.questions.bound import bound
from mcval.questions.inversion_result import Inversion
from mcval.questions.invert import invert
from mcval.questions.sample import sample
from mcval.questions.simulate import simulate
from mcval.questions.solve import solve
from mcval.questions.table import table
from mcval.questions.tightness import tightness
from mcval.questions.validate import Validation, validate
from mcval.reports import printing as _printing  # noqa: F401
from mcval.rules.rule import Rule
from mcval.running.store import merge
from mcval.sampling.curve import Curve
from mcval.sampling.estimate import CollapseWarning, Estimate
from mcval.sampling.states import fails
from mcval.studies.study import run_study
from mcval.tables.points import Point, load
from mcval.tables.results import Table
from mcval.validation.comparisons import Comparison
from mcval.validation.own_methods import Confirmation

__all__ = [
    "Approximation",
    "Arrangement",
    "Audit",
    "AuditRow",
    "Bound",
    "BoundSet",
    "Check",
    "CollapseWarning",
    "Comparison",
    "Confirmation",
    "Counterexample",
    "Curve",
    "Estimate",
    "Examination",
    "Growth",
    "ImportanceEstimate",
    "InputError",
    "Inversion",
    "Lifetime",
    "Lot",
    "NoPlacementWarning",
    "Occurrences",
    "OccurrencesEstimate",
    "Ordering",
    "Own",
    "Point",
    "ReadingWarning",
    "Recurrence",
    "Rule",
    "Series",
    "SignatureEstimate",
    "System",
    "Table",
    "TooLargeError",
    "Validation",
    "Value",
    "approximate",
    "arrange",
    "audit",
    "bound",
    "check",
    "compare",
    "estimate_importance",
    "estimate_occurrences",
    "estimate_signature",
    "examine",
    "examine_lot",
    "example_table",
    "expected_failures",
    "fails",
    "growth",
    "importance",
    "invert",
    "lifetime",
    "limit",
    "load",
    "merge",
    "occurrences",
    "plots",
    "polynomial",
    "read_map",
    "read_state",
    "recurrence",
    "run_study",
    "sample",
    "series",
    "signature",
    "simulate",
    "solve",
    "survival",
    "survival_signature",
    "table",
    "testing",
    "tightness",
    "validate",
]
