"""Where each trace was shot and recorded, from its header."""

from dataclasses import dataclass

import numpy as np

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.survey.planning.grouping import Columns, Grouping

_METRES_IN_A_DEGREE = 111_195.0
_DEGREES = {2: 1 / 3600, 3: 1.0}  # in each angular unit of the header `counit`
_FOOT = 0.3048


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


def read_geometry(file: TraceFile) -> Geometry:
    """Use the coordinates, with their scalar and unit; without them, the header `offset`."""
    columns = file.headers("sx", "sy", "gx", "gy", "scalco", "counit", "offset")
    unit = _FOOT if file.in_feet else 1.0
    stated = columns["offset"] * unit
    scalar = columns["scalco"].astype(float)[:, None]
    size = np.abs(scalar).clip(1)
    sources, receivers = (
        np.where(scalar < 0, points / size, points * size)
        for points in (np.stack([columns[f"{end}x"], columns[f"{end}y"]], -1) for end in "sg")
    )
    if not receivers.any() or not (receivers - sources).any():
        return _offsets_alone(file, stated, "the coordinates give no distances")

    # Files often claim an angular unit for what the offsets show to be lengths.
    code, scale = int(np.median(columns["counit"])), np.full(2, unit)
    if code in (2, 3, 4) and not _agree(np.hypot(*(receivers - sources).T) * unit, stated):
        if code not in _DEGREES:
            return _offsets_alone(file, stated, "the coordinates are degrees, minutes and seconds")
        latitude = np.radians(np.median(sources[:, 1]) * _DEGREES[code])
        scale = _METRES_IN_A_DEGREE * _DEGREES[code] * np.array([np.cos(latitude), 1])
    vectors = (receivers - sources) * scale
    distances, heading = np.hypot(*vectors.T), principal_axis(vectors)

    basis = "from the coordinates"
    if stated.any() and not _agree(distances, stated):
        if not sources.any():
            return _offsets_alone(file, stated, "there are no source coordinates")
        basis += (
            f"; note: they give offsets up to {distances.max():.0f} m, and the offset header up "
            f"to {np.abs(stated).max():.0f} m, so check the coordinate scalar"
        )
    offsets = np.where(vectors @ heading < 0, -distances, distances)
    return Geometry(offsets, sources * scale, heading, basis)


def principal_axis(vectors: np.ndarray) -> np.ndarray:
    """Return the unit vector along which `vectors`, `(n, 2)`, mostly lie."""
    return np.linalg.eigh(vectors.T @ vectors)[1][:, -1]


def group_shots(geometry: Geometry, columns: Columns) -> Grouping | None:
    """Collect the traces of each shot, however the file is sorted; None if there are no shots."""
    if geometry.sources is None:
        return None
    for keys in ((*geometry.sources.T, columns["fldr"]), tuple(geometry.sources.T)):
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.any([np.diff(key[order]) != 0 for key in keys], 0)) + 1
        if 2 * (len(starts) + 1) <= len(order):
            shots = np.split(order, starts)
            numbers = [columns["fldr"][shot[0]] for shot in shots]
            labels = [f"fldr {number}" for number in numbers]
            if len(set(numbers)) < len(numbers) or not any(numbers):
                labels = [f"the shot of trace {shot[0] + 1}" for shot in shots]
            return Grouping(labels, shots, "by source position")
    return None


def _offsets_alone(file: TraceFile, offsets: np.ndarray, reason: str) -> Geometry:
    if not offsets.any():
        raise InputError(
            f"{file.path} gives no geometry: the offset header is zero, and {reason}. "
            "Fill in offset, or sx, sy, gx and gy as lengths."
        )
    return Geometry(offsets, None, np.array([1.0, 0.0]), f"from the offset header, as {reason}")


def _agree(distances: np.ndarray, stated: np.ndarray) -> bool:
    return bool(np.median(np.abs(distances - np.abs(stated))) <= 0.1 * np.median(np.abs(stated)))
