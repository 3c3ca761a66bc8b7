"""The pictures that check a finished job."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from torchsep import methods, plot
from torchsep.io import TraceFile
from torchsep.plot.line import Chart, line_check
from torchsep.prediction import LineFit
from torchsep.prediction.areal.cube import Box
from torchsep.prediction.areal.streamer.extrusion import straightened
from torchsep.prediction.areal.wavefield import node_spacing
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

    A 3-D prediction also has its map, and several cables a section across them.
    Of several lines it draws the one with the most shots, whose `fit` this must be.
    """
    record = plan.record
    after = replace(record, file=primaries)
    is_swath = plan.shots is not None and plan.shots.cables is not None
    sections = _swath_sections(plan) if is_swath else _sections(plan)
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
    return line_check(
        pairs, record.interval, wavelet, picks=picks, chart=_chart(plan, fit), title=title
    )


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


def _swath_sections(plan: PredictionPlan) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The same for several cables: a shot, the near traces of a cable, and those across all."""
    line = plan.lines[plan.longest]
    shots = line.shots
    assert shots.vectors is not None
    nearest = shots.nearest_channels(1)[:, 0]
    every = np.arange(len(shots))
    midpoints = shots.sources @ [1, 1j] + shots.vectors[every, nearest] / 2
    sail_line = shots.sail_lines[len(shots.sail_lines) // 2]
    cable = shots.cable_of(sail_line[len(sail_line) // 2])
    middle = cable[len(cable) // 2]
    heading = np.exp(1j * np.angle(midpoints[cable[-1]] - midpoints[cable[0]]))
    places = (midpoints - midpoints[middle]) / heading

    (gathers,) = np.nonzero(shots.fired == shots.fired[middle])
    rows, channels = np.nonzero(np.isfinite(shots.offsets[gathers, ::-1]))
    # Two shots of each cable, as the sources may fire in turn.
    beside = np.concatenate(
        [x.start + np.argsort(np.abs(places[x].real))[:2] for x in shots.by_cable]
    )
    beside = beside[np.argsort(-places[beside].imag)][:: -(-len(beside) // _WIDEST)]
    along = np.array(cable[:: -(-len(cable) // _WIDEST)])
    label = plan.gathers.labels[line.gathers[shots.fired[middle]]]
    return {
        label: (shots.positions[gathers[rows], -1 - channels], gathers[rows]),
        "Nearest traces of one cable": (shots.positions[along, nearest[along]], along),
        "Across the cables": (shots.positions[beside, nearest[beside]], beside),
    }


def _chart(plan: PredictionPlan, fit: LineFit | None) -> Chart | None:
    """Return the map of a 3-D fit. One streamer's is drawn along its line and across it."""
    if fit is None or plan.shots is None or not fit.sea_map.size:
        return None
    nodes = node_spacing(fit) * Box(*map(range, fit.sea_map.shape)).nodes
    depths = fit.velocity * fit.sea_map / 2
    if len(fit.frame):
        origin, axis = fit.frame @ [1, 1j]
        return Chart(origin + axis * nodes, depths, np.unique(fit.sources @ [1, 1j]), ("x", "y"))
    sources, _, corner = straightened(plan.shots, fit)
    return Chart(corner + nodes, depths, sources, ("Along the line", "To its left"))
