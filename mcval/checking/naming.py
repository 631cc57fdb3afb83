"""Lets a function keep the names of its paper, and lets one that needs no p do without it."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mcval.base.errors import InputError, shown
from mcval.base.options import needed_by
from mcval.checking.conventions import FURTHER_NAMES, NAMES

Spelling = dict[str, str | None]
"""For each of mcval's names, the function's own; or None if it is not given that argument."""


class Calling(NamedTuple):
    """How a candidate is to be called."""

    spelling: Spelling
    returns: str = "reliability"
    needs_p: bool = True
    values: Mapping[str, Any] = {}
    """Those of the parameters that it shares with a family of rules."""


def with_values(function: Callable[..., Any], values: Mapping[str, Any]) -> Callable[..., Any]:
    """The function with some of its parameters filled in, and gone from its signature."""
    if not values:
        return function
    signature, title = inspect.signature(function), getattr(function, "__name__", "own")
    if lacking := values.keys() - signature.parameters.keys():
        raise InputError(f"{title}{signature} has no parameter {min(lacking)} to vary")
    rest = [each for each in signature.parameters.values() if each.name not in values]
    if all(each.name in NAMES for each in rest):  # Two that are left are not (system, p).
        rest = [each.replace(kind=each.KEYWORD_ONLY) for each in rest]

    def filled(*by_place: Any, **by_name: Any) -> Any:
        return function(**dict(zip((each.name for each in rest), by_place)), **by_name, **values)

    filled.__signature__, filled.__name__ = inspect.Signature(rest), title  # type: ignore[attr-defined]
    return filled


def spelling_of(names: object) -> Spelling:
    """From the user's `names`, which map the other way."""
    if not isinstance(names, Mapping | None):
        raise InputError(f'names must be a mapping, such as {{"k": "r"}}, not {shown(names)}')
    found: Spelling = {}
    for hers, ours in (names or {}).items():
        if ours not in NAMES + FURTHER_NAMES:
            raise InputError(
                f"{shown(hers)} cannot stand for {shown(ours)}; mcval's names are "
                + ", ".join(NAMES + FURTHER_NAMES)
            )
        if ours in found:
            raise InputError(f"both {found[ours]} and {hers} are said to stand for {ours}")
        found[ours] = hers
    return found


def in_our_names(
    function: Callable[..., Any], spelling: Spelling, needs_p: bool = True
) -> tuple[Callable[..., Any], Spelling]:
    """The function as mcval can call it, and how a call is to be written for the user."""
    if needs_p and not spelling:
        return function, {}
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise InputError(f"cannot read the parameters of {shown(function)}") from None
    own = [
        p for p in signature.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    ours = {hers: name for name, hers in spelling.items()}
    if strangers := ours.keys() - {each.name for each in own}:
        raise InputError(
            f"{getattr(function, '__name__', 'it')}{signature} has no parameter {strangers.pop()}"
        )
    needed = needed_by(function)
    if not spelling and len(needed) == 2 and needed[0] not in NAMES:
        return function, {}
    if not spelling and len(needed) == 1 and needed[0] not in NAMES:
        return lambda system, p: function(system), {"p": None}
    # A parameter with a default keeps it, unless it was named, or its name is free and is mcval's.
    used = [
        each.name
        for each in own
        if each.name in (*ours, *needed) or (each.name in NAMES and each.name not in spelling)
    ]
    whole: Spelling = {ours.get(name, name): name for name in used}
    if len(whole) < len(used):
        clash = next(name for name in used if name in spelling and name not in ours)
        raise InputError(
            f"{spelling[clash]} stands for {clash}, so say what its own {clash} stands for too"
        )
    if not needs_p and not {"p", "q"} & whole.keys():
        whole["p"] = None

    def renamed(**given: Any) -> Any:
        values = {hers: given[name] for name, hers in whole.items() if hers}
        by_place = [values.pop(p.name, p.default) for p in own if p.kind == p.POSITIONAL_ONLY]
        return function(*by_place, **values)

    by_name = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in whole]
    renamed.__signature__ = inspect.Signature(by_name)  # type: ignore[attr-defined]
    renamed.__name__ = getattr(function, "__name__", "own")
    return renamed, whole
