"""The rates that meet some targets, and the laws of counts."""

from typing import Any

import numpy as np

from mcval.analysis import occurrences as counting
from mcval.problems.digits import number, outward, supported, supported_digits
from mcval.questions.inversion_result import Inversion
from mcval.reports.printer import Printer
from mcval.reports.values import at, subject


def inversions(out: Printer, results: list[Inversion], target: str) -> None:
    name, rows = "q" if results[0].factor is None else "factor", []
    for each in results:
        value, (low, high) = getattr(each, name), getattr(each, f"{name}_interval")
        digits = min(supported_digits((low, high), 10) + 2, 10)
        kind = "certain" if each.confidence is None else f"{100 * each.confidence:.10g}% confidence"
        if each.approximate:
            kind = f"approximate, aiming at {kind}" if each.confidence else "approximate"
        aim = number(each.reliability if target == "R" else each.failure, 15)
        rows.append(
            (aim, supported(value, (low, high)), outward((low, high), digits), kind, each.method)
        )
    out.table(subject(results[0]), (target, name, "interval", "which is", "from"), rows)
    if any(each.method == "box-product" for each in results):
        out.say(f"Where {name} is from box-product it is an approximation, within the interval.")
    for each, row in zip(results, rows):
        if each.advice:
            out.say(
                f"At {target} = {row[0]} the interval is too wide to give a value; {each.advice}."
            )
        if not each.certain:
            source = f"sampling, with seed {each.seed}" if each.confidence else "an integral"
            out.say(
                f"At {target} = {row[0]} the bounds prove only "
                f"{outward(each.certain_interval, 5)}, "
                f"and the narrower interval is from {source}."
            )


def counts(out: Printer, results: list[Any], name: str) -> None:
    first, sampled = results[0], isinstance(results[0], counting.OccurrencesEstimate)
    digits = 15 if out.format == "csv" else 4 if sampled else 10
    rows = []
    for each in results:
        chances, poisson = [*each.probabilities, each.more], [*each.poisson, each.poisson_more]
        columns = [
            [*range(len(each.probabilities)), "more"],
            [number(chance, digits) for chance in chances],
            [number(min(total, 1), digits) for total in np.cumsum(chances)],
            [number(chance, digits if sampled else min(digits, 6)) for chance in poisson],
        ]
        if sampled:
            columns[2] = [*(outward(span, 4) for span in each.at_most_intervals), "1"]
            columns.insert(2, [outward(span, 3) for span in [*each.intervals, each.more_interval]])
        rows += [(at(each, name), *row) for row in zip(*columns)]
    heads = [name, first.of, "probability", "at most", "Poisson"]
    title = f"{first.system}: exact"
    if sampled:
        heads.insert(3, "interval")
        title = f"{first.system}: {first.samples:,} samples, seed {first.seed}"
    if len(results) == 1 and not out.format:
        title = title.replace(":", f", {name} = {at(first, name)}:", 1)
        heads, rows = heads[1:], [row[1:] for row in rows]
    out.table(title, heads, rows, keys=1 + (len(results) > 1))
    if sampled:
        out.say(f"The intervals hold all at once, with {100 * first.confidence:.10g}% confidence.")
    means = ", ".join(number(each.expected_placements, 6) for each in results)
    out.say(f"Poisson is the limit law, whose mean is the expected number of placements: {means}.")
