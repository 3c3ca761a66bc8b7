"""What an experiment returns, and how its table is written."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

Row = dict[str, Any]
PRINTED_LINES = 40


@dataclass(frozen=True)
class Report:
    """An experiment's results.

    Attributes:
        rows: The lines of `table.csv`. A row may leave a column out.
        figures: Each is saved as `NAME.png`.
        tables: Further tables, each saved as `NAME.csv`.
    """

    rows: Sequence[Row]
    figures: dict[str, Figure]
    tables: dict[str, Sequence[Row]] = field(default_factory=dict)


def write_table(rows: Sequence[Row], path: Path) -> None:
    """Save the rows as CSV, and print them in aligned columns."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, *([_cell(row.get(key)) for key in columns] for row in rows)]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(lines)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines[:PRINTED_LINES]:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    print(f"The rest is in {path.name}.\n" if len(lines) > PRINTED_LINES else "")


def read_table(path: Path) -> list[Row]:
    """Return the rows of a CSV file, as text."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
