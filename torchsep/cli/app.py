"""The entry point: the commands, and how a failure reaches the user."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import TextIOWrapper
from typing import Annotated

import typer

from torchsep import __version__
from torchsep.cli.demo import demo
from torchsep.cli.demultiple import demultiple
from torchsep.cli.groups import grouped
from torchsep.cli.info import info
from torchsep.cli.predict import predict
from torchsep.cli.run import SETTINGS, run
from torchsep.cli.separate import separate
from torchsep.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (grouped(demultiple), grouped(separate), grouped(predict), grouped(info), demo):
    app.command()(command)
app.command(context_settings=SETTINGS)(run)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"torchsep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Separate seismic primaries from multiples, in a recorded line or with your own prediction."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit. Bad input gives its message and status 1, no traceback."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with _exiting_on_termination():
            app(arguments, prog_name="torchsep")
    except InputError as error:
        message = str(error)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message = f"{place}{error.strerror or error}. Check the paths and the free disk space."
    except (MemoryError, RuntimeError) as error:
        signs = ("out of memory", "can't allocate memory", "bad_alloc")
        if isinstance(error, RuntimeError) and not any(sign in str(error) for sign in signs):
            raise
        message = "Out of memory. Give a smaller --memory, fewer --workers, or smaller gathers."
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)


@contextmanager
def _exiting_on_termination() -> Iterator[None]:
    """Turn a scheduler's SIGTERM into an ordinary exit, which removes unfinished outputs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
