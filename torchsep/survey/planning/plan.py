"""The work of a run, laid out from the headers before any sample is separated."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from torchsep.errors import InputError, check_ndim
from torchsep.io import TraceFile, open_traces
from torchsep.survey.planning import pairing
from torchsep.survey.planning.grouping import (
    Columns,
    Grouping,
    group_array,
    group_traces,
    scan_headers,
)

MAX_GATHER_SAMPLES = 2**26


@dataclass(frozen=True, eq=False)
class Gather:
    """One gather or volume: all that a process needs to read it, and no samples.

    Attributes:
        label: Its name, such as "fldr 101".
        files: The data, then each prediction.
        positions: Its traces in each file: `(traces,)`, or `(gathers, traces)` for a volume.
    """

    label: str
    files: tuple[TraceFile, ...]
    positions: tuple[np.ndarray, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its samples."""
        return (*self.positions[0].shape, self.files[0].samples)

    def part(self, index: Any, label: str | None = None) -> "Gather":
        """Return the traces that `index` picks from its positions."""
        return Gather(label or self.label, self.files, tuple(at[index] for at in self.positions))

    def sections(self) -> list["Gather"]:
        """Return the gathers of a volume, or a gather by itself."""
        if len(self.shape) == 2:
            return [self]
        return [self.part(row, f"{self.label}, gather {row + 1}") for row in range(self.shape[0])]

    def read(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the data and the predictions, in one shape and one dtype."""
        arrays = [file.read(at) for file, at in zip(self.files, self.positions, strict=True)]
        dtype = np.result_type(*arrays)
        data, *predictions = (array.astype(dtype, copy=False) for array in arrays)
        return data, predictions


@dataclass(frozen=True, eq=False)
class Plan:
    """Gathers that hold each trace of the data once, and can be separated in any order.

    Attributes:
        data: The recorded file.
        predictions: The files that predict its multiples.
        gathers: The pieces of work.
        grouping: In words, how the gathers were found.
        pairings: In words, how each prediction's traces were paired with the data's.
    """

    data: TraceFile
    predictions: tuple[TraceFile, ...]
    gathers: tuple[Gather, ...]
    grouping: str
    pairings: tuple[str, ...]


def plan_survey(
    data: str | PathLike[str],
    *predictions: str | PathLike[str],
    gather_by: str | None = None,
    ndim: int = 2,
    pair_by_position: bool = False,
) -> Plan:
    """Check that the files belong together, pair their traces, and divide them into gathers.

    Args:
        data: The recorded file: SEG-Y, SU or .npy.
        predictions: One file or more, of any of those kinds.
        gather_by: A trace header's name or byte position; by default the file's sort key.
        ndim: 2 for gather by gather, 3 for the gathers stacked as one volume.
        pair_by_position: Pair the n-th trace with the n-th, whatever their headers say.
    """
    check_ndim(ndim)
    if not predictions:
        raise InputError("There is no prediction. Give a file that predicts the multiples.")
    files = tuple(open_traces(path) for path in (data, *predictions))
    for file in files[1:]:
        pairing.check_sampling(files[0], file)

    # A flat array takes its geometry from the first prediction that has headers.
    is_flat = len(files[0].shape) <= 2
    guide = next((file for file in files if file.header_size and is_flat), files[0])
    columns = scan_headers(guide, gather_by)
    pairs = [_pair(files[0], file, guide, columns, pair_by_position) for file in files[1:]]

    grouping = group_traces(guide, columns, gather_by)
    description = str(grouping) + ("" if guide is files[0] else f" of {guide.path}")
    if ndim == 3:
        grouping = _as_volumes(guide, grouping)
        description += f", stacked as {' x '.join(map(str, grouping.positions[0].shape))} traces"
    gathers = tuple(
        Gather(label, files, (at, *(partners[at] for partners, _ in pairs)))
        for label, at in zip(grouping.labels, grouping.positions, strict=True)
    )
    largest = max(gathers, key=lambda gather: gather.shape[-2])
    check_size(largest.sections()[0])
    return Plan(files[0], files[1:], gathers, description, tuple(words for _, words in pairs))


def _pair(
    data: TraceFile, prediction: TraceFile, guide: TraceFile, ours: Columns, by_position: bool
) -> tuple[np.ndarray, str]:
    if by_position or prediction is guide:
        pairing.check_traces(data, prediction, {}, {})
        return np.arange(data.traces), "paired by position"
    theirs = scan_headers(prediction)
    pairing.check_traces(data, prediction, ours, theirs)
    partners, words = pairing.pair_traces(guide, prediction, ours, theirs)
    if _has_times(guide, ours) and _has_times(prediction, theirs):
        pairing.check_start_times(guide, prediction, partners)
    return partners, words


def _has_times(file: TraceFile, columns: Columns) -> bool:
    """In blank headers a start time of zero says nothing."""
    return not pairing.is_blank(columns) or bool(file.start_times([0])[0])


def _as_volumes(file: TraceFile, grouping: Grouping) -> Grouping:
    if len(file.shape) > 2:
        return group_array(file, ndim=3)
    if len(grouping.labels) == 1:
        raise InputError(
            f"{file.path} holds {grouping}, and a volume needs several gathers. "
            "Leave out --ndim 3, or name the header that divides them with --gather-by."
        )
    for label, positions in zip(grouping.labels, grouping.positions, strict=True):
        if len(positions) != len(grouping.positions[0]):
            raise InputError(
                f"{file.path} is not a regular volume: {grouping.labels[0]} has "
                f"{len(grouping.positions[0])} traces and {label} has {len(positions)}. "
                "Pad the gathers with dead traces, or leave out --ndim 3."
            )
    return Grouping(["the volume"], [np.stack(grouping.positions)], grouping.basis)


def check_size(gather: Gather) -> None:
    """Refuse more samples than one gather can sensibly have."""
    data, traces = gather.files[0], gather.positions[0].size
    if traces * data.samples > MAX_GATHER_SAMPLES:
        raise InputError(
            f"{data.path}, {gather.label}: {traces} traces of {data.samples} samples are past the "
            f"limit of {MAX_GATHER_SAMPLES:,} samples at a time. Work in 2-D on smaller gathers, "
            "with --gather-by, or split the file."
        )
