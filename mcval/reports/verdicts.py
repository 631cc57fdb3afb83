"""What `validate` prints: the answer first, then the evidence, and then the verdict."""

import math
from collections.abc import Iterator, Sequence

from mcval.bounds.results import is_doubted
from mcval.problems.digits import DOUBTED, spans
from mcval.problems.results import Value
from mcval.questions.validate import Validation
from mcval.reports.printer import Printer
from mcval.reports.values import at, is_an_integral, pair, seeds, subject, supported_pair
from mcval.sampling.estimate import Estimate
from mcval.validation.comparisons import width
from mcval.validation.judge import worst_of

_EXACT_DIGITS = 10


def validations(out: Printer, results: Sequence[Validation], name: str) -> None:
    sides, sampled = _sides(results), [each.estimate for each in results if each.estimate]
    out.say(f"{subject(results[0])}: {seeds(sampled) if sampled else 'no samples'}")
    for each, side in zip(results, sides):
        out.say(f"{name} = {at(each, name)}: {_answer(each, side)}")
    out.say("")
    several = len(results) > 1
    rows = [
        (*[at(each, name)] * several, *row)
        for each, side in zip(results, sides)
        for row in _compared(each, side, out.verbose)
    ]
    out.table("", (*[name] * several, "method", "kind", "gives", "agrees"), rows, keys=1 + several)
    out.say("")
    conclusion(out, results, name)


def _estimates(result: Validation) -> list[Estimate]:
    return [*filter(None, (result.estimate, result.second_estimate, result.plain_estimate))]


def _sides(results: Sequence[Validation]) -> list[int]:
    """0 to show R, and 1 to show F: where F is small, its digits say more than R's row of nines."""
    small = all(each.best.failure < 1e-3 for each in results)
    return [int(small or each.best.failure < 1e-5) for each in results]


