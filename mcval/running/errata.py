"""Which rows of a results file an earlier release may have got wrong. See docs/file-formats.md."""

import math
import re

from mcval.problems.system import System
from mcval.rules.pattern_tree import leaves_of
from mcval.rules.rule import RULE_TEXT
from mcval.rules.windows import reach_of

REVISED = "revised"
"""Marks such a row that was worked out after the faults were mended, with their round."""

_LEAST_SAFE_CHANCE = 1e-50
"""With a smaller p or q, the mass of a state could underflow after a matrix power."""
_ALWAYS_PLAIN_CELLS = 13
"""No release has made the table of so small a window, at two levels, by a translation."""


def revision_needed(system: System, law: str | None, sampled: bool, least_chance: float) -> int:
    """The last round of faults that could reach a result of this kind; 0 if none could."""
    if _may_have_been_mistranslated(system, law):
        return 2
    extreme = not sampled and least_chance < _LEAST_SAFE_CHANCE
    return int(extreme or _wrong_in_0_3_0(system, law, sampled))


def _has_levels(law: str | None) -> bool:
    return (law or "").startswith(("levels", "poisson", "binomial"))


def _may_have_been_mistranslated(system: System, law: str | None) -> bool:
    """Up to release 0.4.0, a translation of a user's rule was trusted too readily."""
    for rule in re.findall(RULE_TEXT, system.pattern):
        _, *window, _ = rule.split(":")
        cells = math.prod(map(int, window[0].split("x"))) if window else math.inf
        if cells > _ALWAYS_PLAIN_CELLS or _has_levels(law):
            return True
    return False


def _wrong_in_0_3_0(system: System, law: str | None, sampled: bool) -> bool:
    # Round a short ring, a mask with O could be counted twice.
    reach = reach_of(system.windows)
    short = any(w and n < 2 * r - 1 for w, n, r in zip(system.wraps, system.shape, reach))
    counted = (w for event in system.rule.events if event.times > 1 for w in event.windows)
    if short and any(not window.is_a_sum for window in counted):
        return True
    # Beside a total, `sparse` could count a cap's cells by their levels, or a total's without.
    if _has_levels(law) and sampled and len(leaves_of(system.tree)) > 1:
        return any(window.fills(system.shape) for window in system.windows)
    # The sweep erred on a union of windows with low and with high thresholds.
    thresholds = [w for w in system.windows if not (w.solid or not w.is_a_sum)]
    return not sampled and len(system.windows) > 1 and bool(thresholds)
