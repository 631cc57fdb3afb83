"""A `Check` in words, for the command line and for a failed assertion."""

import os
import shlex

from mcval.checking.candidates import NUMBERS
from mcval.checking.results import Check
from mcval.checking.slack import in_words


def summary(report: Check, command: str | None = None) -> str:
    """`command` is the program, if it is one that reads its cases as lines."""
    covered, example = report.covered, report.counterexample
    lines = [
        f"{report.verdict}: {report.disagreements} of {report.cases} cases disagree",
        f"Covered {covered['smallest']} to {covered['largest']}, {covered['maps']} of them with "
        f"maps; {', '.join(covered['topologies'])}; {_patterns(covered['patterns'])}",
    ]
    if report.assumed:
        lines.append(f"Assumed from its parameters: {'; '.join(report.assumed)}")
    if report.read_as:
        lines.append(f"Its answers were read as {report.read_as}")
    if report.printed_digits:
        lines.append(f"It prints up to {report.printed_digits} digits, and was judged to those")
    what = "a value on the wrong side by a share" if report.slack else "a relative error"
    for source, error in report.detectable_rel_error.items():
        lines.append(
            f"{report.judged_by[source]} judged by {source.replace('exact', 'exact values')}: "
            f"{what} above {error:.2g} would show in any of them"
        )
    if report.slack:
        count = report.slack["candidate"]["cases"]
        lines += [
            f"Tightness, as the relative error in log R on {count} cases:",
            *in_words(report.slack),
        ]
    if report.false_alarm_rate:
        lines.append(f"False-alarm rate over the whole run: {report.false_alarm_rate:g}")
    if report.no_answer:
        lines.append(
            f"Smallest case with no answer: {report.no_answer}; if it is only slow there, raise "
            "--timeout, or leave such cases out"
        )
    elif report.verdict == "inconclusive":
        lines.append("It answered too few cases to mean anything; raise --timeout or --max-seconds")
    if report.not_covered:
        lines += ["Not covered:", *(f"  - {gap}" for gap in report.not_covered)]
    if example:
        low, high = example.expected
        expected = repr(low) if low == high else f"{low!r} to {high!r}"
        lines += [
            f"Smallest counterexample: {example.system}"
            + f", under {example.law}" * bool(example.law),
            f"  {example.problem}: {example.detail or repr(example.got)}",
            f"  {NUMBERS.get(report.returns, 'The right one')} is {expected}",
            *(f"  It would be right with {name}" for name in example.explanations),
            "  Reproduce with:",
            f"    echo {_echoed(example.reproduce)} | {command}"
            if command
            else f"    {example.reproduce}",
        ]
    return "\n".join([*lines, *(f"Hint: {hint}" for hint in report.hints)])


def _patterns(patterns: list[str]) -> str:
    if len(patterns) <= 8:
        return ", ".join(patterns)
    some = sorted(patterns, key=len)[: len(patterns) // 2 : len(patterns) // 6]
    return f"{len(patterns)} patterns, such as {', '.join(some)}"


def _echoed(line: str) -> str:
    """On Windows, `echo` would pass the quotes on."""
    return line if os.name == "nt" else shlex.quote(line)
