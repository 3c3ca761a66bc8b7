"""What the commands print. It is plain text, so a file's name is never taken for markup."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from torchsep.io import TraceFile


def say(label: str, text: object) -> None:
    """Print one row of a report."""
    print(f"{label:<12}{text}")


def describe(label: str, file: "TraceFile") -> None:
    """Print what a file was found to be."""
    interval = f"at {file.interval * 1000:g} ms" if file.interval else "at an unstated interval"
    traces = " x ".join(map(str, file.shape[:-1])) or "1"
    say(label, file.path)
    say("", f"{file.kind}, {file.sample_format}")
    say("", f"{traces} trace{'s' * (file.traces > 1)} of {file.samples} samples {interval}")
    for note in file.notes:
        say("", f"note: {note}")


@contextmanager
def progress(total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each gather: a terminal gets a bar, a log ten lines."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("Separating", total=total)

    def advance() -> None:
        bar.advance(task)
        done = int(bar.tasks[0].completed)
        if not console.is_terminal and done * 10 // total > (done - 1) * 10 // total:
            print(f"Separated {done} of {total}", file=sys.stderr)

    if console.is_terminal:
        with bar:
            yield advance
    else:
        yield advance
