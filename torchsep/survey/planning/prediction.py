"""Choose how to predict a file's multiples, from its geometry and a look at its samples."""

import math
from dataclasses import dataclass
from os import PathLike

import numpy as np
import torch

from torchsep.errors import InputError, check_choice
from torchsep.io import TraceFile, open_traces
from torchsep.prediction import find_onset
from torchsep.prediction.interpolation import snapped
from torchsep.prediction.offsets import FARTHEST, check_reach, usual_spacing
from torchsep.survey.planning.geometry import Geometry, group_shots, principal_axis, read_geometry
from torchsep.survey.planning.grouping import Grouping, group_traces
from torchsep.survey.planning.headers import scan_headers
from torchsep.survey.planning.line import Line
from torchsep.survey.planning.record import Record

_FEWEST_SHOTS = 8
_ASIDE = 4  # receiver spacings that a shot of a 2-D line may lie to the side of its neighbour
_STRAY = 4  # times the usual shot's longest offset: a trace further out has a wrong header
_LARGEST = 2**26  # samples in a gather
_FLAT = 0.25  # the semblance of primaries after NMO is above this


@dataclass(frozen=True, eq=False)
class PredictionPlan:
    """How a file's multiples will be predicted. `plan_prediction` makes one.

    Attributes:
        model: "srme" or "radon".
        description: In words, what will be done and why.
        gathers: The pieces of work.
        line: The shots as a 2-D line, if SRME can treat them as one.
        notes: What was odd about the traces.
    """

    record: Record
    geometry: Geometry
    model: str
    description: str
    gathers: Grouping
    line: Line | None
    onset: float | None
    cut: float | None
    velocity: float
    notes: tuple[str, ...] = ()


