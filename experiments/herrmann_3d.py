"""Herrmann, Böniger and Verschuur (2007), figures 11 to 15: a line over salt, as one volume."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError
from torchsep.metrics import snr
from torchsep.operators import NormalMoveout, Stack
from torchsep.prediction import iterative_srme, predict_line
from torchsep.sweeps import Data, MakeMethod, Report
from torchsep.sweeps.support.velocities import rms_velocity
from torchsep.synthetic import Example, salt_velocity

REQUIRES = ("deepwave",)


@dataclass
class Settings:
    """SRME makes `passes` passes, and never sees the offsets under `gap` metres.

    `shot_by_shot` adds a row for the same method on each shot alone.
    """

    passes: int = 3
    gap: float = 30.0
    shot_by_shot: bool = False


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Subtract by iterative matched filtering, then by curvelets in 3-D."""
    line = data()
    stations, samples = len(line.data), line.data.shape[-1]
    if line.data.shape != (stations, stations, samples):
        raise InputError("herrmann_3d needs a fixed-spread line. Give data=salt.")
    velocity = salt_velocity(stations, line.spacing)
    stack = _stacker(line, velocity)
    recorded = (line.offsets.abs() >= settings.gap)[..., None]

    def predict(data: Tensor, primaries: Tensor) -> Tensor:
        return predict_line(data * recorded, primaries * recorded)

    def matched_filter() -> Tensor:
        return iterative_srme(line.data, "windowed", settings.passes, predict=predict).primaries

    def curvelets(ndim: int) -> Tensor:
        separate, multiples = method(ndim=ndim), line.data - estimates["matched filter"]
        if ndim == 3:
            return separate(line.data, multiples).primaries
        shots = zip(line.data, multiples, strict=True)
        return torch.stack([separate(*shot).primaries for shot in shots])

    steps = {
        "input": lambda: line.data,
        "matched filter": matched_filter,
        **({"2-D curvelets": lambda: curvelets(2)} if settings.shot_by_shot else {}),
        "3-D curvelets": lambda: curvelets(3),
    }
    gain = torch.arange(samples) * line.interval
    estimates: dict[str, Tensor] = {}
    rows = []
    for name, step in steps.items():
        started = time.perf_counter()
        estimates[name] = estimate = step()
        seconds = time.perf_counter() - started
        rows.append(
            {
                "method": name,
                "snr_db": snr(line.primaries, estimate),
                "gained_snr_db": snr(line.primaries * gain, estimate * gain),
                "stack_snr_db": snr(stack(line.primaries) * gain, stack(estimate) * gain),
                "seconds": round(seconds, 1),
            }
        )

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
        "figure14": _time_slices(volumes, 2 * samples // 3, line.interval),
        "figure15": compare(stack),
    }
    return Report(rows, figures)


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


def _time_slices(volumes: dict[str, Tensor], sample: int, interval: float) -> Figure:
    slices = {name: volume[..., sample] for name, volume in volumes.items()}
    figure = plot.gathers(slices, title=f"Time slice at {sample * interval:.2f} s")
    figure.set_figheight(3.8)
    for axes in figure.axes[: len(slices)]:
        axes.set_xlabel("Shot")
    figure.axes[0].set_ylabel("Receiver")
    return figure
