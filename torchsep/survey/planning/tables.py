"""Small tables of numbers that a user brings: picks, and a source's signature."""

import re
from pathlib import Path

import numpy as np

from torchsep.errors import InputError
from torchsep.io.detect import KIND_OF_SUFFIX, open_traces
from torchsep.io.output import PathName

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_table(path: PathName) -> np.ndarray:
    """Return the rows of an .npy file or of a text, which may have a heading and # comments."""
    if Path(path).suffix.lower() == ".npy":
        file = open_traces(path)
        return file.read().reshape(file.shape[0], -1).astype(float)
    text = Path(path).read_text("utf-8-sig", "replace")
    rows: list[list[str]] = []
    for number, line in enumerate(text.splitlines(), 1):
        cells = re.findall(r"[^\s,;]+", line.partition("#")[0])
        if cells and all(map(_NUMBER.fullmatch, cells)):
            rows.append(cells)
        elif cells and rows:
            raise InputError(
                f"{path}, line {number}, is not a row of numbers. Correct it, or start it with #."
            )
    if len({len(cells) for cells in rows}) != 1:
        raise InputError(
            f"{path} has no rows of numbers, or rows of different lengths. Give a text file with "
            "the same columns on every line."
        )
    return np.array(rows, float)


def read_signal(path: PathName) -> tuple[np.ndarray, float | None]:
    """Return one signal's samples, and their interval if the file gives it.

    It is a seismic file's first trace, a row or column of samples, or columns of seconds and those.
    """
    if KIND_OF_SUFFIX.get(Path(path).suffix.lower()) in ("SEG-Y", "SU"):
        file = open_traces(path)
        return file.read([0])[0].astype(float), file.interval
    table = read_table(path)
    table = table.T if len(table) == 1 else table
    if table.shape[1] == 1:
        return table[:, 0], None
    steps = np.diff(table[:, 0])
    if table.shape[1] > 2 or not np.abs(steps - steps.mean()).max() < steps.mean() / 2:
        raise InputError(
            f"{path} has {len(table)} rows of {table.shape[1]} numbers, and is not one signal. "
            "Give its samples alone, or rows of a time and a sample, at even steps of seconds."
        )
    return table[:, 1], float(steps.mean())