def _answer(result: Validation, side: int) -> str:
    if result.fault:
        return f"no value, because of a fault; {result.verdict}"
    digits = _EXACT_DIGITS if result.exact else min(_certain_digits(result, side) + 2, 12)
    routes = [(result.bounds.log_reliability_interval, "certainly")]
    for each in _estimates(result):
        sure = (
            "approximately" if each.approximate else f"with {100 * each.confidence:.6g}% confidence"
        )
        routes.append((each.log_reliability_interval, sure))
    span, sure = min(routes, key=lambda route: width(route[0]))
    known = f"{sure} {spans(span, max(digits, 4))[side]}"
    if result.exact:
        known = "by numerical integration" if is_an_integral(result) else "exactly"
    agreed = min(result.digits, result.digits // 1 + 0.9)  # Never rounded up to a further digit.
    checked = f"{result.verdict}, {agreed:.1f} checked digits"
    value = (pair(result.best, digits) if result.exact else supported_pair(result.best, span, 12))[
        side
    ]
    return f"{'RF'[side]} {'is' if value == '--' else f'= {value},'} {known}; {checked}"


def _certain_digits(result: Validation, side: int) -> int:
    """The significant digits to which the bounds pin the value down, to a unit in the last."""
    low, high = result.bounds.log_reliability_interval
    if low == high:
        return 12
    if side:
        most, gap = -math.expm1(low), math.expm1(high) - math.expm1(low)
        size, width = math.log10(most), math.log10(max(gap, 1e-320))
    else:
        size = high / math.log(10)
        width = size + math.log10(-math.expm1(low - high))
    return min(max(math.floor(math.ceil(size) - width), 0), 12) if high < 0 else 0


def _compared(result: Validation, side: int, verbose: bool) -> Iterator[tuple[str, ...]]:
    """A row for each method. mcval's bounds share one, and approximations need `verbose`."""
    failed = {test.subject for test in result.comparisons if not test.consistent}

    def row(method: str, kind: str, gives: str, agrees: bool | None) -> tuple[str, ...]:
        return (
            method,
            kind,
            f"{'RF'[side]} {gives}",
            {True: "yes", False: "NO", None: "not judged"}[agrees],
        )

    for value in filter(None, (result.exact, *result.engines)):
        yield row(
            value.method, "exact", pair(value, _EXACT_DIGITS)[side], value.method not in failed
        )
    for each in _estimates(result):
        gives = spans(each.log_reliability_interval, 6)[side]
        yield row(
            each.method + "~" * each.approximate,
            f"{each.samples:,} samples",
            gives,
            each.method not in failed,
        )
    if items := result.bounds.items:
        held = not any(f"{item.method} {item.side}" in failed for item in items)
        count = len({item.method for item in items})
        yield row(
            "bounds",
            f"best of {count}",
            spans(result.bounds.log_reliability_interval, 8)[side],
            held,
        )
    for answer, found in zip(result.own, result.confirmations):
        gives = (
            pair(answer, _EXACT_DIGITS)[side]
            if isinstance(answer, Value)
            else spans(answer.log_reliability_interval, 8)[side]
        )
        yield row(
            found.name,
            f"your {found.kind}" + " bound" * (found.kind in ("lower", "upper")),
            gives,
            found.agrees,
        )
    for guess in filter(None, (result.approximation, result.limit)):
        if verbose or guess.method == result.best.method:
            yield row(
                guess.method,
                "approximation",
                pair(guess, 6)[side] + DOUBTED * is_doubted(guess),
                None,
            )


def _provenance(results: Sequence[Validation]) -> Iterator[str]:
    """Where the best values and the checked digits came from, and what the sampling adds."""
    first = results[0]
    if first.exact:
        by = first.exact.method + f" ({first.exact.shortcut})" * bool(first.exact.shortcut)
        again = f", and again by {' and '.join(v.method for v in first.engines)}"
        yield f"Exact by {by}{again * bool(first.engines)}."
    for each in _estimates(first):
        yield f"{each.method} was sampled on: {each.device}."
    for name, parts in first.relies_on.items():
        yield f"{name} relies on the trusted base{''.join(f'; {part}' for part in parts)}."
    certain = min(map(_certain_digits, results, _sides(results)))
    if first.exact and certain > first.digits + 2 and "bounds" not in first.checked_by:
        yield "The bounds agree more closely, but run on the same engine, so do not count."
    if (worst := max(each.detectable_rel_error for each in results)) < 1:
        yield (
            f"Sampling alone would have shown an error of {100 * worst:.2g}% in the smaller of R "
            "and F."
        )


def _cut_short(results: Sequence[Validation]) -> Iterator[str]:
    for each in results:
        stopped = [e.warning for e in _estimates(each) if e.stopped == "max_seconds"]
        yield from filter(None, (each.bounds.warning, *stopped))


def _on_her_own(result: Validation) -> Iterator[str]:
    hers = {f"{each.name} {each.kind}".removesuffix(" value") for each in result.confirmations}
    alone = all(test.consistent or test.subject in hers for test in result.comparisons)
    for each in result.confirmations:
        if each.agrees is False and alone:
            yield f"it is {each.name} that is off: mcval's own routes agree with each other"
        elif not each.tested:
            yield f"{each.name} is not ruled out, but not one digit of it could be checked"
        elif each.kind == "value" and each.agrees:
            yield f"{each.digits:.1f} digits of {each.name} are confirmed, by {each.by}"
        elif each.agrees is not False:
            what = "an approximation" if each.agrees is None else "a bound that holds"
            yield f"{each.name} is {what}, with {each.digits:.1f} digits right by {each.by}"


def conclusion(out: Printer, results: Sequence[Validation], name: str) -> None:
    first, tests = results[0], [test for each in results for test in each.comparisons]
    if first.exact_reason and out.verbose:
        out.say(f"No exact value: {first.exact_reason}.")
    if routes := dict.fromkeys(" and ".join(each.checked_by) for each in results if each.digits):
        out.say(f"The checked digits are those of log R on which {', or '.join(routes)} agree.")
    for late in dict.fromkeys(_cut_short(results)):
        out.say(f"Note: {late}.")
    for line in _provenance(results) if out.verbose else ():
        out.say(line)
    estimates = [e for each in results for e in _estimates(each)]
    if any(each.approximate for each in estimates):
        out.say("~ marks an estimate whose interval, and so its false-alarm rate, is approximate.")
    shown = (value for each in results for value in (each.limit, each.approximation))
    if (out.verbose or out.format) and any(map(is_doubted, shown)):
        out.say(
            f"{DOUBTED.strip()} marks an approximation that lies outside the certain bounds, or "
            "whose own error leaves it no digit."
        )
    for each, side in zip(results, _sides(results)):
        for test in (test for test in each.comparisons if not test.consistent):
            ours, theirs = (
                spans(span, 12)[side] for span in (test.subject_interval, test.reference_interval)
            )
            out.say(
                f"At {name} = {at(each, name)}, {test.subject} gives {'RF'[side]} = {ours}, "
                f"and {test.reference} gives {theirs}."
            )
    for each in results:
        for line in _on_her_own(each):
            out.say(f"At {name} = {at(each, name)}, {line}.")
    if any(each.fault for each in results):
        out.say("Two certain answers differ. This is a fault in mcval; please report it.")
    for each in (each for each in results if each.advice):
        out.say(f"At {name} = {at(each, name)}, less than one digit was checked: {each.advice}.")
    failed = sum(not test.consistent for test in tests)
    verdict = worst_of(each.verdict for each in results)
    out.say(
        f"{verdict}: {failed} of {len(tests)} comparisons "
        f"failed, at a false-alarm rate of {first.false_alarm_rate:g} in all."
    )
