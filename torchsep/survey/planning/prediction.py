"""Choose how to predict a file's multiples, from its geometry and a look at its samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from torchsep.errors import InputError, check_choice
from torchsep.io.output import PathName
from torchsep.io.recordings.series import open_series
from torchsep.prediction import LineFit, Shots
from torchsep.prediction.conditioning.repairs import repairs
from torchsep.prediction.geometry import FARTHEST, WATER
from torchsep.prediction.onset import is_corrected
from torchsep.survey.planning.geometry import Geometry, group_shots, read_geometry
from torchsep.survey.planning.grouping import Grouping, group_traces
from torchsep.survey.planning.headers import scan_headers
from torchsep.survey.planning.navigation.lines import Line, describe, find_lines
from torchsep.survey.planning.navigation.nominal import Nominal
from torchsep.survey.planning.record import Record

_LARGEST = 2**26  # samples in a gather


@dataclass(frozen=True, eq=False)
class PredictionPlan:
    """How a file's multiples will be predicted. `plan_prediction` makes one.

    Attributes:
        model: "srme" or "radon".
        description: In words, what will be done and why.
        gathers: The pieces of work.
        line: The shots as a 2-D line, if SRME can treat them as one.
        notes: What was odd about the traces.
        shots: The gathers as SRME takes them, on a line or not. Of several lines, this and `line`
            are the one with the most shots.
        flaw: Why no surface can be fitted to them. There are then no `shots`.
        lines: Each set of gathers that gets a fit of its own.
    """

    record: Record
    geometry: Geometry
    model: str
    description: str
    gathers: Grouping
    line: Shots | None
    onset: float | None
    cut: float | None
    velocity: float
    notes: tuple[str, ...] = ()
    shots: Shots | None = None
    flaw: str | None = None
    lines: tuple[Line, ...] = ()

    @property
    def longest(self) -> int:
        """Which of the `lines` has the most shots. Its fit stands for the file."""
        return int(np.argmax([len(line.gathers) for line in self.lines]))

    def repairs(self, line: int, fit: LineFit) -> list[str]:
        """Return the notes on what the fit of one of the `lines` found wrong with its samples."""
        return list(repairs(fit, partial(self.lines[line].name, self.gathers.labels)))

    def checked(self) -> "PredictionPlan":
        """Return the plan if its prediction is good enough to subtract."""
        if self.flaw:
            raise InputError(f"{self.record.file.path}: {self.flaw}")
        return self


def plan_prediction(
    data: PathName | Sequence[PathName],
    model: str | None = None,
    *,
    gather_by: str | None = None,
    onset: float | None = None,
    cut: float | None = None,
    velocity: float | None = None,
    shot_spacing: float | None = None,
    near_offset: float | None = None,
    group_spacing: float | None = None,
    sample_format: str | int | None = None,
    byte_order: str | None = None,
) -> PredictionPlan:
    """Read a file's geometry, and choose how to predict its multiples.

    Args:
        data: The recorded file, SEG-Y or SU; or several, or their folder, which are taken as one.
        model: "srme" or "radon". By default, Radon for flat midpoint gathers, and otherwise SRME.
        gather_by: A trace header that names a gather. SRME then takes each gather by itself.
        onset: Seconds after the shot before which there are no multiples. By default, a little
            under twice the sea floor's time.
        cut: Radon's: as in `predict_radon`.
        velocity: SRME's: of water, in metres per second. By default, that of the direct wave.
        shot_spacing: Metres from one shot to the next, in place of the sources' coordinates.
        near_offset: Metres from the source to the nearest channel, in place of the headers.
        group_spacing: Metres from one channel to the next. It goes with `near_offset`.
        sample_format: As in `open_traces`, for every file.
        byte_order: The same.

    Examples:
        >>> from torchsep.survey.predict import plan_prediction
        >>> from torchsep.synthetic import quick_line
        >>> quick_line(shape=(4, 8, 128)).save("line.sgy")
        >>> plan_prediction("line.sgy").model
        'srme'
    """
    if model is not None:
        check_choice("model", model, ("srme", "radon"))
    if onset is not None and not 0 <= onset < math.inf:
        raise InputError(f"onset is {onset}. Give seconds after the shot, or 0 for no mute.")
    if velocity is not None and not 100 <= velocity < math.inf:
        raise InputError(f"velocity is {velocity}. Give that of water in metres per second.")
    nominal = Nominal(shot_spacing, near_offset, group_spacing)
    file = open_series(data, sample_format=sample_format, byte_order=byte_order)
    if not file.header_size:
        raise InputError(f"{file.path} is an array with no trace headers. Use SEG-Y or SU.")
    headers = scan_headers(file, gather_by).checked()
    reading = read_geometry(headers, velocity or WATER, nominal, gather_by)
    geometry = Geometry.of(reading)
    gathers = group_traces(headers, gather_by, dead=False)
    shots = None if gather_by and not shot_spacing else group_shots(reading, headers)
    by_midpoint = gathers.labels[0].startswith("cdp ")
    has_channels = model != "radon" and not (by_midpoint and model is None and shots is None)
    record = Record.scan(headers, (shots or gathers).positions, has_channels=has_channels)
    if onset and onset >= record.samples * record.interval:
        raise InputError(
            f"onset is {onset:g} s, and {file.path} ends at {record.samples * record.interval:g} "
            "s. Give an earlier time, in seconds."
        )

    is_chosen = model is None
    if model is None:
        model = "radon" if by_midpoint and _is_flat(record, geometry, gathers) else "srme"
    if model == "srme":
        if cut is not None:
            raise InputError("cut is an option of Radon. Leave it out, or pass --model radon.")
        gathers = shots or gathers
    for label, positions in zip(gathers.labels, gathers.positions, strict=True):
        _check_size(record, label, len(positions))
    if all(
        len(np.unique(geometry.offsets[at])) < 2 + (model == "radon") for at in gathers.positions
    ):
        raise InputError(
            f"{file.path} holds {gathers}, and none has enough different offsets to predict from. "
            "Check the offsets, or name the header that makes shots or midpoints with --gather-by."
        )
    options = onset, cut, velocity or WATER, headers.flagged()
    if model == "radon":
        description = "parabolic Radon, gather by gather"
        if is_chosen:
            description += ", as they are midpoint gathers that NMO has made flat"
        elif not _is_flat(record, geometry, gathers):
            description += "; note: the primaries do not look flat, and without NMO they are lost"
        return PredictionPlan(record, geometry, model, description, gathers, None, *options)
    unplaced = "--gather-by is given" if gather_by else "the headers place no shots"
    try:
        lines, notes = find_lines(
            record, headers, reading, gathers, velocity, None if shots else unplaced
        )
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from error
    plan = PredictionPlan(record, geometry, model, describe(lines), gathers, None, *options)
    return _with_lines(replace(plan, notes=(*plan.notes, *notes)), lines)


def _with_lines(plan: PredictionPlan, lines: list[Line]) -> PredictionPlan:
    """Give a plan its lines and their mended offsets, or the flaw that rules them out."""
    offsets = plan.geometry.offsets.copy()
    for shots in (line.shots for line in lines):
        present = np.isfinite(shots.offsets)
        at = shots.positions[present]
        offsets[at] = shots.offsets[present] * np.copysign(1, offsets[at] @ shots.offsets[present])
    is_unused = np.ones(len(offsets), bool)
    is_unused[np.concatenate(plan.gathers.positions)] = False
    offsets[is_unused] = offsets[~is_unused][0]
    plan = replace(plan, geometry=replace(plan.geometry, offsets=offsets))
    try:
        closed = tuple(replace(line, shots=line.shots.checked().closed_up()) for line in lines)
    except InputError as flaw:
        description = f"flat-earth SRME, gather by gather, with no regularization. {flaw}"
        return replace(plan, description=description, flaw=str(flaw))
    longest = max((line.shots for line in lines), key=len)
    line = None if longest.along is None or longest.cables is not None else longest
    return replace(plan, line=line, shots=longest.closed_up(), lines=closed)


def _is_flat(record: Record, geometry: Geometry, gathers: Grouping) -> bool:
    """Say whether a gather of the highest fold is flat."""
    fold = max(map(len, gathers.positions))
    fullest = [index for index, at in enumerate(gathers.positions) if len(at) == fold]
    index = fullest[len(fullest) // 2]
    _check_size(record, gathers.labels[index], fold)
    positions = gathers.positions[index]
    return is_corrected(record.read(positions), geometry.offsets[positions], record.interval)


def _check_size(record: Record, label: str, traces: int) -> None:
    if traces * record.samples > _LARGEST or traces > 2 * FARTHEST + 1:
        raise InputError(
            f"{record.file.path}, {label}: {traces} traces of {record.samples} samples are past "
            f"the limit of {2 * FARTHEST + 1} traces or {_LARGEST:,} samples in a gather. "
            "Name the header that divides the file with --gather-by, or shorten the traces."
        )
