"""The geometry of the observer's log, for files whose headers have none."""

from dataclasses import dataclass, replace

import numpy as np

from torchsep.errors import InputError, check_positive
from torchsep.prediction.navigation.arrivals import PLAIN
from torchsep.survey.planning.grouping import Grouping
from torchsep.survey.planning.headers import Headers
from torchsep.survey.planning.navigation.shots import (
    arrival_fits,
    channel_numbers,
    shot_numbers,
)
from torchsep.survey.planning.navigation.units import Reading


@dataclass(frozen=True)
class Nominal:
    """The arguments of these names of `plan_prediction`. Each takes the place of the headers."""

    shot_spacing: float | None = None
    near_offset: float | None = None
    group_spacing: float | None = None

    def __post_init__(self) -> None:
        for name in ("shot_spacing", "group_spacing"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        if (self.near_offset is None) != (self.group_spacing is None):
            raise InputError(
                "The near offset and the group spacing place the receivers together. Give both "
                "--near-offset and --group-spacing, or neither."
            )
        if self.near_offset is not None and not 0 <= self.near_offset < np.inf:
            raise InputError(
                f"near_offset is {self.near_offset}. Give the metres from the source to the "
                "nearest channel."
            )

    def with_offsets(
        self, reading: Reading, headers: Headers, shots: Grouping, velocity: float
    ) -> Reading:
        """Lay the channels out behind the source. The first arrivals tell which end is near."""
        if self.near_offset is None or self.group_spacing is None:
            return reading
        channels = np.full(headers.file.traces, np.nan)
        channels[np.concatenate(shots.positions)] = np.concatenate(channel_numbers(headers, shots))
        ends = {"first": channels, "last": np.nanmax(channels) - channels}
        offsets = {end: self.near_offset + self.group_spacing * x for end, x in ends.items()}
        fits = arrival_fits(headers, shots.positions, list(offsets.values()), velocity)
        end = list(ends)[fits.argmax()]
        basis = f"as given, with the {end} channel nearest"
        if fits.max() < PLAIN:
            basis += "; note: neither the direct wave nor the sea floor fits them, so check them"
        unplaced = reading.vectors * np.nan
        return replace(reading, vectors=unplaced, stated=offsets[end], rounding=0, basis=basis)

    def with_sources(self, reading: Reading, headers: Headers, shots: Grouping) -> Reading:
        """Fire the shots along a straight line. A gap in their numbers is one in the line."""
        if self.shot_spacing is None:
            return reading
        numbers = shot_numbers(headers, shots)
        step = np.median(np.diff(np.sort(numbers))) if len(numbers) > 1 else 1
        sources = reading.sources * np.nan
        for at, number in zip(shots.positions, numbers - numbers.min(), strict=True):
            sources[at] = self.shot_spacing * number / step, 0
        unplaced = reading.vectors * np.nan
        stated = reading.offsets()
        return replace(reading, sources=sources, vectors=unplaced, stated=stated, resolution=0)
