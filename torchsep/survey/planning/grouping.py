"""Divide the traces of a file into gathers."""

from dataclasses import dataclass, replace

import numpy as np

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.io.headers import LIVE, field
from torchsep.survey.planning.headers import Columns, Headers
from torchsep.survey.planning.restarts import restarts

_RECORD_KEYS = ("fldr", "cdp", "ep")
_SORT_KEYS = (*_RECORD_KEYS, "iline", "xline", "sx", "gx", "offset")
_SECTION_KEYS = ("offset", "tracf", "iline", "xline", "gx", "gy")  # whose gathers span many shots
_SPLIT = "split where the channels or offsets start again"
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


def group_traces(headers: Headers, gather_by: str | None = None, *, dead: bool = True) -> Grouping:
    """Group by the header `gather_by` or, without one, by the key that the file is sorted on.

    Auxiliary traces are in no gather. Dead ones keep their places, unless `dead` is false.
    """
    file = headers.file
    if not headers.columns:
        if gather_by is not None:
            raise InputError(
                f"{file.path} is an array with no trace headers, so it has no {gather_by!r}. "
                "Leave out --gather-by, and save it with shape (gathers, traces, samples)."
            )
        return group_array(file, ndim=2)
    kept = headers.seismic if dead else headers.live
    is_live = headers.roles[kept] == LIVE
    columns = {key: _mended(values, is_live) for key, values in headers.at(kept).items()}
    found = group_by_keys(columns, gather_by)
    found = replace(found, positions=[kept[positions] for positions in found.positions])
    key = None if gather_by is None else field(gather_by)
    if key and len(found.labels) == 1:
        wider = f"; if it has 4 bytes, give --gather-by {key.byte}:4" * (key.size < 4)
        found = replace(found, basis=f"{found.basis} (note: it is the same in all traces{wider})")
    return found if key and key.name in _SECTION_KEYS else split_at_restarts(found, headers)


def split_at_restarts(found: Grouping, headers: Headers) -> Grouping:
    """Divide gathers in which the channels or the offsets start again: they are several."""
    labels, positions = [], []
    for label, gather in zip(found.labels, found.positions, strict=True):
        channels, offsets = (headers.columns[key][gather] for key in ("tracf", "offset"))
        parts = np.split(gather, restarts(channels, offsets, headers.roles[gather] == LIVE))
        labels += [f"{label}, part {n + 1}" for n in range(len(parts))] if parts[1:] else [label]
        positions += parts
    if len(labels) == len(found.labels):
        return found
    basis = "" if found.labels == ["all traces"] and "note" not in found.basis else found.basis
    return Grouping(labels, positions, f"{basis}{', and ' * bool(basis)}{_SPLIT}")


def group_by_keys(columns: Columns, gather_by: str | None) -> Grouping:
    """Group all the traces of `columns` by the values of one of them."""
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
    return Grouping(["all traces"], [np.arange(len(columns["fldr"]))], "as no header divides them")


def group_array(file: TraceFile, ndim: int) -> Grouping:
    """Take the last `ndim` axes of an array as one gather or volume."""
    shape = file.shape if len(file.shape) > 1 else (1, file.samples)
    positions = np.arange(file.traces).reshape(-1, *shape[-ndim:-1])
    labels = [
        f"index {list(index)}" if index else "all traces" for index in np.ndindex(shape[:-ndim])
    ]
    return Grouping(labels, list(positions), "by the array's axes")


def _mended(values: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """Give a dead trace with a blank or stray value that of its live neighbours.

    Between two gathers, it goes where it makes all gathers of one size, or else with the first.
    """
    if is_live.all():
        return values
    live, places = np.flatnonzero(is_live), np.arange(len(values))
    runs = values[live][_run_starts(values[live])]
    regular = np.repeat(runs, len(values) // len(runs))
    if len(runs) > 1 and len(regular) == len(values) and (regular == values)[live].all():
        return regular
    after = np.searchsorted(live, places)
    earlier, later = (values[live[at.clip(0, len(live) - 1)]] for at in (after - 1, after))
    is_inside = (after > 0) & (after < len(live))
    is_wrong = ((earlier == later) & is_inside) | ((values == 0) & values[live].all())
    return np.where(~is_live & is_wrong, earlier, values)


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
    labels = [f"{key} {value:.12g}" for value in values[starts]]
    return Grouping(labels, np.split(np.arange(len(values)), starts[1:]), f"by {key}")


def _by_value(key: str, values: np.ndarray, columns: Columns) -> Grouping:
    """Collect the traces of each value, wherever in the file they lie."""
    order = np.argsort(values, kind="stable")
    starts = _run_starts(values[order])
    if len(starts) == len(_run_starts(values)):
        return _by_run(key, values)
    along = ("tracf", "gx", "offset") if key in ("fldr", "ep", "sx") else ("offset", "cdp", "sx")
    return Grouping(
        [f"{key} {value:.12g}" for value in values[order[starts]]],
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
