"""What the columns of an audited table may be called. docs/checking.md lists them for users."""

import re

from mcval.bounds.bound_table import BOUNDS
from mcval.bounds.results import BEST_BOUNDS
from mcval.questions.answers import method_names

VALUES = ("reliability", "printed", "failure")
SIDES = ("lower", "upper")
BY_METHOD = "by "
"""Begins the standard name of a column that holds one method's values, as in the papers."""

OF_FAILURE = " F"
"""Ends that name if the heading ends in (F). A side is then that of F."""

ACROSS = "across "
"""Begins that of a column for one p, in a table that has p across its columns."""
_STANDARD = {
    *VALUES,
    *("shape", "pattern", "topology", "p", "q", "p_odd", "q_odd", "tolerance"),
    *("dependence", "map", "system_kind"),
    *("method", "side", "quantity", "k", "b", "l1", "l2", "depth", "parameters"),
    *("log_reliability", "reliability_low", "reliability_high"),
}
_OTHER_NAMES = {
    "shape": ("size", "lattice"),
    "pattern": ("block",),
    "topology": ("type", "geometry"),
}
_OTHER_VALUES = {
    "reliability": ("R", "r", "rel", "system_reliability"),
    "failure": ("F", "f", "unreliability", "failure_probability"),
}


CLAIMING = (*VALUES, "log_reliability", "reliability_low", "reliability_high", BY_METHOD)
"""How the standard names of columns with values begin. The other known ones state the problem."""


def naming(header: list[str], pattern_given: bool = False) -> tuple[dict[int, str], list[str]]:
    """The standard name of each known column, and what a table with this header lacks.

    Another name counts only where the standard one is missing, so that a table may pass through
    columns of its own called `n` or `R`.
    """
    names = {index: name.lower() for index, name in enumerate(header) if name.lower() in _STANDARD}

    def adopt(standard: str, *others: str) -> bool:
        free = [
            i
            for other in others
            for i, name in enumerate(header)
            if name == other and i not in names
        ]
        if free and standard not in names.values():
            names[free[0]] = standard
        return standard in names.values()

    shaped, patterned, _ = (adopt(name, *others) for name, others in _OTHER_NAMES.items())
    if not (shaped or patterned) and adopt("system", "system"):
        shaped = patterned = True
    if not shaped and (shaped := adopt("n", "n", "N")):
        adopt("m", "m", "M")
    if not patterned:
        patterned = adopt("s", "s", "S") and adopt("r", "r", "R")
        patterned = patterned or (
            "k" in names.values() and "m" not in names.values() and "n" in names.values()
        )
    if "log_reliability" in names.values() or not {"p", "q"} & {*names.values()}:
        adopt("cells", "cells")  # Beside a p, a column of that name may well count them.
    if not {"p", "q"} & {*names.values()}:
        for index, name in enumerate(header):
            if fixed := re.fullmatch(r"(r|reliability|(f|failure))?_?at_[pq]", name):
                names[index] = f"{ACROSS}{'failure' if fixed[2] else 'reliability'} {index}"
    across = any(name.startswith(ACROSS) for name in names.values())
    if not (across or any(name in names.values() for name in VALUES)):
        for name, others in _OTHER_VALUES.items():
            adopt(name, *others)
        for index, name in enumerate(header):
            plain = re.sub(r"_?\([fF]\)$", "", name)
            if index not in names and (method := _method_column(plain)):
                names[index] = BY_METHOD + method + OF_FAILURE * (plain != name)
    found = set(names.values())
    needed = {
        "shape": shaped,
        "pattern (or give --pattern)": patterned or pattern_given,
        "p or q": across or bool(found & {"p", "q", "cells"}),
        " or ".join(VALUES): across
        or any(name in VALUES or name.startswith(BY_METHOD) for name in found),
    }
    return dict(sorted(names.items())), [name for name, present in needed.items() if not present]


def _method_column(name: str) -> str | None:
    """`janson upper` for a column called `janson_upper`, and `lower` for one called `LB`."""
    parts = re.fullmatch(
        r"(.*?)_?(?:\(?(lower|upper|lb|ub)([0-9]?)(?:_bound)?\)?|\(approx\.\)|(\(exact\)))?", name
    )
    if not parts:
        return None
    method = parts[1].replace("_", "-")
    side = {"l": "lower", "u": "upper"}.get((parts[2] or " ")[0])
    if side:
        return f"{method}{parts[3]} {side}".strip()
    if parts[4]:
        return method
    return (
        method
        if method in method_names() and method != BEST_BOUNDS and method not in BOUNDS
        else None
    )
