"""How a candidate is called, and what the names of its parameters say that it can take."""

import inspect
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcval.base.errors import InputError
from mcval.checking.pattern_sets import PLANAR
from mcval.laws.exactly import Exactly
from mcval.laws.law import Law
from mcval.laws.markov import Markov
from mcval.problems.problem import Problem
from mcval.problems.system import System
from mcval.rules.pattern_tree import Count, Leaf, Node, terms_of, tree_of
from mcval.rules.windows import Window

NAMES = ("m", "n", "r", "s", "k", "p", "q", "shape", "pattern", "topology")
FURTHER_NAMES = ("times", "kind", "rho", "failures", "levels")
"""These are filled in only for a parameter that has no default."""
PLACEHOLDER = re.compile(rf"\{{({'|'.join(NAMES + FURTHER_NAMES)})\}}")
Names = tuple[str, ...] | None
"""The names that a candidate is given its case by; None for one that takes (system, p)."""


def names_of(function: Callable[..., Any]) -> Names:
    """A function that can take two arguments is given (system, p), whatever they are called."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    try:
        signature.bind(None, None)
    except TypeError:
        pass
    else:
        return None
    parameters = [
        p for p in signature.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    needed = [p.name for p in parameters if p.default is p.empty]
    unknown = [name for name in needed if name not in NAMES + FURTHER_NAMES]
    title = getattr(function, "__name__", "your_function")
    names = tuple(p.name for p in parameters if p.name in NAMES or p.name in needed)
    if unknown or not is_complete(names):
        cause = (
            f"has a parameter {unknown[0]}" if unknown else "does not take a size and a probability"
        )
        raise InputError(
            f"cannot call {title}{signature}: it {cause}. mcval passes (system, p), or else "
            f"parameters named {', '.join(NAMES + FURTHER_NAMES)}. "
            f"{how_to_call(title, needed)}"
        )
    return names


def how_to_call(title: str, parameters: Sequence[str], axes: int | None = None) -> str:
    """Advice for a function that cannot be called: the least change that would do."""
    unknown = [name for name in parameters if name not in NAMES + FURTHER_NAMES]
    if not unknown and is_complete([*parameters, "p"]):
        if not is_complete(parameters):
            return "It has no parameter for p, so say which p it is for: --p 0.5, or p=0.5"
        if len(parameters) == 2:
            own = parameters[0]
            ways = f'--name {own}={own}, or names={{"{own}": "{own}"}}'
            return f"To have it called by its names, give {ways}"
    on_a_line = axes == 1 if axes else not {"m", "M", "shape"} & {*parameters}
    known = {"n": "n", "p": "p", "q": "1 - p"} | {
        name: name for name in ("k" if on_a_line else "mrs")
    }
    given = ", ".join(known.get(name, f"<{name}>") for name in parameters)
    sizes = '(m, n), (r, s) = system.shape, map(int, system.pattern.split("x"))'
    sizes = "(n,), k = system.shape, int(system.pattern)" if on_a_line else sizes
    adapter = f"it like this:\n\ndef adapter(system, p):\n    {sizes}\n    return {title}({given})"
    if not unknown:
        return f"Wrap {adapter}"
    free = next((name for name in known if name not in parameters and name not in "pq"), "p")
    example = f'names={{"{unknown[0]}": "{free}"}} (--name {unknown[0]}={free})'
    return f"Say what each stands for, as in {example}. Or wrap {adapter}"


def is_complete(names: Collection[str]) -> bool:
    return bool({"p", "q", "failures", "levels"} & {*names}) and bool({"n", "shape"} & {*names})


def called(
    function: Callable[..., Any], names: Names, system: System, p: Any, law: Law | None = None
) -> Any:
    if names is None:
        return function(system, p)
    given = arguments(names, system, p, law)
    parameters = inspect.signature(function).parameters.values()
    by_place = [
        given.pop(each.name, each.default)
        for each in parameters
        if each.kind == each.POSITIONAL_ONLY
    ]
    return function(*by_place, **given)


def arguments(
    names: Collection[str], system: System, p: Any, law: Law | None = None
) -> dict[str, Any]:
    """The case by name. On a line, `r` and `s` both give the window's length."""
    q = 1 - p if np.ndim(p) else float(f"{1 - p:.15g}")
    known = {
        "p": p,
        "q": q,
        "shape": system.shape,
        "pattern": system.pattern,
        "topology": system.topology,
    }
    known |= {"m": system.shape[0], "n": system.shape[-1]}
    first = terms_of(system.tree)[0][0]
    known |= {"times": first.times if isinstance(first, Count) else 1, "kind": system.kind}
    known["rho"] = float(law.correlation) if isinstance(law, Markov) else 0.0
    known |= dict.fromkeys(("failures", "levels") if law and law.option == "cells" else (), p)
    if block := _block(system.tree):
        known |= {"r": block.extent[0], "s": block.extent[-1], "k": block.threshold}
    if lacking := [name for name in names if name not in known]:
        raise InputError(f"the function takes {lacking[0]}, and {system} has none to give it here")
    return {name: known[name] for name in names}


