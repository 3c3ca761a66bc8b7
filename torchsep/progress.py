"""Progress, on standard error."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta


@contextmanager
def progress(title: str, logged: str, *, as_share: bool = False) -> Iterator[Callable[..., None]]:
    """Yield `show(done, total, note="")`, to call at the start and after each step.

    A terminal gets a bar under `title`, and a log up to ten lines that begin with `logged`. With
    `as_share` the steps mean nothing to the user, and the log gives the time left in their place.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    counts = [] if as_share else [MofNCompleteColumn()]
    columns = (*Progress.get_default_columns(), *counts, TimeElapsedColumn())
    bar = Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),  # what is printed there then goes above the bar
        speed_estimate_period=math.inf,  # the time left, from all of the run so far
    )
    task = bar.add_task(title, total=None)
    tenths = 0  # that the log has reached

    def show(done: int, total: int, note: str = "") -> None:
        nonlocal tenths
        if bar.tasks[0].total is None:
            bar.reset(task, total=total, completed=done)
            tenths = done * 10 // max(total, 1)
            return
        bar.update(task, completed=done, description=title + note)
        if not console.is_terminal and done * 10 // total > tenths:
            tenths = done * 10 // total
            count = f"{done / total:.0%}" if as_share else f"{done} of {total}"
            left = _left(bar.tasks[0].time_remaining) if as_share else ""
            print(f"{logged} {count}{note}{left}", file=sys.stderr)

    with bar if console.is_terminal else nullcontext():
        yield show


def _left(seconds: float | None) -> str:
    return f", about {timedelta(seconds=seconds)} left" if seconds else ""
