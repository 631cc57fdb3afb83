"""What a validation says beside its verdict: the best value, what it could detect, and advice."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mcval.bounds.results import Approximation, BoundSet
from mcval.problems.reliance import TRANSLATIONS
from mcval.problems.results import Value, from_log, relative_change, subject_of
from mcval.sampling.estimate import Estimate
from mcval.sampling.estimator_table import ESTIMATORS
from mcval.validation.comparisons import ROUNDING, Comparison, relative_width, width

_WIDE, _AIM = 0.1, 0.04
"""The summed widths that check one digit, and the part of it that advice leaves to sampling."""
_HOPELESS = 1.5
"""An interval this wide has seen next to nothing, so it cannot say how many samples would do."""
_LOST_TO_UNDERFLOW = 1e-280
"""A bound allows 1e-300 for each cell or placement, so it may put an F of 0 as high as this."""


def best_value(
    estimates: Sequence[Estimate], bounds: BoundSet, product: Approximation | None
) -> Value:
    """With no exact value: the answer that is known most closely, kept within the bounds."""
    low, high = bounds.log_reliability_interval
    known = [(width((low, high)), "bounds", (low + high) / 2)]
    known += [(width(e.log_reliability_interval), e.method, e.log_reliability) for e in estimates]
    if product and not product.reliability:  # Its error has underflowed with it.
        known.append((width((low, high)), product.method, product.log_reliability))
    elif product and product.error is not None:
        known.append(
            (2 * product.error / product.reliability, product.method, product.log_reliability)
        )
    _, method, log = min(known, key=lambda each: (each[0], each[1] == "bounds"))
    return Value(method=method, **from_log(min(max(log, low), high)), **subject_of(bounds))


def digits_past_rounding(value: Value) -> float:
    """How many digits of log R its proved rounding error leaves, if that is more than is usual."""
    error, size = value.log_error or 0, -value.log_reliability
    return math.inf if error <= ROUNDING * size or not size else math.log10(max(size / error, 1))


def advice(
    estimates: Sequence[Estimate],
    engines: Sequence[Value],
    bounds: BoundSet,
    relies_on: Mapping[str, frozenset[str]],
) -> str:
    """Why less than a digit was cross-checked, and what would help."""
    if engines and digits_past_rounding(engines[0]) < 1:
        return f"the rounding error of {engines[0].method} may reach the first digit of log R"
    if not estimates:
        return (
            "no estimator takes it, as `simulate` explains; try a smaller lattice, or a smaller q"
        )
    reference = relies_on[engines[0].method if engines else "bounds"]
    apart = [each for each in estimates if not relies_on[each.method] & reference] or estimates
    best = min(apart, key=lambda each: relative_width(each.log_reliability_interval))
    own, known = (relative_width(each.log_reliability_interval) for each in (best, bounds))
    by_hand = estimates[0].chosen_because is None
    low, high = [engines[0].log_reliability] * 2 if engines else bounds.log_reliability_interval
    if high > -1e-300 and low > -_LOST_TO_UNDERFLOW:
        return "F is 0, or too small for a float; `solve` with fractions (--rational) can hold it"
    if (
        all(shared := [relies_on[each.method] & reference for each in estimates])
        and not relies_on[best.method] & TRANSLATIONS
    ):
        return (
            f"the narrow routes all rest on {min(shared[0])}; try a smaller lattice, or a larger q"
        )
    first_is_tied = bool(engines) and estimates[0] is not apart[0]
    if len(apart) < len(estimates) and (own > _HOPELESS or first_is_tied):
        return (
            f"the narrow routes all rest on {min(reference)}, and too few of the lattices that "
            "were judged without it fail, or work; try a smaller lattice, or a q at which both are "
            "common"
        )
    if (
        (best.warning and best.approximate)
        or (ESTIMATORS[best.method.partition("+")[0]].has_floor and own > _AIM)
        or own == math.inf
    ):
        cause = (best.warning or f"the interval of {best.method} is wide here").partition(";")[0]
        first = "--method auto, " if by_hand else ""
        return f"{cause}; try {first}a smaller lattice, or a smaller q"
    # More samples go to the first estimator, so they help only if another route is narrow.
    others = [
        relative_width(each.log_reliability_interval)
        for each in estimates[1:]
        if not relies_on[each.method] & relies_on[estimates[0].method]
    ]
    tie = relies_on[estimates[0].method] & reference
    if not engines and min([math.inf if tie else known, *others]) > _WIDE - _AIM:
        cause = f"the narrow routes all rest on {min(tie)}" if tie else "the bounds are wide"
        return (
            f"{cause}, and no second estimator is affordable, so more samples would not help; "
            "try a smaller lattice, or set your own algorithm against the estimate (--own)"
        )
    worst = min(relative_width(estimates[0].log_reliability_interval), 2)
    more = estimates[0].samples * max(2, (1.3 * worst / _AIM) ** 2)
    other = ", or --method auto" if by_hand else ""
    return f"the sampled intervals are too wide; try --samples {more:.0e}{other}"


def detectable(test: Comparison, log: float) -> dict[str, Any]:
    """A wrong reference escapes only by meeting the estimate's interval."""
    spans = [test.subject_interval, test.reference_interval]
    in_r = (math.exp(high) * -math.expm1(low - high) for low, high in spans if low != high)
    relative = (relative_change(log, high) - relative_change(log, low) for low, high in spans)
    return {"detectable_error": min(sum(in_r, 0.0), 1), "detectable_rel_error": sum(relative)}
