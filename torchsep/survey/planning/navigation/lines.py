"""A file's gathers as SRME takes them: line by line, with their positions mended."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from torchsep.errors import InputError
from torchsep.prediction import Shots
from torchsep.prediction.geometry import check_reach, spacing_of
from torchsep.prediction.navigation.lines import COARSE, Group, Navigation, alone, navigate
from torchsep.prediction.navigation.spreads import Spreads
from torchsep.survey.planning.grouping import Grouping
from torchsep.survey.planning.headers import Headers
from torchsep.survey.planning.navigation.shots import channel_numbers, shot_numbers
from torchsep.survey.planning.navigation.units import Reading
from torchsep.survey.planning.record import Record

_UNPLACED = "each shot has several cables, and 3-D SRME needs their positions in gx and gy"
_STRAY = 4  # times the usual shot's longest offset: a trace further out has a wrong header


@dataclass(frozen=True, eq=False)
class Line:
    """Gathers that share a fit: a 2-D line, a swath, or those over a flat earth.

    Attributes:
        gathers: Which of the file's gathers they are, ascending. `shots.fired` counts these.
        shots: The same, as SRME takes them.
        label: The first and the last that were fired.
        description: In words, how SRME will take them.
    """

    gathers: np.ndarray
    shots: Shots
    label: str
    description: str

    def name(self, labels: Sequence[str], number: int) -> str:
        """Name one of `shots.numbers`, given the labels of the file's gathers."""
        return self.shots.named(number, lambda shot: labels[self.gathers[shot]])


def find_lines(
    record: Record,
    headers: Headers,
    reading: Reading,
    gathers: Grouping,
    velocity: float | None,
    unplaced: str | None,
) -> tuple[list[Line], list[str]]:
    """Return the lines as they were fired, and notes on any repairs.

    `unplaced` is the reason why the gathers are not shots with a position, if they are not.
    """
    numbers = shot_numbers(headers, gathers)
    fired = np.argsort(numbers)
    positions, present = (table[fired] for table in _tables(headers, gathers))
    spreads = _spreads(reading, positions, present)
    firsts = np.array([gathers.positions[gather][0] for gather in fired])
    sources = reading.sources[firsts]
    if unplaced is not None:
        navigation = alone(np.zeros_like(sources), spreads, unplaced)
    elif _are_cables(sources, headers.columns["fldr"][firsts]):
        navigation = alone(sources, spreads, _UNPLACED)
    else:
        navigation = navigate(sources, spreads, numbers[fired])
    _check_offsets(navigation, positions, is_placed=unplaced is None)

    labels = [gathers.labels[gather] for gather in fired]
    lines = []
    for group in navigation.groups:
        order = np.argsort(fired[group.members])
        shots = Shots.of_group(
            group.in_order(order),
            positions[group.members[order]],
            record.read,
            record.samples,
            record.interval,
            velocity,
        )
        label = " to ".join(dict.fromkeys(labels[shot] for shot in group.members[[0, -1]]))
        lines.append(Line(fired[group.members[order]], shots, label, _described(group, shots)))
    return lines, list(navigation.notes(labels.__getitem__))


def describe(lines: Sequence[Line]) -> str:
    """Say how SRME will take a file, with a row for each of several lines."""
    if len(lines) == 1:
        return lines[0].description
    count = sum(line.shots.along is not None for line in lines)
    rows = [f"{line.label}: {line.description}" for line in lines]
    heading = f"{count} lines, each by itself" if count > 1 else "a line, and shots that are off it"
    return "\n".join([heading, *rows])


def _described(group: Group, shots: Shots) -> str:
    if group.along is None:
        return f"flat-earth SRME, gather by gather, as {group.reason}"
    if shots.cables is not None:
        lines = len(shots.sail_lines)
        return (
            f"3-D SRME, as there are {shots.cables[:, 1].max() + 1} cables, on {lines} sail "
            f"line{'s' * (lines > 1)}, with receivers every {shots.spacing:.3g} m"
        )
    return (
        f"SRME along a line of {np.ptp(group.along):.0f} m, with shots every "
        f"{np.median(np.diff(np.unique(group.along))):.3g} m and receivers every "
        f"{shots.spacing:.3g} m"
    )