def _block(tree: Node) -> Window | None:
    """The one block that a pattern is or counts, with its threshold, if there is one."""
    leaf = tree.part if isinstance(tree, Count) else tree
    if isinstance(leaf, Leaf) and len(leaf.event.windows) == 1:
        (window,) = leaf.event.windows
        if leaf.text == str(window) and not window.rotations_are_distinct:
            return window
    return None


def check_patterns(names: Names, patterns: Collection[str]) -> None:
    """Refuse a pattern that the candidate has no parameters to be told."""
    if names is None or "pattern" in names:
        return
    described = {"r", "s", "k"} & {*names}
    for pattern in patterns:
        block = _block(tree_of(pattern))
        if described and not (block and (block.solid or ("k" in names and len(described) > 1))):
            raise InputError(
                f"the parameters {', '.join(names)} cannot describe the pattern {pattern}; add one "
                "named pattern, or choose others with --pattern"
            )
    if not described and len(patterns) > 1:
        raise InputError(f"the parameters {', '.join(names)} name no pattern, so give just one")


class Claimed(NamedTuple):
    """What a candidate is taken to handle, and which of that was `assumed` from its names."""

    patterns: Any
    topologies: Any
    maps: bool
    oversize: bool
    assumed: tuple[str, ...]


def claimed(
    names: Names, patterns: Any, topologies: Any, maps: bool | None, oversize: bool | None
) -> Claimed:
    """Fill in whatever the user did not say."""
    assumed = []
    if names is not None and patterns is None and "pattern" not in names:
        patterns, words = _patterns_for(names)
        assumed.append(f"{words} (--pattern)")
        if "levels" in names:
            patterns = ["totals" if "m" in names else "line-totals"]
            assumed[-1] = "totals of k (--pattern)"
        if "times" in names:
            patterns = ["counts" if "m" in names else "line-counts"]
            assumed[-1] = "blocks that occur so many times, overlapping or not (--pattern)"
    if names is not None and topologies is None and "topology" not in names:
        topologies = ["linear"]
        assumed.append("the linear topology only (--topology)")
    if names is not None and maps is None:
        assumed.append("one p for all components (--maps)")
    if names is not None and oversize is None:
        assumed.append("no window longer than an axis (--oversize)")
    on_a_line = names is not None and not {"m", "shape"} & {*names}
    patterns = (("runs", "scans") if on_a_line else PLANAR) if patterns is None else patterns
    maps, oversize = (names is None if given is None else given for given in (maps, oversize))
    return Claimed(patterns, topologies, bool(maps), bool(oversize), tuple(assumed))


def _patterns_for(names: tuple[str, ...]) -> tuple[list[str], str]:
    sides = {"r", "s"} & {*names}
    if not {"m", "shape"} & {*names}:
        if "k" in names and sides:
            return ["scans"], f"k failed within {min(sides)} on a line of n"
        return (
            (["runs"], "runs on a line of n")
            if sides or "k" in names
            else (["2"], "two in a row on a line of n")
        )
    if len(sides) == 2:
        return (
            (["blocks", "thresholds"], "k failed within r x s")
            if "k" in names
            else (["blocks"], "r x s blocks only")
        )
    if sides or "k" in names:
        raise InputError(
            f"cannot tell the pattern from {', '.join(names)}; a block needs both r and s"
        )
    return ["adjacent"], "the pattern 1x2-or-2x1"


def given_for(problem: Problem) -> Any:
    """What a candidate gets for p. Under `cells`: the number failed, or each level's chance."""
    law, components = problem.law, problem.components
    if isinstance(law, Exactly):
        return law.failed
    if law.option == "cells":
        return components.chances.ravel() if components.iid else components.chances
    return (
        components.p.item()
        if components.iid
        else np.array(np.broadcast_to(components.p, law.shape))
    )
