"""The work of `demultiple`: which route a file takes, and in what pieces."""

from dataclasses import dataclass, replace
from math import ceil
from os import PathLike

import numpy as np
from torch import Tensor

from torchsep.errors import InputError
from torchsep.prediction.inversion.elimination import expected_bytes, stretches, usual_length
from torchsep.prediction.reconstruction.recording import Recording
from torchsep.prediction.reconstruction.shots import Shots
from torchsep.survey.planning.plan import Gather, Plan
from torchsep.survey.planning.prediction import PredictionPlan, plan_prediction
from torchsep.survey.planning.record import Record
from torchsep.survey.planning.resources import (
    PROCESS_BYTES,
    Resources,
    as_bytes,
    count_processes,
    processes_for,
)

_WORKING_BYTES = 150_000_000, 1_200_000_000  # of the blocks that a stretch is worked through in
_SHORTEST = 8  # stations of shots in a stretch


@dataclass(frozen=True, eq=False)
class Fetch:
    """Reads a record's traces to a device, in any process and from any folder."""

    record: Record
    device: str = "cpu"

    def __call__(self, positions: np.ndarray) -> Tensor:
        return self.record.read(positions).to(self.device)


@dataclass(frozen=True, eq=False)
class ShotRun(Gather):
    """Neighbouring shots, whose traces follow each other in `positions`.

    Attributes:
        numbers: Their places in the line.
        shots: Each one's label and number of traces.
    """

    numbers: slice
    shots: tuple[tuple[str, int], ...]

    def sections(self) -> list[Gather]:
        ends = np.cumsum([count for _, count in self.shots])
        pairs = zip(self.shots, ends, strict=True)
        return [self.part(slice(end - count, end), label) for (label, count), end in pairs]


@dataclass(frozen=True, eq=False)
class DemultiplePlan:
    """How a file will lose its multiples.

    Attributes:
        route: The geometry, and the choice between SRME and Radon with its reason.
        work: The pieces: runs of shots for SRME, or gathers for Radon.
        processes: How many of this machine will share them.
        recording: SRME's: what a first reading of the line showed.
        notes: What had to be given up to fit the memory.
    """

    route: PredictionPlan
    work: Plan
    processes: int
    recording: Recording | None = None
    notes: tuple[str, ...] = ()


def plan_demultiple(
    data: str | PathLike[str],
    resources: Resources,
    *,
    model: str | None = None,
    gather_by: str | None = None,
    velocity: float = 1500.0,
) -> DemultiplePlan:
    """Choose the route as `plan_prediction` does, and divide the work to fit the memory."""
    route = plan_prediction(data, model, gather_by=gather_by, velocity=velocity)
    file, grouping = route.record.file, route.gathers
    pairs = zip(grouping.labels, grouping.positions, strict=True)
    gathers = tuple(Gather(label, (file,), (positions,)) for label, positions in pairs)
    largest = max(gathers, key=lambda gather: gather.shape[0])
    if len(resources.tiling(largest)) > 1:
        raise InputError(
            f"{file.path}, {largest.label}: {resources.memory} of memory is too little for a "
            f"gather of {largest.shape[0]} x {largest.shape[1]} samples. Give a larger --memory."
        )
    if route.model == "radon":
        work = Plan(file, (), gathers, str(grouping), ())
        return DemultiplePlan(route, work, processes_for(resources, gathers))

    found = Recording.examine(_shots(route))
    recording, length = _fitted(found, resources, str(file.path))
    labels = {
        int(at.min()): label for label, at in zip(grouping.labels, grouping.positions, strict=True)
    }
    runs = tuple(
        _run(recording.shots, each, labels, route) for each in stretches(recording, length)
    )
    notes: tuple[str, ...] = ()
    if recording.spacing != found.spacing:
        notes = (
            f"the band needs stations every {found.spacing:.3g} m, but {resources.memory} holds "
            f"them only every {recording.spacing:.3g} m, so steep, high frequencies alias",
        )
    needed = _needed(recording, length)
    work = Plan(file, (), runs, str(grouping), ())
    return DemultiplePlan(
        route, work, count_processes(resources, len(runs), needed), recording, notes
    )


def _shots(route: PredictionPlan) -> Shots:
    record, line = route.record, route.line
    if line:
        offsets = [line.spacing * each for each in line.offsets]
        geometry = Shots.arrange(line.spacing * line.places, offsets, line.positions)
    else:
        offsets = [route.geometry.offsets[at] for at in route.gathers.positions]
        geometry = Shots.arrange(None, offsets, route.gathers.positions)
    anchored = replace(record, file=replace(record.file, path=record.file.path.absolute()))
    shots = Shots(*geometry, Fetch(anchored), record.samples, record.interval, route.velocity)
    return shots.checked(f"{record.file.path}: ")


def _fitted(recording: Recording, resources: Resources, name: str) -> tuple[Recording, int]:
    """Return the longest stretch that fits, on the finest stations that allow one."""
    room, receivers = as_bytes(resources.memory), recording.shots.spacing
    finest = round(receivers / recording.spacing)
    for spacing in [recording.spacing, *(receivers / parts for parts in range(finest - 1, 0, -1))]:
        recording = replace(recording, spacing=spacing)
        length = usual_length(recording)
        while length > _SHORTEST and _needed(recording, length) > room:
            length = max(length * 3 // 4, _SHORTEST)
        if (needed := _needed(recording, length)) <= room:
            return recording, length
    least = ceil(needed / 1e6)
    raise InputError(
        f"{name}: {resources.memory} of memory is too little for the traces under one spread. "
        f"Give --memory {least}MB or more."
    )


def _needed(recording: Recording, length: int) -> int:
    """Return about the peak memory of a process that works on stretches of `length` stations."""
    held, (least, most) = expected_bytes(recording, length), _WORKING_BYTES
    return PROCESS_BYTES + held + min(least + 2 * held, most)


def _run(shots: Shots, numbers: slice, labels: dict[int, str], route: PredictionPlan) -> ShotRun:
    present = np.isfinite(shots.offsets[numbers])
    own = [row[kept] for row, kept in zip(shots.positions[numbers], present, strict=True)]
    named = tuple((labels[int(positions.min())], len(positions)) for positions in own)
    label = " to ".join(dict.fromkeys([named[0][0], named[-1][0]]))
    return ShotRun(label, (route.record.file,), (np.concatenate(own),), numbers, named)
