"""Tell whether a number for the reliability of a connected-X-out-of-(m,n):F system is right.

What is listed here, in `mcval.plots` and in `mcval.testing` is public. The rest may change.
"""

from mcval import plots, testing
from mcval.analysis.arrange import Arrangement, arrange
from mcval.analysis.compare import Ordering, compare
from mcval.analysis.importance import importance
from mcval.analysis.lifetime import Lifetime, expected_failures, lifetime
from mcval.analysis.pivotal import ImportanceEstimate, estimate_importance
from mcval.analysis.signature import SignatureEstimate, estimate_signature, signature
from mcval.bounds.approximate import Approximation, approximate
from mcval.bounds.bound import Bound, BoundSet, bound
from mcval.exact.solve import polynomial, solve
from mcval.files.maps import read_map
from mcval.model.errors import InputError, ReadingWarning, TooLargeError
from mcval.model.results import Value
from mcval.model.system import NoPlacementWarning, System
from mcval.sampling.curve import Curve
from mcval.sampling.estimate import CollapseWarning, Estimate
from mcval.sampling.states import fails, sample
from mcval.simulation.simulate import simulate
from mcval.simulation.store import merge
from mcval.studies.points import Point, load
from mcval.studies.study import run_study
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
    "Lifetime",
    "NoPlacementWarning",
    "Ordering",
    "Point",
    "ReadingWarning",
    "SignatureEstimate",
    "System",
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
    "estimate_signature",
    "example_table",
    "expected_failures",
    "fails",
    "importance",
    "lifetime",
    "load",
    "merge",
    "plots",
    "polynomial",
    "read_map",
    "run_study",
    "sample",
    "signature",
    "simulate",
    "solve",
    "testing",
    "validate",
]
