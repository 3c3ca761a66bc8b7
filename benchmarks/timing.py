"""Timing that is fair to both sides of a comparison."""

from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import TypeVar

from rich.console import Console
from rich.table import Table

from torchsep.sweeps.runner.files import write_table

Result = TypeVar("Result")
Row = dict[str, object]


def once(work: Callable[[], Result]) -> tuple[float, Result]:
    """Return the seconds that one call takes, and its result."""
    start = perf_counter()
    result = work()
    return perf_counter() - start, result


def race(*contenders: Callable[[], object], rounds: int = 15) -> list[float]:
    """Return each one's median seconds. They take turns, after one round to warm up."""
    times = [[once(work)[0] for work in contenders] for _ in range(rounds + 1)]
    return [median(column) for column in zip(*times[1:], strict=True)]


def show(rows: list[Row], title: str) -> None:
    """Print the rows as a table."""
    table = Table(*max(rows, key=len), title=title)
    for row in rows:
        table.add_row(*(f"{v:.3g}" if isinstance(v, float) else _text(v) for v in row.values()))
    Console(width=160, markup=False).print(table)


def save(rows: list[Row], folder: Path) -> None:
    """Write the rows as an experiment writes its table."""
    folder.mkdir(parents=True, exist_ok=True)
    cells = [{k: v if isinstance(v, float) else _text(v) for k, v in row.items()} for row in rows]
    write_table(cells, folder / "table.csv")


def _text(value: object) -> str:
    return " x ".join(map(str, value)) if isinstance(value, tuple) else str(value)
