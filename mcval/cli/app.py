"""The `mcval` command: its subcommands, and what becomes of errors."""

import functools
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mcval import __version__
from mcval.cli import analysis, checking, studies, values
from mcval.cli.output import progress_bar
from mcval.model.errors import InputError, TooLargeError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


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

    Exit status: 0 fine, 1 a disagreement was found, 2 bad input, 3 too large.
    """


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        def stop(status: int, message: object) -> typer.Exit:
            print(f"error: {message}", file=sys.stderr)
            return typer.Exit(status)

        try:
            with warnings.catch_warnings(), progress_bar():
                warnings.showwarning = lambda text, *_, **__: print(
                    f"warning: {text}", file=sys.stderr
                )
                command(**arguments)
        except InputError as error:
            raise stop(2, error) from None
        except TooLargeError as error:
            raise stop(3, error) from None
        except MemoryError:
            raise stop(
                3, "out of memory; lower --max-gigabytes, or use `bound` or `simulate`"
            ) from None
        except KeyboardInterrupt:
            raise stop(130, "interrupted") from None

    return run


for _module in (values, checking, analysis, studies):
    for _name, _command in _module.COMMANDS.items():
        app.command(_name)(_reporting(_command))


def main() -> None:
    sys.set_int_max_str_digits(0)  # Exact results can have any number of digits.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    app(prog_name="mcval")
