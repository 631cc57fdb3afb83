"""A lifetime, at some times."""

import math

from mcval.analysis.lifetime import Lifetime
from mcval.problems.digits import outward, supported, supported_digits
from mcval.reports.printer import Printer

_TIMES = 10


def report(out: Printer, life: Lifetime, title: str = "", asked: bool = False) -> None:
    assert life.survival_interval and life.mean_time_to_failure_interval
    rows = [
        (
            f"{time:.6g}",
            supported(value, (low, high), 8),
            outward((low, high), supported_digits((low, high), 6) + 2),
        )
        for time, value, low, high in zip(life.times, life.survival, *life.survival_interval)
    ]
    step = 1 if asked or out.format else -(-len(rows) // _TIMES)
    kind = f"{100 * life.confidence:.10g}%" if life.confidence else "certain"
    out.table(title, ("time", "R", f"{kind} interval"), rows[::step])
    named = [
        ("Mean time to failure", life.mean_time_to_failure, life.mean_time_to_failure_interval)
    ]
    for name, value, ends in named + [
        (f"Time at which R falls to {r:.12g}", t, e) for r, t, e in life.crossings
    ]:
        about = f"about {supported(value, ends, 6)}, and " * (not math.isnan(value))
        sure = f"with {kind} confidence" if life.confidence else "certainly"
        out.say(f"{name}: {about}{sure} {outward(ends, supported_digits(ends, 4) + 2)}")
    if life.confidence:
        out.say(
            f"From {life.samples:,} sampled lives, with seed {life.seed}. The mean's interval is "
            "approximate."
        )
    if life.advice:
        out.say(f"Where an interval is too wide, it gives no value; {life.advice}.")
