"""A file's shots before anything is known of their places: their order, channels and arrivals."""

from collections.abc import Sequence

import numpy as np

from torchsep.prediction.geometry import FARTHEST
from torchsep.prediction.navigation.arrivals import fit_of
from torchsep.survey.planning.grouping import Grouping, group_traces
from torchsep.survey.planning.headers import Headers

_EXAMINED = 3  # shots
_FOLD = 4  # traces of a shot, at the least


def recorded_shots(headers: Headers, gather_by: str | None = None) -> Grouping:
    """Group the live traces by their field record, or else as the file is sorted."""
    records = len(np.unique(headers.columns["fldr"][headers.live]))
    if gather_by is None and 1 < records <= len(headers.live) / _FOLD:
        gather_by = "fldr"
    return group_traces(headers, gather_by, dead=False)


def shot_numbers(headers: Headers, shots: Grouping) -> np.ndarray:
    """Number the shots as they were fired: by `fldr` if it tells them apart, or as in the file."""
    firsts = np.array([at.min() for at in shots.positions])
    records = headers.columns["fldr"][firsts]
    is_telling = len(np.unique(records)) == len(records)
    return (records if is_telling else firsts.argsort().argsort()).astype(float)


def channel_numbers(headers: Headers, shots: Grouping) -> list[np.ndarray]:
    """Number each shot's channels from 0: by `tracf` if it tells them apart, or as they lie."""
    stated = [headers.columns["tracf"][at].astype(int) for at in shots.positions]
    seismic = headers.columns["tracf"][headers.seismic]
    first = int(seismic[seismic >= min(min(x.min() for x in stated), 1)].min())
    is_compact = max(x.max() for x in stated) - first < 2 * max(map(len, stated))
    if is_compact and all(len(np.unique(x)) == len(x) for x in stated):
        return [x - first for x in stated]
    return [_by_offset(headers.columns["offset"][at].astype(float)) for at in shots.positions]


def arrival_fits(
    headers: Headers, shots: Sequence[np.ndarray], offsets: Sequence[np.ndarray], velocity: float
) -> np.ndarray:
    """Return how well each of the `offsets`, for every trace, explains a few shots' arrivals."""
    file = headers.file
    fits = np.zeros(len(offsets))
    if not file.interval or not shots:
        return fits
    chosen = np.unique(((np.arange(_EXAMINED) + 0.5) * len(shots) / _EXAMINED).astype(int))
    for at in (shots[shot][: 2 * FARTHEST] for shot in chosen):
        traces = file.read_live(at).astype(float)
        starts = headers.starts[at] / file.interval
        fits += [fit_of(traces, x[at] / velocity / file.interval, starts) for x in offsets]
    return fits / len(chosen)


def _by_offset(offsets: np.ndarray) -> np.ndarray:
    steps = np.diff(offsets)
    if (steps <= 0).all() or (steps >= 0).all():
        return np.arange(len(offsets))
    return offsets.argsort(kind="stable").argsort()
