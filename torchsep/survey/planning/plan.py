"""The work of a run, laid out from the headers before any sample is separated."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from torchsep.errors import InputError, check_ndim
from torchsep.io import TraceFile, open_traces
from torchsep.io.headers import LIVE
from torchsep.io.npy import ArrayFile
from torchsep.io.segy.encoding import Choices, for_each_file
from torchsep.survey.planning import pairing
from torchsep.survey.planning.grouping import Grouping, group_array, group_by_keys, group_traces
from torchsep.survey.planning.headers import Headers, scan_headers

MAX_GATHER_SAMPLES = 2**26
_WIDEST_DELAYS = 4  # trace lengths; delays that span more are no delays


@dataclass(frozen=True, eq=False)
class Gather:
    """One gather or volume: all that a process needs to read it, and no samples.

    Attributes:
        label: Its name, such as "fldr 101".
        files: The data, then each prediction.
        positions: Its traces in each file: `(traces,)`, or `(gathers, traces)` for a volume.
        delays: If its traces start at different times, the samples by which each is late.
        slack: The largest of those, by which the aligned traces are longer.
    """

    label: str
    files: tuple[TraceFile, ...]
    positions: tuple[np.ndarray, ...]
    _: KW_ONLY
    delays: np.ndarray | None = None
    slack: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its samples, once they are aligned."""
        return (*self.positions[0].shape, self.files[0].samples + self.slack)

    def part(self, index: Any, label: str | None = None) -> "Gather":
        """Return the traces that `index` picks from its positions."""
        positions = tuple(at[index] for at in self.positions)
        delays = None if self.delays is None else self.delays[index]
        return Gather(label or self.label, self.files, positions, delays=delays, slack=self.slack)

    def sections(self) -> list["Gather"]:
        """Return the gathers of a volume, or a gather by itself."""
        if len(self.shape) == 2:
            return [self]
        return [self.part(row, f"{self.label}, gather {row + 1}") for row in range(self.shape[0])]

    def read(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the data and the predictions, in one shape and dtype. Dead traces are zero."""
        arrays = [file.read_live(at) for file, at in zip(self.files, self.positions, strict=True)]
        dtype = np.result_type(*arrays)
        data, *predictions = (array.astype(dtype, copy=False) for array in arrays)
        return data, predictions

    def aligned(self, traces: np.ndarray) -> np.ndarray:
        """Put traces, as `read` returns them, on one time axis."""
        return traces if self.delays is None else shifted(traces, self.delays, self.shape[-1])

    def restored(self, traces: np.ndarray) -> np.ndarray:
        """Undo `aligned`."""
        samples = self.files[0].samples
        return traces if self.delays is None else shifted(traces, -self.delays, samples)


@dataclass(frozen=True, eq=False)
class Plan:
    """Gathers that hold each trace once, auxiliary ones aside, and can be separated in any order.

    Attributes:
        data: The recorded file.
        predictions: The files that predict its multiples.
        gathers: The pieces of work.
        grouping: In words, how the gathers were found.
        pairings: In words, how each prediction's traces were paired with the data's.
        notes: What was odd about the traces, and what was made of it.
        earlier: The gathers that version 0.1 made, for a run that it began.
    """

    data: TraceFile
    predictions: tuple[TraceFile, ...]
    gathers: tuple[Gather, ...]
    grouping: str
    pairings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    earlier: tuple[Gather, ...] = field(default=(), repr=False)


def plan_survey(
    data: str | PathLike[str],
    *predictions: str | PathLike[str],
    gather_by: str | None = None,
    ndim: int = 2,
    pair_by_position: bool = False,
    sample_format: Choices = None,
    byte_order: Choices = None,
) -> Plan:
    """Check that the files belong together, pair their traces, and divide them into gathers.

    Args:
        data: The recorded file: SEG-Y, SU or .npy.
        *predictions: One file or more, of any of those kinds.
        gather_by: A trace header's name or byte position; by default the file's sort key.
        ndim: 2 for gather by gather, 3 for the gathers stacked as one volume.
        pair_by_position: Pair the n-th trace with the n-th, whatever their headers say.
        sample_format: As in `open_traces`: one for all the files, or a list with one for each.
        byte_order: The same.

    Examples:
        >>> from torchsep.survey import plan_survey
        >>> from torchsep.synthetic import quick_line
        >>> quick_line(shape=(4, 8, 128)).save("line.sgy")
        >>> plan = plan_survey("line.sgy", "line.sgy")  # the data, and its prediction
        >>> [gather.label for gather in plan.gathers]
        ['fldr 1', 'fldr 2', 'fldr 3', 'fldr 4']
    """
    check_ndim(ndim)
    if not predictions:
        raise InputError("There is no prediction. Give a file that predicts the multiples.")
    paths = (data, *predictions)
    encodings = for_each_file(len(paths), sample_format, byte_order)
    files = tuple(open_traces(path, **x) for path, x in zip(paths, encodings, strict=True))
    for file in files[1:]:
        pairing.check_sampling(files[0], file)
        pairing.check_shapes(files[0], file)

    # A flat array takes its geometry from the first prediction that has headers.
    is_flat = len(files[0].shape) <= 2
    alike = (file for file in files if file.header_size and file.traces == files[0].traces)
    guide = next(alike, files[0]) if is_flat else files[0]
    if guide is not files[0] and isinstance(files[0], ArrayFile):
        files = (files[0].flagged_by(guide), *files[1:])
    headers = scan_headers(guide, gather_by).checked()
    pairs = [_pair(files[0], file, headers, pair_by_position) for file in files[1:]]
    partners = [own for own, _ in pairs]

    grouping = group_traces(headers, gather_by)
    description = str(grouping) + ("" if guide is files[0] else f" of {guide.path}")
    if ndim == 3:
        grouping = _as_volumes(guide, grouping)
        description += f", stacked as {' x '.join(map(str, grouping.positions[0].shape))} traces"
    gathers, notes = _with_delays(_gathers(grouping, files, partners), headers)
    check_size(max(gathers, key=lambda gather: gather.shape[-2]).sections()[0])
    earlier = _earlier(headers, gather_by, ndim, files, partners)
    words = tuple(words for _, words in pairs)
    return Plan(
        files[0], files[1:], gathers, description, words, headers.flagged() + notes, earlier
    )


def _pair(
    data: TraceFile, prediction: TraceFile, ours: Headers, by_position: bool
) -> tuple[np.ndarray, str]:
    if prediction is ours.file:
        return np.arange(data.traces), "paired by position"
    theirs = scan_headers(prediction).checked()
    partners, words = pairing.pair_traces(ours, theirs, by_position=by_position)
    if not by_position and _has_times(ours) and _has_times(theirs):
        both = np.flatnonzero((ours.roles == LIVE) & (theirs.roles[partners] == LIVE))
        pairing.check_start_times(ours.file, prediction, ours.starts, theirs.starts[partners], both)
    return partners, words


def _has_times(headers: Headers) -> bool:
    """In blank headers a start time of zero says nothing."""
    return not pairing.is_blank(headers.columns) or bool(headers.starts[0])


def _gathers(
    grouping: Grouping, files: tuple[TraceFile, ...], partners: Sequence[np.ndarray]
) -> tuple[Gather, ...]:
    return tuple(
        Gather(label, files, (at, *(own[at] for own in partners)))
        for label, at in zip(grouping.labels, grouping.positions, strict=True)
    )


def _with_delays(
    gathers: tuple[Gather, ...], headers: Headers
) -> tuple[tuple[Gather, ...], tuple[str, ...]]:
    """Return the gathers with the delays that align their live traces, and a note on them."""
    file, found, notes = headers.file, [], set()
    for gather in gathers:
        at = gather.positions[0]
        is_live = headers.roles[at] == LIVE
        starts = headers.starts[at] / (file.interval or np.inf)
        delays = np.rint(np.where(is_live, starts - starts.min(where=is_live, initial=np.inf), 0))
        if delays.max() > _WIDEST_DELAYS * max(file.samples, 512):
            notes.add("delrt varies too much within a gather to be a delay, and is ignored there")
        elif delays.any():
            notes.add("traces start at different times within a gather, and are aligned")
            gather = replace(gather, delays=delays.astype(int), slack=int(delays.max()))
        found.append(gather)
    return tuple(found), tuple(sorted(notes))


def _earlier(
    headers: Headers,
    gather_by: str | None,
    ndim: int,
    files: tuple[TraceFile, ...],
    partners: Sequence[np.ndarray],
) -> tuple[Gather, ...]:
    """Version 0.1 read no flags, and neither split nor aligned a gather."""
    if not headers.columns:
        return ()
    with suppress(InputError):
        grouping = group_by_keys(headers.columns, gather_by)
        stacked = _as_volumes(headers.file, grouping) if ndim == 3 else grouping
        return _gathers(stacked, files, partners)
    return ()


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


def shifted(traces: np.ndarray, delays: np.ndarray, samples: int) -> np.ndarray:
    """Return `samples` of each trace after moving it later by its delay, which may be negative."""
    result = np.zeros((*traces.shape[:-1], samples), traces.dtype)
    for delay in np.unique(delays):
        rows = slice(None) if (delays == delay).all() else delays == delay
        part = traces[rows, max(-delay, 0) : max(samples - delay, 0)]
        result[rows, max(delay, 0) : max(delay, 0) + part.shape[1]] = part
    return result
