"""Choose how to predict a file's multiples, from its geometry and a look at its samples."""

import math
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np

from torchsep.errors import InputError, check_choice
from torchsep.io import open_traces
from torchsep.prediction import Shots
from torchsep.prediction.geometry import FARTHEST, along_line, check_reach, spacing_of
from torchsep.prediction.onset import is_corrected
from torchsep.survey.planning.geometry import Geometry, group_shots, read_geometry
from torchsep.survey.planning.grouping import Grouping, group_traces
from torchsep.survey.planning.headers import scan_headers
from torchsep.survey.planning.record import Record

_STRAY = 4  # times the usual shot's longest offset: a trace further out has a wrong header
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
        shots: The gathers as SRME takes them, on a line or not.
        flaw: Why no surface can be fitted to them. There are then no `shots`.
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

    def checked(self) -> "PredictionPlan":
        """Return the plan if its prediction is good enough to subtract."""
        if self.flaw:
            raise InputError(f"{self.record.file.path}: {self.flaw}")
        return self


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
        onset: Seconds after the shot before which there are no multiples. By default, a little
            under twice the sea floor's time.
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

    by_midpoint = gathers.labels[0].startswith("cdp ")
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
    options = onset, cut, velocity, headers.flagged()
    if model == "radon":
        description = "parabolic Radon, gather by gather"
        if is_chosen:
            description += ", as they are midpoint gathers that NMO has made flat"
        elif not _is_flat(record, geometry, gathers):
            description += "; note: the primaries do not look flat, and without NMO they are lost"
        return PredictionPlan(record, geometry, model, description, gathers, None, *options)
    unplaced = "--gather-by is given" if gather_by else "the headers place no shots"
    arranged, description = _as_shots(
        record, geometry, gathers, velocity, None if shots else unplaced
    )
    plan = PredictionPlan(record, geometry, model, description, gathers, None, *options)
    try:
        arranged.checked()
    except InputError as flaw:
        description = f"flat-earth SRME, gather by gather, with no regularization. {flaw}"
        return replace(plan, description=description, flaw=str(flaw))
    return replace(
        plan, line=None if arranged.along is None else arranged, shots=arranged.closed_up()
    )


def _as_shots(
    record: Record, geometry: Geometry, gathers: Grouping, velocity: float, unplaced: str | None
) -> tuple[Shots, str]:
    """Return the gathers as SRME takes them, and in words whether they form a line."""
    file = record.file
    sizes = np.array([len(at) for at in gathers.positions])
    present = np.arange(sizes.max()) < sizes[:, None]
    positions = np.zeros(present.shape, int)
    positions[present] = np.concatenate(gathers.positions)
    offsets = np.where(present, geometry.offsets[positions], np.nan)
    spacing = spacing_of(offsets)
    reaches = np.nanmax(np.abs(offsets), 1)
    trace = f"{file.path}, trace {positions.flat[np.nanargmax(np.abs(offsets))] + 1}: "
    check_reach(reaches.max(), spacing, trace)
    sources = np.zeros((len(sizes), 2))
    along: np.ndarray | str = unplaced or ""
    if unplaced is None:
        assert geometry.sources is not None
        if reaches.max() > _STRAY * (usual := np.median(reaches[sizes > 1])):
            raise InputError(
                f"{trace}its offset is {reaches.max():g} m, and most shots reach only {usual:g} m. "
                "Correct its coordinates, or leave it out."
            )
        sources = geometry.sources[positions[:, 0]]
        along = along_line(sources, geometry.heading, spacing, reaches.max())
    if isinstance(along, str):
        description = f"flat-earth SRME, gather by gather, as {along}"
    else:
        description = (
            f"SRME along a line of {np.ptp(along):.0f} m, with shots every "
            f"{np.median(np.diff(np.unique(along))):.3g} m and receivers every {spacing:.3g} m"
        )
    places = sources, None if isinstance(along, str) else along
    shots = Shots.arranged(
        *places, offsets, positions, record.read, record.samples, record.interval, velocity
    )
    return shots, description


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
