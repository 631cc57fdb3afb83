"""The box product as an approximation: grow the box until the value settles."""

import itertools
import math
from contextlib import suppress

from mcval.base.budget import Budget, OverBudgetError
from mcval.base.options import whole
from mcval.bounds.machinery.boxes import Boxes
from mcval.bounds.method import Approximated, Approximator, Attempt
from mcval.problems.methods import INDEPENDENT, UNION

_MOST_GROWTH = 24
_UNSETTLED, _BOUNDING_SECONDS = 1e-3, 0.2


def approximate(attempt: Attempt) -> Approximated:
    boxes, fixed = Boxes(attempt), attempt.parameters.get("k")
    reach = max(boxes.reach)
    step = max((reach - 1) // 4, 1)
    sides = range(reach, reach + _MOST_GROWTH * step, step)
    if fixed:
        sides = range(whole(fixed, "k", reach), reach - 1, -step)[2::-1]
    logs, side, rounding = [0.0], sides[0], 0.0  # A box smaller than the pattern gives R = 1.
    with suppress(*[] if fixed else [OverBudgetError]):
        for trying in sides:
            box = boxes.box(trying)
            low, high = boxes.product(box)
            if high == -math.inf:
                return -math.inf, 0.0, {"k": trying}
            side, rounding = trying, (high - low) / 2
            logs.append((low + high) / 2)
            if box == attempt.system.shape:
                logs += logs[-1:] * 3
            if not fixed and max(_changes(logs)[-2:]) <= 4 * rounding:
                break
    if len(logs) == 1:
        boxes.product(boxes.box(side))  # It says what even the least box would take.
    change = _still_to_come(_changes(logs), (side - reach) / step, (reach - 1) / step) + rounding
    log = min(logs[-1], 0.0)
    if change > _UNSETTLED * -log:
        # Where the box could hardly grow, certain bounds may say more than its changes do.
        certain = attempt.enclose(attempt.problem, Budget(_BOUNDING_SECONDS), ["leaders"])
        change = min(change, max(abs(log - end) for end in certain))
    return log, min(math.exp(min(log + change, 0)) * -math.expm1(-change), 1), {"k": side}


def _changes(logs: list[float]) -> list[float]:
    return [abs(after - before) for before, after in itertools.pairwise(logs)]


def _still_to_come(changes: list[float], grown: float, steps_in_a_window: float) -> float:
    """How far log R may yet move, judged by its changes as the box has `grown` by some steps.

    The changes fall steeply only each time the box has grown by a whole window. In between they
    can stay level, or pass through 0. So the last one is not taken to be smaller than the trend of
    those before, and it is counted for every step of a window, twice over.
    """
    change, ratio = changes[-1], 0.0
    if len(changes) > 2 and changes[-3]:
        ratio = min(changes[-2] / changes[-3], 1)
        change = max(change, changes[-2] * ratio)
    first_window = max(steps_in_a_window - grown, 0)
    return change * 2 * (max(steps_in_a_window, 1) + first_window) / (1 - min(ratio, 0.8))


APPROXIMATOR = Approximator(
    name="box-product",
    summary="exact boxes, over their overlaps, at any size",
    needs=(UNION, INDEPENDENT),
    parameters=("k",),
    approximate=approximate,
)
