"""Which rows of a results file an earlier release may have got wrong. See docs/file-formats.md."""

import re

from mcval.model.pattern_tree import leaves_of
from mcval.model.rules import RULE_TEXT
from mcval.model.system import System
from mcval.model.truth_tables import Tabulated
from mcval.model.windows import reach_of

REVISED = "revised"
"""Marks such a row that was worked out after the faults were mended."""

LEAST_SAFE_CHANCE = 1e-50
"""With a smaller p or q, the mass of a state could underflow after a matrix power."""


def may_have_been_wrong(system: System, law: str | None, sampled: bool) -> bool:
    """Whether one of the faults of release 0.3.0 could reach a result of this kind."""
    rules = [re.fullmatch(RULE_TEXT, leaf.text) for leaf in leaves_of(system.tree)]
    has_levels = (law or "").startswith(("levels", "poisson", "binomial"))
    # A rule was known by two levels only, and one of the whole lattice was run in single precision.
    if any(rule and (has_levels or rule[0].count(":") == 1) for rule in rules):
        return True
    # Round a short ring, a mask with O could be counted twice.
    reach = reach_of(system.windows)
    short = any(w and n < 2 * r - 1 for w, n, r in zip(system.wraps, system.shape, reach))
    counted = (w for event in system.rule.events if event.times > 1 for w in event.windows)
    if short and any(isinstance(window, Tabulated) for window in counted):
        return True
    # Beside a total, `sparse` could count a cap's cells by their levels, or a total's without.
    if has_levels and sampled and len(leaves_of(system.tree)) > 1:
        return any(window.fills(system.shape) for window in system.windows)
    # The sweep erred on a union of windows with low and with high thresholds.
    thresholds = [w for w in system.windows if not (w.solid or isinstance(w, Tabulated))]
    return not sampled and len(system.windows) > 1 and bool(thresholds)
