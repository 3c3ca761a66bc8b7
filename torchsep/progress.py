"""Progress, on standard error."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext


@contextmanager
def progress(title: str, logged: str, *, as_share: bool = False) -> Iterator[Callable[..., None]]:
    """Yield `show(done, total, note="")`, to call at the start and after each step.

    A terminal gets a bar under `title`, and a log up to ten lines that begin with `logged`. With
    `as_share` the steps mean nothing to the user, and are not shown.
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
        redirect_stdout=False,
        speed_estimate_period=math.inf,  # the time left, from all of the run so far
    )

    tenths = [0]  # that the log has reached

    def show(done: int, total: int, note: str = "") -> None:
        if not bar.tasks:
            bar.add_task(title, total=total, completed=done)
            tenths[0] = done * 10 // max(total, 1)
            return
        bar.update(bar.task_ids[0], completed=done, description=title + note)
        if not console.is_terminal and done * 10 // total > tenths[0]:
            tenths[0] = done * 10 // total
            count = f"{done / total:.0%}" if as_share else f"{done} of {total}"
            print(f"{logged} {count}{note}", file=sys.stderr)

    with bar if console.is_terminal else nullcontext():
        yield show
