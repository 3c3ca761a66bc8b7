"""Where each trace was shot and recorded, from its header."""

from dataclasses import dataclass, replace

import numpy as np

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.prediction.geometry import principal_axis
from torchsep.survey.planning.grouping import Grouping, split_at_restarts
from torchsep.survey.planning.headers import Headers

_METRES_IN_A_DEGREE = 111_195.0
_DEGREES = {2: 1 / 3600, 3: 1.0}  # in each angular unit of the header `counit`
FOOT = 0.3048
_USUAL_SPACING = 15.0  # metres


@dataclass(frozen=True, eq=False)
class Geometry:
    """Lengths in metres.

    Attributes:
        offsets: `(traces,)`, positive on one side of the source and negative on the other.
        sources: `(traces, 2)`, or None if the headers give offsets alone.
        heading: A unit vector that points to the positive offsets.
        basis: In words, where these came from.
    """

    offsets: np.ndarray
    sources: np.ndarray | None
    heading: np.ndarray
    basis: str


def read_geometry(headers: Headers) -> Geometry:
    """Use the live traces' coordinates, with their scalar and unit; without them, their `offset`.

    Any other trace is given the place of the first live one.
    """
    found = _of_live_traces(headers)
    rows = np.zeros(headers.file.traces, int)
    rows[headers.live] = np.arange(len(found.offsets))
    sources = None if found.sources is None else found.sources[rows]
    return replace(found, offsets=found.offsets[rows], sources=sources)


def _of_live_traces(headers: Headers) -> Geometry:
    file, live = headers.file, headers.live
    units, columns = file.headers("counit")["counit"][live], headers.at(live)
    unit = FOOT if file.in_feet else 1.0
    stated = columns["offset"] * unit
    sources, receivers = (np.stack([columns[f"{end}x"], columns[f"{end}y"]], -1) for end in "sg")
    if not receivers.any() or not (receivers - sources).any():
        return _offsets_alone(file, stated, "the coordinates give no distances")

    # Files often claim an angular unit for what the offsets show to be lengths.
    code, scale = int(np.median(units)), np.full(2, unit)
    if code in (2, 3, 4) and not _agree(np.hypot(*(receivers - sources).T) * unit, stated):
        if code not in _DEGREES:
            return _offsets_alone(file, stated, "the coordinates are degrees, minutes and seconds")
        latitude = np.radians(np.median(sources[:, 1]) * _DEGREES[code])
        scale = _METRES_IN_A_DEGREE * _DEGREES[code] * np.array([np.cos(latitude), 1])
    vectors, basis = (receivers - sources) * scale, "from the coordinates"
    excess = _excess(np.hypot(*vectors.T), np.abs(stated), headers.scalars[live])
    if sources.any() and (excess != 1).any():
        vectors, scale = vectors / excess[:, None], scale / excess[:, None]
        basis += (
            f"; note: they are {excess[excess != 1][0]:g} times what the offset header gives, so "
            "the coordinate scalar is taken to be wrong, and they are scaled to fit"
        )
    distances, heading = np.hypot(*vectors.T), principal_axis(vectors)
    if stated.any() and not _agree(distances, stated):
        if not sources.any():
            return _offsets_alone(file, stated, "there are no source coordinates")
        basis += (
            f"; note: they give offsets up to {distances.max():.0f} m, and the offset header up "
            f"to {np.abs(stated).max():.0f} m, so check the coordinate scalar"
        )
    offsets = np.where(vectors @ heading < 0, -distances, distances)
    return Geometry(offsets, sources * scale, heading, basis)


def group_shots(geometry: Geometry, headers: Headers) -> Grouping | None:
    """Collect the traces of each shot, however the file is sorted; None if there are no shots."""
    if geometry.sources is None:
        return None
    live, columns = headers.live, headers.columns
    for keys in ((*geometry.sources[live].T, columns["fldr"][live]), (*geometry.sources[live].T,)):
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.any([np.diff(key[order]) != 0 for key in keys], 0)) + 1
        if 2 * (len(starts) + 1) <= len(order):
            shots = np.split(live[order], starts)
            numbers = [columns["fldr"][shot[0]] for shot in shots]
            labels = [f"fldr {number}" for number in numbers]
            if len(set(numbers)) < len(numbers) or not any(numbers):
                labels = [f"the shot of trace {shot[0] + 1}" for shot in shots]
            return split_at_restarts(Grouping(labels, shots, "by source position"), headers)
    return None


def _offsets_alone(file: TraceFile, offsets: np.ndarray, reason: str) -> Geometry:
    if not offsets.any():
        raise InputError(
            f"{file.path} gives no geometry: the offset header is zero, and {reason}. "
            "Fill in offset, or sx, sy, gx and gy as lengths."
        )
    return Geometry(offsets, None, np.array([1.0, 0.0]), f"from the offset header, as {reason}")


def _excess(distances: np.ndarray, stated: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Return the power of ten by which each trace's coordinates are too large.

    Where they and the offsets differ by one, either may be in other units. Coordinates with no
    scalar have lost it. Otherwise, the one that gives a usual spacing is right.
    """
    known = np.flatnonzero((distances > 0) & (stated > 0))
    ratios = np.log10(distances[known] / stated[known])
    is_power = np.abs(ratios - np.rint(ratios)) < 0.05
    powers = np.rint(ratios[is_power])
    # A few odd traces have stray offsets, unless their scalars are odd too.
    own = scalars[known[is_power][powers != 0]]
    is_stray = len(own) < 4 and (not len(own) or (own == np.median(scalars)).any())
    if is_stray or is_power.mean() < 0.8:
        return np.ones(len(distances))
    nearest = np.interp(np.arange(len(distances)), known[is_power], np.arange(len(powers)))
    excess = 10.0 ** powers[np.rint(nearest).astype(int)]
    odd = excess != 1
    is_lost = (excess[odd] > 1).all() and np.isin(scalars[odd], (-1, 0, 1)).all()
    steps = np.abs(np.diff(stated[odd]))
    spacing = np.median(steps[steps > 0]) if steps.any() else _USUAL_SPACING
    theirs, ours = np.abs(np.log(np.array([1, np.median(excess[odd])]) * spacing / _USUAL_SPACING))
    return excess if is_lost or theirs < ours else np.ones(len(distances))


def _agree(distances: np.ndarray, stated: np.ndarray) -> bool:
    return bool(np.median(np.abs(distances - np.abs(stated))) <= 0.1 * np.median(np.abs(stated)))
