"""Values, estimates, bounds and verdicts as tables for people."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction

from mcval.bounds.approximate import Approximation
from mcval.bounds.bound import Bound, BoundSet
from mcval.cli.output import at, number, reliability, say, spans, table
from mcval.model.results import Value, plain
from mcval.sampling.estimate import Estimate
from mcval.validation.validate import Validation


def _pair(value: Value, digits: int = 12) -> tuple[str, str]:
    if isinstance(value.failure, Fraction):
        return plain(value.reliability), plain(value.failure)
    return reliability(value.log_reliability, digits), number(value.failure, digits)


def _settings(parameters: dict[str, int]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items())


def values(results: Sequence[Value], name: str) -> None:
    rows = [(at(v, name), *_pair(v, 15), f"{v.log_reliability:.15g}") for v in results]
    table(f"{results[0].system}: exact, by {results[0].method}", (name, "R", "F", "log R"), rows)


def approximations(results: Sequence[Approximation], name: str) -> None:
    rows = [
        (
            at(v, name),
            *_pair(v),
            "unknown" if v.error is None else f"{v.error:.2g}",
            _settings(v.parameters),
        )
        for v in results
    ]
    title = f"{results[0].system}: {results[0].method}, an approximation and not a bound"
    table(title, (name, "R", "F", "error indication", ""), rows)


def estimates(results: Sequence[Estimate], name: str) -> None:
    rows = []
    for each in results:
        works, fails = spans(each.log_reliability_interval, 6)
        span = f"R {works}" if each.failure > 0.5 else f"F {fails}"
        span += " (approximate)" if each.approximate else ""
        rows.append(
            (at(each, name), *_pair(each, 7), span, each.method, f"{each.samples:,}", each.stopped)
        )
    columns = (
        name,
        "R",
        "F",
        f"{100 * results[0].confidence:.10g}% interval",
        "method",
        "samples",
        "stopped",
    )
    table(f"{results[0].system}: {_seeds(results)}", columns, rows)
    if len(results) == 1 and results[0].chosen_because:
        say(f"auto chose {results[0].method}: {results[0].chosen_because}")


def _seeds(results: Sequence[Estimate]) -> str:
    return "seed " + ", ".join(dict.fromkeys(str(each.seed) for each in results))


def _bound_row(item: Bound) -> tuple[str, ...]:
    down, up = (
        (ROUND_FLOOR, ROUND_CEILING) if item.side == "lower" else (ROUND_CEILING, ROUND_FLOOR)
    )
    pair = reliability(item.log_reliability, 13, down), number(item.failure, 13, up)
    return item.method, item.side, *pair, _settings(item.parameters)


def bounds(results: Sequence[BoundSet], name: str) -> None:
    for each in results:
        columns = ("method", "side of R", "R", "F", "")
        table(f"{each.system}, {name} = {at(each, name)}", columns, map(_bound_row, each.items))
        for method, reason in each.skipped.items():
            say(f"{method}: {reason}")
        works, fails = spans(each.log_reliability_interval, 13)
        say(f"Best: R from {works}\n      F from {fails}\n")


def validations(results: Sequence[Validation], name: str) -> None:
    # Where F is small, its digits say more than R's row of nines.
    small = all(each.estimate.failure < 1e-3 for each in results)
    sides = [int(small or each.estimate.failure < 1e-5) for each in results]
    rows = [
        (
            at(each, name),
            "RF"[side],
            _pair(each.exact, 10)[side] if each.exact else "none",
            _pair(each.estimate, 6)[side],
            f"{each.estimate.method}{'~' * each.estimate.approximate}",
            f"{each.estimate.samples:,}",
            spans(each.bounds.log_reliability_interval, 8)[side],
            _pair(each.limit, 6)[side] if each.limit else "none",
            f"{each.detectable_error:.1e}"
            if each.estimate.reliability > 1e-3
            else f"{each.detectable_rel_error:.1e} R",
            f"{each.digits:.1f}",
            each.verdict if each.conclusive or each.verdict != "consistent" else "inconclusive",
        )
        for each, side in zip(results, sides)
    ]
    columns = (
        name,
        "",
        "exact",
        "estimate",
        "method",
        "samples",
        "best bounds",
        "limit",
        "detectable",
        "digits",
        "verdict",
    )
    title = f"{results[0].system}: {_seeds([each.estimate for each in results])}"
    table(title, columns, rows)
    first, tests = results[0], [test for each in results for test in each.comparisons]
    if first.exact_reason:
        say(f"No exact value: {first.exact_reason}. The estimate is tested against the bounds.")
    elif first.engines:
        say(f"Exact by sweep, and checked by {', '.join(value.method for value in first.engines)}.")
    if any(each.estimate.approximate for each in results):
        say("~ marks an estimate whose interval, and so its false-alarm rate, is approximate.")
    for each, side in zip(results, sides):
        for test in (test for test in each.comparisons if not test.consistent):
            ours, theirs = (
                spans(span, 12)[side] for span in (test.subject_interval, test.reference_interval)
            )
            say(
                f"At {name} = {at(each, name)}, {test.subject} gives {'RF'[side]} = {ours}, "
                f"and {test.reference} gives {theirs}."
            )
    for each in (each for each in results if each.advice):
        say(f"At {name} = {at(each, name)}, less than one digit was checked: {each.advice}.")
    failed = sum(not test.consistent for test in tests)
    verdict = "consistent" if all(each.conclusive for each in results) else "inconclusive"
    say(
        f"{'inconsistent' if failed else verdict}: {failed} of {len(tests)} comparisons "
        f"failed, at a false-alarm rate of {first.false_alarm_rate:g} over all of them."
    )