def _tables(headers: Headers, gathers: Grouping) -> tuple[np.ndarray, np.ndarray]:
    """Return `(gathers, channels)`: each trace's position in the file, and whether there is one."""
    channels = channel_numbers(headers, gathers)
    rows = np.repeat(np.arange(len(channels)), [len(each) for each in channels])
    columns = np.concatenate(channels)
    positions = np.full((len(channels), columns.max() + 1), -1)
    positions[rows, columns] = np.concatenate(gathers.positions)
    return positions.clip(0), positions >= 0


def _spreads(reading: Reading, positions: np.ndarray, present: np.ndarray) -> Spreads:
    """Take each offset from the header that rounds it less, and undo what rounding is left."""
    vectors = np.where(present[..., None], reading.vectors[positions], np.nan)
    stated = _unrounded(np.where(present, reading.stated[positions], np.nan), reading.rounding)
    spreads = Spreads(vectors, stated, present, reading.resolution)
    if spreads.are_side_by_side():
        return spreads
    by_header = spreads.without(present) if np.nan_to_num(stated).any() else spreads
    if np.isnan(vectors).all() or reading.resolution <= COARSE * _step(by_header.offsets):
        return spreads
    if by_header is spreads or reading.resolution < reading.rounding:
        distances = np.abs(_unrounded(spreads.offsets, 2 * reading.resolution))
    elif reading.resolution < by_header.reach / 4:
        distances = np.abs(stated)
    else:  # the coordinates do not even show the side of the source
        return by_header
    bearings = np.where(np.isnan(spreads.axes), spreads.heading, spreads.axes)[:, None]
    lengths = np.copysign(distances, spreads.offsets) + 0 * spreads.distances
    return replace(spreads, vectors=lengths[..., None] * bearings)


def _step(offsets: np.ndarray) -> float:
    """Return the mean step between the channels of a usual shot, which rounding hardly changes."""
    counts = np.isfinite(offsets).sum(1)
    rows = offsets[counts > 1]
    spans = np.nanmax(rows, 1, initial=-np.inf) - np.nanmin(rows, 1, initial=np.inf)
    return float(np.median(spans / (counts[counts > 1] - 1))) if len(rows) else np.inf


def _unrounded(offsets: np.ndarray, rounding: float) -> np.ndarray:
    """Replace coarsely rounded offsets by the simplest curve that rounds to them, if one does."""
    if rounding <= COARSE * _step(offsets):
        return offsets
    evened = offsets.copy()
    for row in evened:
        channels = np.flatnonzero(np.isfinite(row))
        for degree in range(1, min(4, len(channels) // 3)):
            curve = np.polynomial.Polynomial.fit(channels, row[channels], degree)(channels)
            if np.abs(curve - row[channels]).max() <= 0.75 * rounding:
                row[channels] = curve
                break
    return evened


def _are_cables(sources: np.ndarray, records: np.ndarray) -> bool:
    """Whether most field records came as several gathers in a row, which is one for each cable."""
    is_repeat = (np.diff(records) == 0) & (np.diff(sources, axis=0) == 0).all(1)
    return bool(np.ptp(records) and 2 * is_repeat.sum() >= len(records))


def _check_offsets(navigation: Navigation, positions: np.ndarray, *, is_placed: bool) -> None:
    """Refuse a trace that is too far out to be true, before it widens its line."""
    for group in navigation.groups:
        distances = np.nan_to_num(np.abs(group.offsets))
        trace = f"trace {positions[group.members].flat[distances.argmax()] + 1}: "
        spacing = spacing_of(
            group.offsets if group.cables is None else np.abs(group.cables.vectors)
        )
        check_reach(distances.max(), spacing, trace)
        usual = np.median(distances.max(1)[np.isfinite(group.offsets).sum(1) > 1])
        if is_placed and distances.max() > _STRAY * usual:
            raise InputError(
                f"{trace}its offset is {distances.max():g} m, and most shots reach only {usual:g} "
                "m. Correct its coordinates, or leave it out."
            )
