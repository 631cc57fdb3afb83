"""`invert`: the defect rate at which a system just meets a target."""

from collections.abc import Iterable

from mcval.analysis.inversion import Inversion, Question
from mcval.dependence.law import Dependence, as_law
from mcval.model import limits
from mcval.model.components import Components, Probability, probabilities
from mcval.model.errors import InputError
from mcval.model.system import SystemLike, as_system
from mcval.studies.tables import Table

SECONDS = 15.0


def invert(
    system: SystemLike,
    *,
    reliability: float | Iterable[float] | None = None,
    failure: float | Iterable[float] | None = None,
    q: Probability = None,
    dependence: Dependence = None,
    max_seconds: float = SECONDS,
    confidence: float = 0.95,
    seed: int | None = None,
) -> Inversion | Table:
    """DOC"""
    if (reliability is None) == (failure is None):
        raise InputError("give exactly one target: reliability or failure")
    name, given = ("reliability", reliability) if failure is None else ("failure", failure)
    values = probabilities(given, name)
    limits.within(values.size, limits.RANGE_VALUES, "targets in one call")
    if not values.size:
        raise InputError(f"{name} must hold one target or more")
    pairs = [(float(value), float(1 - value)) for value in values.ravel().tolist()]
    system = as_system(system)
    weights = None if q is None else Components.of(system, None, q).q
    question = Question(system, weights, as_law(dependence), max_seconds, confidence, seed)
    found = [question.answer(*(pair if failure is None else pair[::-1])) for pair in pairs]
    return Table([each.row() for each in found]) if values.ndim else found[0]
