"""Find the trace of a prediction that belongs to each trace of the data."""

from collections.abc import Iterator, Sequence
from math import isclose

import numpy as np

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.io.headers import LIVE, scaled
from torchsep.survey.planning.headers import COORDINATES, Columns, Headers

Signs = tuple[np.ufunc, np.ufunc]

# Sets of fields that can name a trace. Positions come first, as sorting may renumber channels.
_IDENTITIES = (
    ("fldr", "sx", "sy", "gx", "gy"),
    ("fldr", "cdp", "offset"),
    ("fldr", "offset"),
    ("fldr", "iline", "xline", "offset"),
    ("fldr", "tracf"),
    ("fldr", "ep", "tracf"),
)
_FEWEST_FLIPPED = 4  # traces of a shot: fewer may disagree by rounding
_ROUNDED = 0.99e-6  # seconds: the standard fields hold whole microseconds


def check_sampling(data: TraceFile, prediction: TraceFile) -> None:
    """Refuse files whose traces differ in sample interval or length."""
    if (
        data.interval
        and prediction.interval
        and not isclose(data.interval, prediction.interval, abs_tol=_ROUNDED)
    ):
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


def pair_traces(ours: Headers, theirs: Headers, *, by_position: bool) -> tuple[np.ndarray, str]:
    """Return the prediction's position for each data trace, and in words how it was found.

    A prediction may leave out the data's dead or auxiliary traces. Any trace stands in for those.
    """
    data, prediction = ours.file, theirs.file
    partners, refusal = np.minimum(np.arange(data.traces), prediction.traces - 1), None
    for own, other in _selections(ours, theirs):
        if by_position:
            partners[own] = other
            return partners, "paired by position"
        try:
            order, words = _pair(ours, theirs, own, other)
        except InputError as error:
            refusal = refusal or error
            continue
        partners[own] = other[order]
        return partners, words
    raise refusal or InputError(
        f"{data.path} has {data.traces} traces and {prediction.path} has {prediction.traces}."
        f"{_uneven_gather(ours.columns, theirs.columns)} Give a prediction with one trace for each "
        "data trace."
    )


def check_shapes(data: TraceFile, prediction: TraceFile) -> None:
    """Refuse arrays that have as many traces, but along other axes."""
    are_volumes = min(len(data.shape), len(prediction.shape)) > 2
    if are_volumes and data.traces == prediction.traces and data.shape != prediction.shape:
        raise InputError(
            f"{data.path} has shape {data.shape} and {prediction.path} has {prediction.shape}. "
            "Save both with their axes in one order."
        )


