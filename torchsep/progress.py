"""Progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext


@contextmanager
def progress(title: str, logged: str) -> Iterator[Callable[..., None]]:
    """Yield `show(done, total, note="")`, to call at the start and after each step.

    A terminal gets a bar under `title`, and a log up to ten lines that begin with `logged`.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)

    def show(done: int, total: int, note: str = "") -> None:
        if not bar.tasks:
            bar.add_task(title, total=total, completed=done)
            return
        bar.update(bar.task_ids[0], completed=done, description=title + note)
        if not console.is_terminal and done * 10 // total > (done - 1) * 10 // total:
            print(f"{logged} {done} of {total}{note}", file=sys.stderr)

    with bar if console.is_terminal else nullcontext():
        yield show
