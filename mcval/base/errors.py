"""The exceptions that mcval raises on purpose, and its notes on how input was read."""

import inspect


class InputError(ValueError):
    """An argument or a file that mcval cannot use. The message names the value and the way out."""


class TooLargeError(Exception):
    """Work that would pass a budget of time or memory, refused before it is done."""


class NotApplicableError(InputError):
    """A method that does not cover the system it was given."""


class ContradictionError(RuntimeError):
    """Two of mcval's own certain answers exclude each other.

    Each of `answers` is a name and an interval for log R.
    """

    def __init__(self, *answers: tuple[str, tuple[float, float]]) -> None:
        super().__init__(*answers)
        self.answers = answers

    def __str__(self) -> str:
        said = (
            f"{name} puts log R from {low:.12g} to {high:.12g}"
            for name, (low, high) in self.answers
        )
        return (
            f"this is a fault in mcval, so no value is given: {', and '.join(said)}. Please report "
            "it, with the command"
        )


def check_agreement(*answers: tuple[str, tuple[float, float]]) -> None:
    """Raises `ContradictionError` unless some log R lies in all these certain intervals."""
    highest = max(answers, key=lambda answer: answer[1][0])
    lowest = min(answers, key=lambda answer: answer[1][1])
    if highest[1][0] * (1 + 1e-8) > lowest[1][1] + 1e-290:
        raise ContradictionError(*sorted((highest, lowest), key=answers.index, reverse=True))


class ReadingWarning(UserWarning):
    """Says how a file or an argument was read, where something was dropped, scaled or repeated."""


def outside_mcval() -> int:
    """The `stacklevel` at which a warning points at the user's own line."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("mcval."):
        frame, level = frame.f_back, level + 1
    return level


def shown(value: object) -> str:
    """A user's value, quoted and cut short, for a message."""
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print integers of thousands of digits.
        return "a very long number"
    return text if len(text) <= 80 else text[:77] + "..."
