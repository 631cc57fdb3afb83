"""Tell whether a number for the reliability of a connected-X-out-of-(m,n):F system is right.

What is listed here, in `mcval.plots` and in `mcval.testing` is public. The rest may change.
"""

from mcval import plots, testing
from mcval.analysis.arrange import Arrangement, arrange
from mcval.analysis.compare import Ordering, compare
from mcval.analysis.importance import importance
from mcval.analysis.inversion import Inversion
from mcval.analysis.invert import invert
from mcval.analysis.lifetime import Lifetime, expected_failures, lifetime
from mcval.analysis.occurrences import (
    Occurrences,
    OccurrencesEstimate,
    estimate_occurrences,
    occurrences,
)
from mcval.analysis.pivotal import ImportanceEstimate, estimate_importance
from mcval.analysis.signature import SignatureEstimate, estimate_signature, signature
from mcval.bounds.approximate import Approximation, approximate
from mcval.bounds.bound import Bound, BoundSet
from mcval.dispatch.bound import bound
from mcval.dispatch.sample import sample
from mcval.dispatch.solve import solve
from mcval.exact.solve import polynomial
from mcval.files.maps import read_map
from mcval.model.errors import InputError, ReadingWarning, TooLargeError
from mcval.model.results import Value
from mcval.model.system import NoPlacementWarning, System
from mcval.sampling.curve import Curve
from mcval.sampling.estimate import CollapseWarning, Estimate
from mcval.sampling.states import fails
from mcval.simulation.simulate import simulate
from mcval.simulation.store import merge
from mcval.studies.points import Point, load
from mcval.studies.study import run_study
from mcval.studies.tables import Table, table
from mcval.validation.audit import Audit, AuditRow, audit, example_table
from mcval.validation.check import Check, Counterexample, check
from mcval.validation.comparisons import Comparison
from mcval.validation.validate import Validation, validate

__version__ = "0.2.0"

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
    "Counterexample",
    "Curve",
    "Estimate",
    "ImportanceEstimate",
    "InputError",
    "Inversion",
    "Lifetime",
    "NoPlacementWarning",
    "Occurrences",
    "OccurrencesEstimate",
    "Ordering",
    "Point",
    "ReadingWarning",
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
    "example_table",
    "expected_failures",
    "fails",
    "importance",
    "invert",
    "lifetime",
    "load",
    "merge",
    "occurrences",
    "plots",
    "polynomial",
    "read_map",
    "run_study",
    "sample",
    "signature",
    "simulate",
    "solve",
    "table",
    "testing",
    "validate",
]
