"""Where each trace was shot and recorded, from its header."""

from dataclasses import dataclass

import numpy as np

from torchsep.errors import InputError
from torchsep.prediction.navigation.spreads import Spreads
from torchsep.survey.planning.grouping import Grouping, split_at_restarts
from torchsep.survey.planning.headers import Headers
from torchsep.survey.planning.navigation.nominal import Nominal
from torchsep.survey.planning.navigation.shots import recorded_shots
from torchsep.survey.planning.navigation.units import Reading, read_lengths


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

    @classmethod
    def of(cls, reading: Reading) -> "Geometry":
        """Give any trace that the reading does not place the place of the first that it does."""
        offsets = reading.offsets()
        offsets = np.nan_to_num(offsets, nan=offsets[np.isfinite(offsets).argmax()])
        is_placed = np.isfinite(reading.sources[:, :1])
        sources = np.where(is_placed, reading.sources, reading.sources[is_placed.argmax()])
        return cls(offsets, sources if is_placed.any() else None, reading.heading, reading.basis)


def read_geometry(
    headers: Headers, velocity: float, nominal: Nominal, gather_by: str | None
) -> Reading:
    """Use what is given; then the coordinates, with their scalar and unit; then `offset`."""
    reading = read_lengths(headers, velocity)
    if nominal != Nominal():
        shots = recorded_shots(headers, gather_by)
        reading = nominal.with_offsets(reading, headers, shots, velocity)
        reading = nominal.with_sources(reading, headers, shots)
    if not np.nan_to_num(reading.offsets()).any():
        raise InputError(
            f"{headers.file.path} gives no geometry: the offset header is zero, and there are no "
            "coordinates that are lengths. Give --shot-spacing, --near-offset and --group-spacing, "
            "or fill in offset, or sx, sy, gx and gy."
        )
    return reading


def group_shots(reading: Reading, headers: Headers) -> Grouping | None:
    """Collect the traces of each shot, however the file is sorted; None if there are no shots."""
    live, columns = headers.live, headers.columns
    if np.isnan(reading.sources).all():
        return None
    places = tuple(np.nan_to_num(reading.sources[live]).T)
    for keys in ((*places, columns["fldr"][live]), places):
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.any([np.diff(key[order]) != 0 for key in keys], 0)) + 1
        if 2 * (len(starts) + 1) <= len(order):
            shots = np.split(live[order], starts)
            numbers = [columns["fldr"][shot[0]] for shot in shots]
            labels = [f"fldr {number}" for number in numbers]
            if len(set(numbers)) < len(numbers) or not any(numbers):
                labels = [f"the shot of trace {shot[0] + 1}" for shot in shots]
            found = Grouping(labels, shots, "by source position")
            return found if _has_cables(reading, shots) else split_at_restarts(found, headers)
    return None


def _has_cables(reading: Reading, shots: list[np.ndarray]) -> bool:
    """Whether the receivers of a shot lie side by side. Each cable may then count its own."""
    vectors = reading.vectors[shots[len(shots) // 2]][None]
    unstated = np.full(vectors.shape[:2], np.nan)
    return Spreads(vectors, unstated, np.isnan(unstated), reading.resolution).are_side_by_side()
