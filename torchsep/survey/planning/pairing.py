"""Find the trace of a prediction that belongs to each trace of the data."""

from math import isclose

import numpy as np

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.survey.planning.grouping import Columns

# Sets of fields that can name a trace. Positions come first, as sorting may renumber channels.
_IDENTITIES = (
    ("fldr", "sx", "sy", "gx", "gy"),
    ("fldr", "cdp", "offset"),
    ("fldr", "offset"),
    ("fldr", "iline", "xline", "offset"),
    ("fldr", "tracf"),
    ("fldr", "ep", "tracf"),
)


def check_sampling(data: TraceFile, prediction: TraceFile) -> None:
    """Refuse files whose traces differ in sample interval or length."""
    if data.interval and prediction.interval and not isclose(data.interval, prediction.interval):
        raise InputError(
            f"The sample interval is {data.interval * 1000:g} ms in {data.path} and "
            f"{prediction.interval * 1000:g} ms in {prediction.path}. "
            "Resample the prediction to the data's interval."
        )
    if data.samples != prediction.samples:
        raise InputError(
            f"A trace has {data.samples} samples in {data.path} and {prediction.samples} in "
            f"{prediction.path}. Cut or pad the prediction to the data's length."
        )


def check_traces(data: TraceFile, prediction: TraceFile, ours: Columns, theirs: Columns) -> None:
    """Refuse files that differ in their number of traces, naming a gather that differs."""
    if data.traces != prediction.traces:
        raise InputError(
            f"{data.path} has {data.traces} traces and {prediction.path} has {prediction.traces}."
            f"{_uneven_gather(ours, theirs)} Give a prediction with one trace for each data trace."
        )
    if min(len(data.shape), len(prediction.shape)) > 2 and data.shape != prediction.shape:
        raise InputError(
            f"{data.path} has shape {data.shape} and {prediction.path} has {prediction.shape}. "
            "Save both with their axes in one order."
        )


def pair_traces(
    data: TraceFile, prediction: TraceFile, ours: Columns, theirs: Columns
) -> tuple[np.ndarray, str]:
    """Return the prediction's position for each data trace, and in words how it was found.

    `ours` and `theirs` are the header columns of the data and of the prediction.
    """
    shared = _comparable(ours, theirs)
    differing = [key for key in shared if not np.array_equal(ours[key], theirs[key])]
    if not differing:
        evidence = "the headers agree" if shared else "there are no headers to compare"
        return np.arange(data.traces), f"paired by position; {evidence}"

    for identity in (shared, *_IDENTITIES):
        keys = [key for key in identity if key in shared]
        partners = _partners([ours[key] for key in keys], [theirs[key] for key in keys])
        if partners is None:
            continue
        odd = [key for key in shared if not np.array_equal(ours[key], theirs[key][partners])]
        if {"fldr", "sx"}.isdisjoint(keys) and not {"cdp", "ep", "iline"}.isdisjoint(odd):
            continue  # the same offsets or channels, but of another gather
        caveat = f"; the files differ in {', '.join(odd)}" if odd else ""
        return partners, f"paired by {', '.join(keys)}{caveat}"

    key = differing[0]
    trace = np.flatnonzero(ours[key] != theirs[key])[0]
    raise InputError(
        f"The traces of {data.path} and {prediction.path} do not pair: trace {trace + 1} has "
        f"{key} {ours[key][trace]} in the data and {theirs[key][trace]} in the prediction, and "
        "no reordering makes the headers agree. Give the prediction made for this data or, if "
        "only its headers are wrong, pass --pair-by-position."
    )


def check_start_times(data: TraceFile, prediction: TraceFile, partners: np.ndarray) -> None:
    """Refuse paired traces whose first samples lie at different times."""
    for positions in data.chunks():
        ours, theirs = data.start_times(positions), prediction.start_times(partners[positions])
        for row in np.flatnonzero(~np.isclose(ours, theirs))[:1]:
            raise InputError(
                f"Trace {positions[row] + 1} starts at {ours[row] * 1000:g} ms in {data.path} and "
                f"at {theirs[row] * 1000:g} ms in {prediction.path}. Shift the prediction to the "
                "data's start time or, if only its headers are wrong, pass --pair-by-position."
            )


def is_blank(columns: Columns) -> bool:
    """Say whether the headers, if there are any, tell nothing about where the traces belong."""
    return not any(values.any() for values in columns.values())


def _comparable(ours: Columns, theirs: Columns) -> list[str]:
    """List the fields that both files fill in; a constant against varied values is a filler."""

    def is_varied(values: np.ndarray) -> bool:
        return bool((values != values[0]).any())

    return [
        key
        for key in ours
        if key in theirs and ours[key].any() and theirs[key].any()
        if is_varied(ours[key]) == is_varied(theirs[key])
    ]


def _partners(ours: list[np.ndarray], theirs: list[np.ndarray]) -> np.ndarray | None:
    """Match rows one to one; return nothing if they differ as sets, or if one repeats."""
    if not ours:
        return None
    our_order, their_order = np.lexsort(ours), np.lexsort(theirs)
    repeats = np.ones(len(our_order) - 1, bool)
    for our_values, their_values in zip(ours, theirs, strict=True):
        values = our_values[our_order]
        if not np.array_equal(values, their_values[their_order]):
            return None
        repeats &= values[1:] == values[:-1]
    if repeats.any():
        return None
    partners = np.empty_like(our_order)
    partners[our_order] = their_order
    return partners


def _uneven_gather(ours: Columns, theirs: Columns) -> str:
    for key in ("fldr", "cdp"):
        if not (ours and theirs and ours[key].any() and theirs[key].any()):
            continue
        for name, missing in (
            ("prediction", np.setdiff1d(ours[key], theirs[key])),
            ("data", np.setdiff1d(theirs[key], ours[key])),
        ):
            if len(missing):
                more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
                return f" The {name} lacks {key} {', '.join(map(str, missing[:5]))}{more}."
    return ""
