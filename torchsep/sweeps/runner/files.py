"""The tables and records in a run's folder. Each is written whole or not at all."""

import csv
from collections.abc import Sequence
from enum import Enum
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import yaml
from torch import Tensor

from torchsep.sweeps.report import Row
from torchsep.sweeps.runner.spreadsheets import as_line, original

_PRINTED_LINES = 40
_PRINTED_WIDTH = 60  # of a cell


def write_table(rows: Sequence[Row], path: Path) -> None:
    """Save the rows as CSV. Text that a spreadsheet would run as a formula gets a leading quote."""
    write_text("".join(map(as_line, _lines(rows))), path)


def print_table(rows: Sequence[Row]) -> None:
    """Print the first rows in aligned columns."""
    lines = [[_printable(text) for text in line] for line in _lines(rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines[:_PRINTED_LINES]:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    print("The rest is in table.csv.\n" if len(lines) > _PRINTED_LINES else "")


def read_table(path: Path) -> list[Row]:
    """Return the rows of a CSV file, as the text that was saved."""
    with path.open(newline="", encoding="utf-8") as file:
        lines = [list(map(original, line)) for line in csv.reader(file) if line]
    return [dict(zip(lines[0], line, strict=False)) for line in lines[1:]]


def cell(value: Any) -> str:
    """Return a value as a table shows it."""
    if isinstance(value, Tensor | np.generic) and value.ndim == 0:
        value = value.item()
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


def number(text: str) -> float | None:
    """Return the number that a cell holds, if it holds one."""
    try:
        return float(text)
    except ValueError:
        return None


def as_yaml(tree: Any) -> str:
    """Return YAML in which a path is its text."""
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def read_yaml(path: Path) -> dict[str, Any]:
    """Return a record, which is empty if the file is absent or damaged."""
    try:
        tree = yaml.safe_load(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError):
        return {}
    return tree if isinstance(tree, dict) else {}


def write_text(text: str, path: Path) -> None:
    """Replace a file in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid4().hex}")
    draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
    draft.replace(path)


class _Dumper(yaml.SafeDumper):
    """Also writes paths and enums, and quotes text that OmegaConf would take for a number."""

    def represent_text(self, value: Path | str) -> yaml.Node:
        style = "'" if number(str(value)) is not None else None
        return self.represent_scalar("tag:yaml.org,2002:str", str(value), style)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_multi_representer(Path, _Dumper.represent_text)
_Dumper.add_multi_representer(Enum, lambda dumper, member: dumper.represent_text(member.name))


def _lines(rows: Sequence[Row]) -> list[list[str]]:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    return [list(map(str, columns)), *([cell(row.get(key)) for key in columns] for row in rows)]


def _printable(text: str) -> str:
    text = text if text.isprintable() else repr(text)[1:-1]
    return text if len(text) <= _PRINTED_WIDTH else f"{text[: _PRINTED_WIDTH - 3]}..."
