"""The table of bounds."""

from collections.abc import Callable
from typing import NamedTuple

from mcval.bounds.families import (
    boxes,
    bracket,
    chen_stein,
    difference,
    esary_proschan,
    esary_proschan_strips,
    fu_koutras,
    janson,
    leaders,
    yamamoto_miyakawa,
)
from mcval.bounds.problem import Problem, Side


class Method(NamedTuple):
    """`bounds` raises `NotApplicableError` for a system that its proof does not cover."""

    bounds: Callable[[Problem], list[Side]]
    share: float
    """The most that it may take of `max_seconds` unless it comes last."""
    parameters: tuple[str, ...] = ()


FAMILIES = {
    "esary-proschan": Method(esary_proschan.bounds, 0.3),
    "fu-koutras": Method(fu_koutras.bounds, 0.15),
    "fu-koutras-grouped": Method(fu_koutras.grouped_bounds, 0.15),
    "janson": Method(janson.bounds, 0.2),
    "chen-stein": Method(chen_stein.bounds, 0.2),
    "leaders": Method(leaders.bounds, 0.1),
    "boxes": Method(boxes.bounds, 0.7),
    "bracket": Method(bracket.bounds, 0.6, ("depth",)),
    "yamamoto-miyakawa": Method(yamamoto_miyakawa.bounds, 0.2, ("k",)),
    "yamamoto-miyakawa-blocks": Method(yamamoto_miyakawa.block_bounds, 0.1, ("k",)),
    "difference": Method(difference.bounds, 0.5, ("b", "l1", "l2")),
    "esary-proschan-strips": Method(esary_proschan_strips.bounds, 1.0, ("k", "b")),
}
"""In the order in which they draw on the budget."""

TIGHTEST = (
    "esary-proschan",
    "fu-koutras-grouped",
    "janson",
    "leaders",
    "boxes",
    "bracket",
    "yamamoto-miyakawa",
)
"""The families among which the best interval is nearly always found."""
