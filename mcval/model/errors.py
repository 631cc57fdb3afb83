"""The exceptions that mcval raises on purpose, and its notes on how input was read."""

import inspect


class InputError(ValueError):
    """An argument or a file that mcval cannot use. The message names the value and the way out."""


class TooLargeError(Exception):
    """Work that would pass a budget of time or memory, refused before it is done."""


class NotApplicableError(InputError):
    """A method that does not cover the system it was given."""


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
