"""The pictures that check a finished job."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from torchsep import methods, plot
from torchsep.io import TraceFile
from torchsep.plot.line import line_check
from torchsep.prediction import LineFit
from torchsep.survey.execution.matching import read_tamed
from torchsep.survey.execution.pieces import GatherResult
from torchsep.survey.planning.plan import Plan
from torchsep.survey.planning.prediction import PredictionPlan

_NARROWEST, _WIDEST = 8, 1000  # gathers in a section of near traces


def save_middle(plan: Plan, file_format: str, primaries: TraceFile, path: Path) -> None:
    """Draw the middle gather of a finished run, reading no other."""
    sections = plan.gathers[len(plan.gathers) // 2].sections()
    gather = sections[len(sections) // 2]
    kept = primaries.read_live(gather.positions[0])
    result = GatherResult(gather, kept, plan.data.read_live(gather.positions[0]) - kept)
    draw_result(result).savefig(path, format=file_format, dpi=120)


def draw_result(result: GatherResult) -> Figure:
    """Draw a separated gather, or the middle gather of a volume.

    A raw prediction can have any amplitude, so it is drawn after the global match.
    """
    gather = result.gather
    data, predictions, wild = read_tamed(gather)
    positions, title = gather.positions[0], gather.label
    primaries = gather.aligned(result.primaries) - wild
    if data.ndim == 3:
        middle = len(data) // 2
        title = f"{title}, gather {middle + 1} of {len(data)}"
        data, primaries, positions = data[middle], primaries[middle], positions[middle]
        predictions = [prediction[middle] for prediction in predictions]
    return plot.quality_control(
        data,
        methods.build("global")(data, predictions).multiples,
        primaries,
        next((file.interval for file in gather.files if file.interval), None),
        start=min(gather.files[0].start_times(positions)[data.any(-1)], default=0.0),
        title=f"{title} (the prediction is drawn after the global match)",
    )


def draw_line(plan: PredictionPlan, fit: LineFit | None, primaries: TraceFile) -> Figure:
    """Draw the middle gather and a near trace of each, before and after `demultiple`.

    Of several lines it draws the one with the most shots, whose `fit` this must be.
    """
    record = plan.record
    after = replace(record, file=primaries)
    sections = _sections(plan)
    pairs = {name: (record.read(at), after.read(at)) for name, (at, _) in sections.items()}
    picks = {}
    if fit is not None and len(fit.floors):
        for name, (at, shots) in sections.items():
            vertical = np.outer([1, 2], fit.floors[shots])
            picks[name] = fit.delay + np.hypot(vertical, plan.geometry.offsets[at] / fit.velocity)
    wavelet = fit.wavelet if fit and len(fit.wavelet) else None
    doubt = f": in doubt, as {fit.doubt}" if fit and fit.doubt else ""
    line = f", {plan.lines[plan.longest].label}" if len(plan.lines) > 1 else ""
    title = record.file.path.name + line + doubt
    return line_check(pairs, record.interval, wavelet, picks=picks, title=title)


def _sections(plan: PredictionPlan) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return the traces of each panel under its title, and which gather of its line each is in."""
    offsets = plan.geometry.offsets
    gathers = plan.gathers
    members = plan.lines[plan.longest].gathers if plan.lines else np.arange(len(gathers.labels))

    def nearest_live(gather: int) -> int:
        traces = gathers.positions[members[gather]]
        near = traces[np.argsort(np.abs(offsets[traces]), kind="stable")[:8]]
        return int(near[plan.record.file.read(near).any(-1).argmax()])

    order = np.arange(len(gathers.labels)) if plan.shots is None else plan.shots.numbers
    middle = order[len(order) // 2]
    traces = gathers.positions[members[middle]]
    outwards = np.argsort(np.sign(offsets[traces].sum() or 1) * offsets[traces], kind="stable")
    sections = {gathers.labels[members[middle]]: (traces[outwards], np.full(len(traces), middle))}
    if len(order) >= _NARROWEST:
        drawn = order[:: -(-len(order) // _WIDEST)]
        sections["Nearest traces"] = np.array([nearest_live(x) for x in drawn]), drawn
    return sections
