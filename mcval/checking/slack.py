"""How tight a bound was on the cases of a check, beside a bound from the literature."""

import math
import statistics

from mcval.bounds.combining import combined
from mcval.checking.judging import Judge, Trial
from mcval.problems.results import log_of

Slack = dict[str, dict[str, float]]
_MOST_CASES, _SECONDS, _CLEAR = 120, 0.1, 1e-6


def slack_of(trials: list[Trial], judge: Judge) -> Slack:
    """The relative error in log R, where R is exact and not within `_CLEAR` of 0 or 1.

    A bound that says nothing, such as R ≥ 0, has an infinite error from below, and 1 from above.
    """
    side = "lower" if (judge.side == "lower") != judge.of_failure else "upper"
    peer = "esary-proschan" if side == "lower" else "fu-koutras"
    telling = [
        trial
        for trial in trials
        if trial.reference.source == "exact"
        and trial.answer.value is not None
        and _CLEAR < trial.reference.failure[0] < 1 - _CLEAR
    ]
    own, both = [], []
    for case, answer, reference in telling[:: len(telling) // _MOST_CASES + 1]:
        value = answer.value or 0.0
        value = math.exp(min(value, 0)) if judge.of_log else min(max(value, 0), 1)
        works, fails = (1 - value, value) if judge.of_failure else (value, 1 - value)
        own.append(abs(log_of(works, fails) / reference.log[0] - 1))
        if not case.problem.mirrored:
            for _, found in combined(case.problem.reduced, _SECONDS, [peer]).sides:
                if found.side == side:
                    both.append((own[-1], abs(found.log_reliability / reference.log[0] - 1)))
    series = dict(zip(("candidate", peer), zip(*both))) or {"candidate": tuple(own)}
    return {
        name: {"best": min(x), "typical": statistics.median(x), "worst": max(x), "cases": len(x)}
        for name, x in series.items()
        if x
    }


def in_words(slack: Slack) -> list[str]:
    def share(error: float) -> str:
        return "no bound at all" if error == math.inf else f"{error:.2g}" if error > 1e-9 else "0"

    return [
        f"  {name}: at best {share(x['best'])}, typically {share(x['typical'])}, at worst "
        f"{share(x['worst'])}"
        for name, x in slack.items()
    ]
