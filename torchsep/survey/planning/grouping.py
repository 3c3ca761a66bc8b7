"""Divide the traces of a file into gathers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.io.headers import field

Columns = Mapping[str, np.ndarray]

_RECORD_KEYS = ("fldr", "cdp", "ep")
_SORT_KEYS = (*_RECORD_KEYS, "iline", "xline", "sx", "gx", "offset")
GEOMETRY = (*_SORT_KEYS, "tracf", "sy", "gy")
_USUAL_FOLD = 4  # fewer traces than this share a value by chance, as in binned midpoints


@dataclass(frozen=True)
class Grouping:
    """Each gather's label and trace positions, and in words how they were found."""

    labels: list[str]
    positions: list[np.ndarray]
    basis: str

    def __str__(self) -> str:
        sizes = sorted({len(positions) for positions in self.positions})
        traces = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else f"{sizes[0]}"
        return (
            f"{len(self.labels)} gather{'s' * (len(self.labels) > 1)} of {traces} "
            f"trace{'s' * (sizes[-1] > 1)}, {self.basis}"
        )


def scan_headers(file: TraceFile, gather_by: str | None = None) -> Columns:
    """Read the header fields that grouping and pairing need; an array has none."""
    chosen = () if gather_by is None else (gather_by,)
    return file.headers(*GEOMETRY, *chosen) if file.header_size else {}


def group_traces(file: TraceFile, columns: Columns, gather_by: str | None = None) -> Grouping:
    """Group by the header `gather_by` or, without one, by the key that the file is sorted on."""
    if not columns:
        if gather_by is not None:
            raise InputError(
                f"{file.path} is an array with no trace headers, so it has no {gather_by!r}. "
                "Leave out --gather-by, and save it with shape (gathers, traces, samples)."
            )
        return group_array(file, ndim=2)
    if gather_by is not None:
        return _by_value(field(gather_by).name, columns[gather_by], columns)

    if key := _sort_key(columns, _USUAL_FOLD):
        return _by_run(key, columns[key])
    for key in _RECORD_KEYS:  # a single gather, or gathers whose traces are scattered
        values = columns[key]
        if values.any() and len(np.unique(values)) <= max(1, len(values) // _USUAL_FOLD):
            return _by_value(key, values, columns)
    if key := _sort_key(columns, 2):
        return _by_run(key, columns[key])
    return Grouping(["all traces"], [np.arange(file.traces)], "as no header divides them")


def group_array(file: TraceFile, ndim: int) -> Grouping:
    """Take the last `ndim` axes of an array as one gather or volume."""
    shape = file.shape if len(file.shape) > 1 else (1, file.samples)
    positions = np.arange(file.traces).reshape(-1, *shape[-ndim:-1])
    labels = [
        f"index {list(index)}" if index else "all traces" for index in np.ndindex(shape[:-ndim])
    ]
    return Grouping(labels, list(positions), "by the array's axes")


def _sort_key(columns: Columns, fold: int) -> str | None:
    """Return the first key that changes, but on average only after `fold` traces or more."""
    for key in _SORT_KEYS:
        if 1 < len(_run_starts(columns[key])) <= len(columns[key]) / fold:
            return key
    return None


def _run_starts(values: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1]])


def _by_run(key: str, values: np.ndarray) -> Grouping:
    """Start a gather wherever the key changes, so that a reused shot number joins nothing."""
    starts = _run_starts(values)
    labels = [f"{key} {value}" for value in values[starts]]
    return Grouping(labels, np.split(np.arange(len(values)), starts[1:]), f"by {key}")


def _by_value(key: str, values: np.ndarray, columns: Columns) -> Grouping:
    """Collect the traces of each value, wherever in the file they lie."""
    order = np.argsort(values, kind="stable")
    starts = _run_starts(values[order])
    if len(starts) == len(_run_starts(values)):
        return _by_run(key, values)
    along = ("tracf", "gx", "offset") if key in ("fldr", "ep", "sx") else ("offset", "cdp", "sx")
    return Grouping(
        [f"{key} {value}" for value in values[order[starts]]],
        [_in_spatial_order(group, along, columns) for group in np.split(order, starts[1:])],
        f"by {key}, collected from across the file",
    )


def _in_spatial_order(group: np.ndarray, along: tuple[str, ...], columns: Columns) -> np.ndarray:
    """Put neighbours side by side, by the first key that tells the traces apart."""
    for key in along:
        values = columns[key][group]
        if len(np.unique(values)) == len(values):
            return group[np.argsort(values)]
    return group