def plan_prediction(
    data: str | PathLike[str],
    model: str | None = None,
    *,
    gather_by: str | None = None,
    onset: float | None = None,
    cut: float | None = None,
    velocity: float = 1500.0,
) -> PredictionPlan:
    """Read a file's geometry, and choose how to predict its multiples.

    Args:
        data: The recorded file: SEG-Y or SU.
        model: "srme" or "radon". By default, Radon for flat midpoint gathers, and otherwise SRME.
        gather_by: A trace header that names a gather. SRME then takes each gather by itself.
        onset: Seconds after the shot before which there are no multiples. By default,
            `find_onset` of each gather.
        cut: Radon's: as in `predict_radon`.
        velocity: SRME's: of water, in metres per second.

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
    if not 100 <= velocity < math.inf:
        raise InputError(f"velocity is {velocity}. Give that of water in metres per second.")
    file = open_traces(data)
    if not file.header_size:
        raise InputError(f"{file.path} is an array with no trace headers. Use SEG-Y or SU.")
    headers = scan_headers(file, gather_by).checked()
    geometry, gathers = read_geometry(headers), group_traces(headers, gather_by, dead=False)
    shots = None if gather_by else group_shots(geometry, headers)
    record = Record.scan(headers, (shots or gathers).positions)
    if onset and onset >= record.samples * record.interval:
        raise InputError(
            f"onset is {onset:g} s, and {file.path} ends at {record.samples * record.interval:g} "
            "s. Give an earlier time, in seconds."
        )

    line, by_midpoint = None, gathers.labels[0].startswith("cdp ")
    is_chosen = model is None
    if model is None:
        model = "radon" if by_midpoint and _is_flat(record, geometry, gathers) else "srme"
    if model == "radon":
        description = "parabolic Radon, gather by gather"
        if is_chosen:
            description += ", as they are midpoint gathers that NMO has made flat"
        elif not _is_flat(record, geometry, gathers):
            description += "; note: the primaries do not look flat, and without NMO they are lost"
    else:
        if cut is not None:
            raise InputError("cut is an option of Radon. Leave it out, or pass --model radon.")
        gathers = shots or gathers
        if shots:
            line, description = _as_line(file, geometry, shots)
        else:
            description = "--gather-by is given" if gather_by else "the headers place no shots"
        if not line:
            description = f"flat-earth SRME, gather by gather, as {description}"
    for label, positions in zip(gathers.labels, gathers.positions, strict=True):
        _check_size(record, label, len(positions))
    if line:
        _check_size(record, "a shot with its gaps filled", int(np.ptp(line.spreads())))
    if all(
        len(np.unique(geometry.offsets[at])) < 2 + (model == "radon") for at in gathers.positions
    ):
        raise InputError(
            f"{file.path} holds {gathers}, and none has enough different offsets to predict from. "
            "Check the offsets, or name the header that makes shots or midpoints with --gather-by."
        )
    return PredictionPlan(
        record, geometry, model, description, gathers, line, onset, cut, velocity, headers.flagged()
    )


def _as_line(file: TraceFile, geometry: Geometry, shots: Grouping) -> tuple[Line | None, str]:
    """Return the shots as a line and its description, or None and why they are not one."""
    assert geometry.sources is not None
    sources = geometry.sources[[positions[0] for positions in shots.positions]]
    offsets = [geometry.offsets[positions] for positions in shots.positions]
    if (count := len(np.unique(sources, axis=0))) < _FEWEST_SHOTS:
        return None, f"a line needs {_FEWEST_SHOTS} shot positions and there are only {count}"
    spacings = [usual_spacing(torch.from_numpy(x)) for x in offsets if np.ptp(x)]
    if not spacings:
        return None, "each shot has one offset"
    spacing, trace = float(np.median(spacings)), int(np.abs(geometry.offsets).argmax())
    farthest = abs(float(geometry.offsets[trace]))
    check_reach(farthest, spacing, f"{file.path}, trace {trace + 1}: ")
    if farthest > _STRAY * (usual := np.median([np.abs(x).max() for x in offsets if np.ptp(x)])):
        raise InputError(
            f"{file.path}, trace {trace + 1}: its offset is {farthest:g} m, and most shots reach "
            f"only {usual:g} m. Correct its coordinates, or leave it out."
        )

    sources = sources - sources.mean(0)
    axis = principal_axis(sources)
    axis *= np.copysign(1, axis @ geometry.heading)
    order = np.argsort(sources @ axis, kind="stable")
    along, aside = sources[order] @ axis, sources[order] @ [-axis[1], axis[0]]
    if np.abs(np.diff(aside)).max() > _ASIDE * spacing or axis @ geometry.heading < 0.8:
        return None, "the shots and receivers do not follow one line"
    if np.ptp(along) < farthest / 2:
        return None, f"the shots span {np.ptp(along):.0f} m, under half of the longest offset"
    line = Line(
        [shots.positions[shot] for shot in order],
        snapped((along - along[0]) / spacing),
        [snapped(offsets[shot] / spacing) for shot in order],
        spacing,
    )
    return line, (
        f"SRME along a line of {np.ptp(along):.0f} m, with shots every "
        f"{np.median(np.diff(np.unique(along))):.3g} m and receivers every {spacing:.3g} m"
    )


def _is_flat(record: Record, geometry: Geometry, gathers: Grouping) -> bool:
    """Say whether a gather of the highest fold stacks well before its multiples begin."""
    fold = max(map(len, gathers.positions))
    fullest = [index for index, at in enumerate(gathers.positions) if len(at) == fold]
    index = fullest[len(fullest) // 2]
    _check_size(record, gathers.labels[index], fold)
    gather = record.read(gathers.positions[index])
    onset = find_onset(gather, geometry.offsets[gathers.positions[index]], record.interval)
    shallow = gather[:, : round(onset / record.interval)]
    stack = shallow.sum(0).square() / (shallow != 0).sum(0).clamp_min(1)
    return bool(stack.sum() >= _FLAT * shallow.square().sum())


def _check_size(record: Record, label: str, traces: int) -> None:
    if traces * record.samples > _LARGEST or traces > 2 * FARTHEST + 1:
        raise InputError(
            f"{record.file.path}, {label}: {traces} traces of {record.samples} samples are past "
            f"the limit of {2 * FARTHEST + 1} traces or {_LARGEST:,} samples in a gather. "
            "Name the header that divides the file with --gather-by, or shorten the traces."
        )