def _selections(ours: Headers, theirs: Headers) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield equally many positions in each file that could be the same traces."""
    everything = np.arange(ours.file.traces), np.arange(theirs.file.traces)
    for own, other in (
        everything,
        (ours.seismic, theirs.seismic),
        (ours.live, theirs.live),
        (ours.live, theirs.seismic),
    ):
        if len(own) == len(other):
            is_live = ours.roles[own] == LIVE
            yield own[is_live], other[is_live]
            if not is_live.all():
                yield own, other
    # The prediction may hold the dead traces in another order, with headers that the data lacks.
    if ours.columns and theirs.columns and len(ours.live) < theirs.file.traces <= ours.file.traces:
        for identity in _IDENTITIES:
            rows = [np.stack([x.columns[key] for key in identity], 1) for x in (ours, theirs)]
            names = np.unique(np.vstack(rows), axis=0, return_inverse=True)[1].ravel()
            found = np.flatnonzero(np.isin(names[ours.file.traces :], names[ours.live]))
            if len(found) == len(ours.live):
                yield ours.live, found


def _pair(
    data: Headers, prediction: Headers, own: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, str]:
    """Return the order of `other` that goes with `own`."""
    ours, theirs = data.at(own), prediction.at(other)
    if ours and theirs:
        unrounded = data.unrounded | prediction.unrounded
        for key in unrounded:
            step = max(data.step(key), prediction.step(key))
            finer, coarser = (ours, theirs) if key in data.unrounded else (theirs, ours)
            finer[key] = _rounded_as(finer[key], coarser[key], step)
        keys = [key for key in COORDINATES if key not in unrounded]
        _agree_on_scalars(ours, theirs, data.scalars[own], prediction.scalars[other], keys)
    shared = _comparable(ours, theirs)
    differing = [key for key in shared if not np.array_equal(ours[key], theirs[key])]
    if not differing and _distances_agree(ours, theirs, np.arange(len(own))):
        evidence = "the headers agree" if shared else "there are no headers to compare"
        return np.arange(len(own)), f"paired by position; {evidence}"

    for identity, signs in _ways(shared):
        keys = [key for key in identity if key in shared]
        mine, yours = (
            [sign(columns[key]) if key == "offset" else columns[key] for key in keys]
            for columns, sign in zip((ours, theirs), signs, strict=True)
        )
        order = _partners(mine, yours)
        if order is None or not _distances_agree(ours, theirs, order):
            continue
        odd = [key for key in shared if not np.array_equal(ours[key], theirs[key][order])]
        if {"fldr", "sx"}.isdisjoint(keys) and not {"cdp", "ep", "iline"}.isdisjoint(odd):
            continue  # the same offsets or channels, but of another gather
        caveat = f"; the files differ in {', '.join(odd)}" if odd else ""
        return order, f"paired by {', '.join(keys)}{caveat}"

    key, mine, yours = "distance", [_distances(ours)], [_distances(theirs)]
    if differing:
        key, mine, yours = differing[0], [ours[differing[0]]], [theirs[differing[0]]]
    row = np.argmax(mine[0] != yours[0])
    raise InputError(
        f"The traces of {data.file.path} and {prediction.file.path} do not pair: trace "
        f"{own[row] + 1} has {key} {mine[0][row]:.12g} in the data and {yours[0][row]:.12g} in the "
        "prediction, and no reordering makes the headers agree. Give the prediction made for this "
        "data or, if only its headers are wrong, pass --pair-by-position."
    )


def _ways(shared: Sequence[str]) -> Iterator[tuple[Sequence[str], Signs]]:
    """Yield each identity, with the offsets as they are, of the other sign, and with no sign."""
    for identity in (shared, *_IDENTITIES):
        yield identity, (np.positive, np.positive)
        if "offset" in identity and "offset" in shared:
            yield identity, (np.positive, np.negative)
            yield identity, (np.abs, np.abs)


def _rounded_as(values: np.ndarray, rounded: np.ndarray, step: float) -> np.ndarray:
    """Give `values` as the other file has them, if it has the same ones rounded up or down."""
    partners = np.sort(rounded)[values.argsort().argsort()]
    return partners if np.allclose(values, partners, rtol=1e-12, atol=step) else values


def _agree_on_scalars(
    ours: dict[str, np.ndarray],
    theirs: dict[str, np.ndarray],
    mine: np.ndarray,
    yours: np.ndarray,
    keys: Sequence[str],
) -> None:
    """Put the coordinates on the coarser of two grids. A scalar of 0 or 1 may be a lost one."""
    steps = [scaled(np.ones(len(scalars)), scalars) for scalars in (mine, yours)]
    if steps[0].max() == steps[1].max():
        return
    for key in keys:
        stored = np.rint(ours[key] / steps[0]), np.rint(theirs[key] / steps[1])
        if any((step == 1).all() for step in steps) and np.array_equal(*np.sort(stored)):
            theirs[key] = scaled(stored[1], mine[:1])
        else:
            step = max(steps[0].max(), steps[1].max())
            ours[key], theirs[key] = (np.rint(x[key] / step) * step for x in (ours, theirs))


def _distances(columns: Columns) -> np.ndarray:
    if columns["offset"].any() or not (columns["gx"].any() or columns["gy"].any()):
        return np.abs(columns["offset"].astype(float))
    has_source = columns["sx"].any() or columns["sy"].any()
    return has_source * np.hypot(columns["gx"] - columns["sx"], columns["gy"] - columns["sy"])


def _distances_agree(ours: Columns, theirs: Columns, order: np.ndarray) -> bool:
    """Whether near traces go with near ones, in every shot. Their units and values may differ."""
    if not (ours and theirs):
        return True
    mine, yours = _distances(ours), _distances(theirs)[order]
    if min(np.ptp(x) - 0.05 * x.max() for x in (mine, yours)) <= 0:
        return True
    agrees = (mine > np.median(mine)) == (yours > np.median(yours))
    _, shots, counts = np.unique(ours["fldr"], return_inverse=True, return_counts=True)
    is_flipped = (np.bincount(shots, agrees) < counts / 4) & (counts >= _FEWEST_FLIPPED)
    return bool(agrees.mean() > 0.8 and not is_flipped.any())


def check_start_times(
    data: TraceFile, prediction: TraceFile, ours: np.ndarray, theirs: np.ndarray, live: np.ndarray
) -> None:
    """Refuse `live` traces that start at `ours` in the data, and their partners at other times."""
    for trace in live[~np.isclose(ours[live], theirs[live])][:1]:
        raise InputError(
            f"Trace {trace + 1} starts at {ours[trace] * 1000:g} ms in {data.path} and at "
            f"{theirs[trace] * 1000:g} ms in {prediction.path}. Shift the prediction to the "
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
