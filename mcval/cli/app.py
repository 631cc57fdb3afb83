"""The `mcval` command: its subcommands, and what becomes of errors."""

import atexit
import copy
import dataclasses
import functools
import gc
import inspect
import logging
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from mcval import __version__
from mcval.base.disputes import settling_disputes
from mcval.base.errors import ContradictionError, InputError, ReadingWarning, TooLargeError
from mcval.base.notation import is_numeric, parse_number
from mcval.base.options import advice_on, offering
from mcval.cli import (
    analysis,
    checking,
    devices,
    formulas,
    growth,
    interruptions,
    lives,
    parts,
    questions,
    studies,
    values,
)
from mcval.cli.kernel_cache import keep_kernels
from mcval.cli.output import Pipe
from mcval.reports.progress import clear_progress, progress_bar
from mcval.reports.terminal import harmless
from mcval.sampling import backends

USES = {
    "Work out a reliability": ("validate", "solve", "bound", "simulate", "approximate"),
    "Check an algorithm or a table": ("check", "audit"),
    "Make tables and figures": ("table", "tightness", "limit", "study", "plot", "merge"),
    "Find formulas in the size": ("recurrence", "growth", "series"),
    "Judge parts against a specification": ("invert", "occurrences", "examine", "survival"),
    "Study a system's structure": ("polynomial", "signature", "importance", "compare", "arrange"),
    "Check this machine": ("devices",),
}


class _ByUse(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for use, names in USES.items():
            with formatter.section(use):
                summaries = (str(self.commands[name].help).partition("\n")[0] for name in names)
                formatter.write_dl([(name.ljust(11), text) for name, text in zip(names, summaries)])


class _DroppingNothing(TyperCommand):
    """An option that takes a list collects its repeats, and any other refuses them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(args=[*args])[2])
        for option in (each for each, times in given.items() if times > 1):
            harmless_flag = getattr(option, "is_flag", False) and not option.secondary_opts
            if not (option.multiple or harmless_flag):
                names = " or ".join([*option.opts, *option.secondary_opts])
                joined = "; join patterns with -or- or -and-" * (option.name == "pattern")
                ctx.fail(f"{names} takes one value, and was given {given[option]} times{joined}")
        return super().parse_args(ctx, args)


logging.getLogger("tifffile").addHandler(logging.NullHandler())  # A refusal says what it logs.

app = typer.Typer(
    cls=_ByUse,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


_KEYWORD = inspect.Parameter.KEYWORD_ONLY


_SHARES = ("confidence", "false_alarm_rate", "rel_error", "reliability", "tolerance")


def _share(text: object) -> float:
    """Such as 0.99, 99% or 200ppm."""
    return float(parse_number(text) if isinstance(text, str) and is_numeric(text) else text)  # type: ignore[arg-type]


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: a parameter that is a dataclass stands for its fields."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := parameter.annotation, type) and dataclasses.is_dataclass(group):
            groups[name] = group
            parameters += inspect.signature(group).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            fields = dataclasses.fields(group)
            given[name] = group(**{field.name: given.pop(field.name) for field in fields})
        command(**given)

    for each in (
        each
        for each in parameters
        if each.name in _SHARES and "str" not in str(each.annotation.__origin__)
    ):
        each.annotation.__metadata__[0].parser, each.annotation.__metadata__[0].metavar = (
            _share,
            "SHARE",
        )
    flat = inspect.Signature([each.replace(kind=_KEYWORD) for each in parameters])
    run.__signature__ = flat  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _version(asked: bool) -> None:
    if asked:
        print(f"mcval {__version__}")
        raise typer.Exit


@app.callback()
def _mcval(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    """Tell whether a number for the reliability of a lattice system is right.

    Exit status: 0 fine, 1 a disagreement or a failed part, 2 bad input, 3 too large, 4 any other
    failure, 5 inconclusive.
    """


def _tell(kind: str, message: object) -> None:
    clear_progress()
    print(harmless(f"{kind}: {message}"), file=sys.stderr)


def _failure(error: BaseException) -> tuple[int, object]:
    """The exit status and the message. Status 1 is kept for a disagreement."""
    if isinstance(error, InputError):
        return 2, error
    if isinstance(error, TooLargeError):
        return 3, error
    if isinstance(error, MemoryError):
        less = "lower --max-gigabytes, or use `bound` or `simulate`"
        return 3, f"out of memory; {advice_on('max_gigabytes', less, 'try a smaller problem')}"
    if isinstance(error, KeyboardInterrupt):
        return interruptions.exit_status(), "interrupted"
    if isinstance(error, OSError | ContradictionError):
        return 4, error
    return 4, f"a fault in mcval or a library, and no verdict: {type(error).__name__}: {error}"


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with offering(arguments):
            try:
                with warnings.catch_warnings(), progress_bar():
                    warnings.simplefilter("default", ReadingWarning)
                    warnings.showwarning = lambda text, *_, **__: _tell("warning", text)
                    settling_disputes(lambda: command(**arguments))
            except typer.Exit:
                raise
            except (Exception, KeyboardInterrupt) as error:
                status, message = _failure(error)
                _tell("error", message)
                raise typer.Exit(status) from None

    return run


for _module in (
    values,
    questions,
    checking,
    parts,
    lives,
    analysis,
    studies,
    growth,
    formulas,
    devices,
):
    for _name, _command in _module.COMMANDS.items():
        app.command(_name, cls=_DroppingNothing)(_reporting(expanded(_command)))


def app_for(arguments: list[str]) -> typer.Typer:
    """The app with only the command that is asked for, if the arguments name one.

    Typer builds the options of every command that it knows, which a short run would notice.
    """
    own = copy.copy(app)
    asked = [each for each in app.registered_commands if each.name in arguments[:1]]
    own.registered_commands = asked or app.registered_commands
    return own


def main() -> None:
    # Importing JAX makes many lasting objects, which the collector would search over and over.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
    # A sampler's thread lets go of the interpreter often, and by default waits 5 ms to get it back.
    sys.setswitchinterval(2e-4)
    interruptions.install()
    backends.leave_the_cards_alone()
    keep_kernels()
    sys.set_int_max_str_digits(0)  # Exact results can have any number of digits.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.stdout, sys.stderr = Pipe(sys.stdout), Pipe(sys.stderr)
    app_for(sys.argv[1:])(prog_name="mcval")
