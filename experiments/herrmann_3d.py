"""Herrmann, Böniger and Verschuur (2007), figures 11 to 15: a line over salt, as one volume."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError, check_count
from torchsep.methods import Method, Relaxation, Windowed
from torchsep.metrics import snr
from torchsep.operators import Curvelet, NormalMoveout, Stack
from torchsep.prediction import predict_line
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.scoring import Case, measure
from torchsep.sweeps.support.claims import beats
from torchsep.sweeps.support.tuning import after, tune
from torchsep.sweeps.support.velocities import rms_velocity
from torchsep.sweeps.support.volumes import cropped, in_pieces, time_slices
from torchsep.synthetic import Example, salt_velocity

REQUIRES = ("deepwave",)
_NEAR = 500  # metres


@dataclass
class Settings:
    """SRME makes `passes` passes, and never sees the offsets under `gap` metres.

    Attributes:
        shot_by_shot: Add a row for the same method on each shot alone.
        tuning_stations: The size of another line over salt, on which both sides are tuned.
        tuning_moves: The most moves that a search makes.
        block: The shots on which curvelets are tuned, and on which the suspects are tried.
    """

    passes: int = 3
    gap: float = 30.0
    shot_by_shot: bool = False
    tuning_stations: int = 160
    tuning_moves: int = 20
    block: int = 16


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Subtract by iterative matching filters, then by curvelets in 3-D."""
    line = data()
    stations, samples = len(line.data), line.data.shape[-1]
    if line.data.shape != (stations, stations, samples):
        raise InputError("herrmann_3d needs a fixed-spread line. Give data=salt.")
    velocity = salt_velocity(stations, line.spacing)
    stack = _stacker(line, velocity)
    scored = _predicted(line, settings)
    lesson = _predicted(data(stations=settings.tuning_stations), settings)
    filters = tune(Windowed, [cropped(lesson, 4)], settings.tuning_moves)
    curvelets = partial(method, ndim=3)
    block = after(filters.method, cropped(lesson, settings.block))
    sparse = tune(curvelets, [block], settings.tuning_moves)

    steps: dict[str, tuple[Method, str | None, object]] = {
        "matching filter": (Windowed(), None, ""),
        "matching filter, tuned": (filters.method, None, filters),
        **({"2-D curvelets": (method(), "matching filter", "")} if settings.shot_by_shot else {}),
        "3-D curvelets": (curvelets(), "matching filter", ""),
        "3-D curvelets, tuned": (sparse.method, "matching filter, tuned", sparse),
    }
    gain = torch.arange(samples) * line.interval
    true_stack, near = stack(line.primaries) * gain, line.offsets.abs() <= _NEAR

    def row(name: str, estimate: Tensor) -> Row:
        return {
            "method": name,
            "snr_db": snr(line.primaries, estimate),
            "gained_snr_db": snr(line.primaries * gain, estimate * gain),
            "near_offsets_db": snr(line.primaries[near] * gain, estimate[near] * gain),
            "stack_snr_db": snr(true_stack, stack(estimate) * gain),
        }

    estimates, rows = {"input": line.data}, [row("input", line.data)]
    for name, (each, earlier, options) in steps.items():
        started = time.perf_counter()
        prediction = line.data - estimates[earlier] if earlier else scored.prediction
        estimates[name] = in_pieces(each)(line.data, prediction)
        cost = {"seconds": round(time.perf_counter() - started, 1), "options": str(options)}
        rows.append(row(name, estimates[name]) | cost)
    gained = {each["method"]: each["gained_snr_db"] for each in rows}
    pair = gained["3-D curvelets, tuned"], gained["matching filter, tuned"]
    tables = {
        "claims": [beats("Over salt, 3-D curvelets improve on iterated SRME's filters", *pair)],
        "suspects": _suspects(curvelets, cropped(scored, settings.block)),
    }
    estimates = {name: x for name, x in estimates.items() if name == "input" or "tuned" in name}

    volumes = {**estimates, "true primaries": line.primaries}

    def compare(section: Callable[[Tensor], Tensor]) -> Figure:
        return plot.gathers({n: section(v) * gain for n, v in volumes.items()}, line.interval)

    shots = {
        f"shot {s + 1}": line.data[s] * gain for s in np.linspace(0, stations - 1, 5, dtype=int)
    }
    figures = {
        "figure11": _model(velocity, line.spacing),
        "figure12": plot.gathers(shots, line.interval),
        "figure13": compare(lambda volume: volume[stations // 2]),
        "figure14": time_slices(volumes, 2 * samples // 3, line.interval),
        "figure15": compare(stack),
    }
    score = next(each["snr_db"] for each in rows if each["method"] == "3-D curvelets")
    return Report(rows, figures, tables, score=score)


def _predicted(line: Example, settings: Settings) -> Case:
    """Return the line with the raw prediction of SRME's last pass, to be scored under a gain."""
    recorded = (line.offsets.abs() >= settings.gap)[..., None]
    data = line.data / line.data.abs().max()
    prediction = predict_line(data * recorded)
    for _ in range(check_count("passes", settings.passes) - 1):
        primaries = in_pieces(Windowed())(data, prediction)
        prediction = predict_line(data * recorded, primaries * recorded)
    gain = torch.arange(line.data.shape[-1]) * line.interval
    return Case("salt", line.data, prediction, line.primaries, gain)


def _suspects(curvelets: MakeMethod, block: Case) -> list[Row]:
    """Change one thing at a time that could hold the untuned curvelets back."""
    changes: dict[str, Row] = {
        "none": {},
        "the finest scale split by direction": {"frame": partial(Curvelet, finest="curvelet")},
        "the same, with narrow windows": {"frame": "narrow"},
        "debiased": {"debias": True},
        "a tenth of the first threshold": {"first_multiplier": 0.03},
    }
    if not isinstance(curvelets(), Relaxation):
        changes = {"none": {}}
    matched = after(Windowed(), block)
    cases = {
        "matching_filter": matched,
        "true_multiples": block._replace(prediction=block.data - block.primaries),
    }
    alone: Row = {
        "change": "the matching filter alone",
        "given_matching_filter_db": measure(Windowed(), block).snr,
    }
    rows = [alone]
    for name, options in changes.items():
        separate = in_pieces(curvelets(**options))
        scores = {f"given_{key}_db": measure(separate, case).snr for key, case in cases.items()}
        rows.append({"change": name, **scores})
    return rows


def _stacker(line: Example, velocity: Tensor) -> Callable[[Tensor], Tensor]:
    """Return the map from a volume to its stack, with the midpoints at the stations."""
    stations, samples = line.data.shape[1:]
    midpoints, steps = torch.arange(stations)[:, None], torch.arange(max(1, stations // 8))
    shots, receivers = midpoints - steps, midpoints + steps
    inside = (shots >= 0) & (receivers < stations)
    offsets = (receivers - shots) * line.spacing
    speeds = rms_velocity(velocity, line.spacing, np.arange(samples) * line.interval)
    moveout = NormalMoveout(offsets, speeds[:, None], samples, line.interval)
    operator = Stack(moveout.live & inside[..., None]) @ moveout
    return lambda volume: operator(volume[shots * inside, receivers * inside])


def _model(velocity: Tensor, spacing: float) -> Figure:
    depth, length = ((side - 1) * spacing for side in velocity.shape)
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel="Position (m)", ylabel="Depth (m)")
    image = axes.imshow(velocity.numpy(), extent=(0, length, depth, 0), aspect="auto")
    figure.colorbar(image, label="Velocity (m/s)")
    return figure
