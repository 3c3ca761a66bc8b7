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
from torchsep.survey.planning.demultiple import DemultiplePlan
from torchsep.survey.planning.plan import Plan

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


def draw_line(plan: DemultiplePlan, fit: LineFit | None, primaries: TraceFile) -> Figure:
    """Draw the middle gather and a near trace of each, before and after `demultiple`."""
    route, data = plan.route, plan.work.data
    gathers = [section for gather in plan.work.gathers for section in gather.sections()]
    drawn = gathers[:: -(-len(gathers) // _WIDEST)]
    middle, nearest = gathers[len(gathers) // 2], []
    for gather in (middle, *drawn):
        positions = gather.positions[0]
        offsets = route.geometry.offsets[positions]
        near = positions[np.argsort(np.abs(offsets), kind="stable")[:8]]
        nearest.append(near[data.read(near).any(-1).argmax()])
        if gather is middle:
            side = -1 if offsets.sum() < 0 else 1
            traces = positions[np.argsort(side * offsets, kind="stable")]
    record, after = route.record, replace(route.record, file=primaries)
    sections = {middle.label: traces, "Nearest traces": np.array(nearest[1:])}
    if len(gathers) < _NARROWEST:
        del sections["Nearest traces"]
    pairs = {name: (record.read(at), after.read(at)) for name, at in sections.items()}
    return line_check(
        pairs,
        record.interval,
        None if fit is None or fit.doubt else fit.wavelet,
        title=f"{data.path.name}{f': left as it is, as {fit.doubt}' if fit and fit.doubt else ''}",
    )
