"""Kumar, Kumar, Hampson, Hartley and Thompson, figures 2 and 3: common-offset sections of salt."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError, check_count
from torchsep.methods import Global, Windowed
from torchsep.metrics import snr
from torchsep.operators import NormalMoveout
from torchsep.prediction import predict_radon
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.support.velocities import rms_velocity
from torchsep.synthetic import Example, salt_velocity

REQUIRES = ("deepwave",)


@dataclass
class Settings:
    """The volume has `offsets` sections, two stations apart, of at most `midpoints` traces.

    The sweep's `windows` are in traces, and three times as many samples long. The Radon model
    is zero before `onset` seconds, which is a little under twice the sea floor's time.
    """

    offsets: int = 32
    midpoints: int = 160
    onset: float = 0.55
    windows: list[int] = field(default_factory=lambda: [4, 8, 16, 32, 64])
    dampings: list[float] = field(default_factory=lambda: [0, 0.02, 0.1, 0.5])


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Rank the subtractions with one model and with two, then sweep the curvelets' constraints."""
    line = data()
    midpoints, steps = _layout(line, settings)
    recorded, truth, srme = (
        volume[midpoints - steps[:, None], midpoints + steps[:, None]]
        for volume in (line.data, line.primaries, line.prediction)
    )
    radon = _radon_model(line, recorded, midpoints, 2 * line.spacing * steps, settings.onset)
    gain = torch.arange(recorded.shape[-1]) * line.interval

    def score(estimate: Tensor) -> float:
        return snr(truth * gain, estimate * gain)

    methods = {
        "global filter": Global(ndim=3),
        "global filter per section": Global(),
        "2-D windowed filter": Windowed(),
        "3-D windowed filter": Windowed(ndim=3),
        "2-D Neelamani": method(fit="coefficient"),
        "3-D Neelamani": method(fit="coefficient", ndim=3),
        "2-D curvelets": method(),
        "3-D curvelets": method(ndim=3),
    }
    models = {"srme": [srme], "radon": [radon], "both": [srme, radon]}
    rows: list[Row] = [{"method": "input", **{f"{key}_db": score(recorded) for key in models}}]
    shown, estimates = len(steps) // 4, {}
    for name, separate in methods.items():
        found = {key: separate(recorded, model).primaries for key, model in models.items()}
        scores = {f"{key}_db": score(estimate) for key, estimate in found.items()}
        rows.append({"method": name, **scores, "srme_no_gain_db": snr(truth, found["srme"])})
        estimates[name] = found["srme"][shown]
    rows[0]["srme_no_gain_db"] = snr(truth, recorded)

    def section(panels: dict[str, Tensor], title: str, like: Tensor) -> Figure:
        gained = {name: panel * gain for name, panel in panels.items()}
        clip = float((like[shown] * gain).abs().quantile(0.98)) or None
        title = f"{title} at {2 * shown * line.spacing:g} m offset"
        return plot.gathers(gained, line.interval, title=title, clip=clip)

    inputs = {
        "data": recorded[shown],
        "true multiples": (recorded - truth)[shown],
        "SRME, matched": recorded[shown] - estimates["global filter"],
        "Radon": radon[shown],
    }
    compared = ("global filter", "2-D windowed filter", "2-D curvelets", "3-D curvelets")
    errors = {name: estimates[name] - truth[shown] for name in compared}
    sweep = _sweep(settings, method, recorded, srme, truth, score)
    figures = {
        "figure2": section(inputs, "Data and models", recorded),
        "figure3": section(errors, "Error in the primaries", (recorded - truth) / 2),
        "sweep": _sweep_figure(sweep, rows[1]["srme_db"]),
    }
    return Report(rows, figures, {"sweep": sweep}, score=rows[-1]["srme_db"])


def _layout(line: Example, settings: Settings) -> tuple[Tensor, Tensor]:
    """Return the central midpoints that have every offset, and the half-offsets, in stations."""
    stations, count = len(line.data), check_count("experiment.offsets", settings.offsets, 3)
    if line.data.shape[:-1] != (stations, stations):
        raise InputError("kumar_ranking needs a fixed-spread line. Give data=salt.")
    if 2 * count > stations:
        raise InputError(
            f"{count} offsets do not fit {stations} stations. "
            f"Give experiment.offsets={stations // 2} or fewer."
        )
    width = min(check_count("experiment.midpoints", settings.midpoints), stations - 2 * count + 2)
    return torch.arange(width) + (stations - width) // 2, torch.arange(count)


def _radon_model(
    line: Example, recorded: Tensor, midpoints: Tensor, offsets: Tensor, onset: float
) -> Tensor:
    """Correct each midpoint gather for moveout, keep what curves down, and undo the correction."""
    samples = recorded.shape[-1]
    velocity = salt_velocity(len(line.data), line.spacing)[:, midpoints]
    speeds = rms_velocity(velocity, line.spacing, np.arange(samples) * line.interval)
    moveout = NormalMoveout(
        offsets.expand(len(midpoints), -1), speeds[:, None], samples, line.interval
    )
    gathers = moveout(recorded.transpose(0, 1))
    curved = torch.stack([predict_radon(g, offsets, line.interval, onset=onset) for g in gathers])
    stretch = moveout.adjoint(torch.ones_like(curved)).clamp_min(1)
    return (moveout.adjoint(curved) / stretch).transpose(0, 1)


def _sweep(
    settings: Settings,
    method: MakeMethod,
    recorded: Tensor,
    srme: Tensor,
    truth: Tensor,
    score: Callable[[Tensor], float],
) -> list[Row]:
    """`energy_left` is relative to the true primaries': under one, some of them were removed."""
    rows = []
    for ndim in (2, 3):
        for damping in settings.dampings:
            for traces in settings.windows:
                separate = method(ndim=ndim, window=(traces, 3 * traces), damping=damping)
                estimate = separate(recorded, srme).primaries
                left = float(estimate.square().sum() / truth.square().sum())
                setting = {"ndim": ndim, "damping": damping, "window": traces}
                rows.append({**setting, "srme_db": score(estimate), "energy_left": left})
    return rows


def _sweep_figure(sweep: list[Row], baseline: float) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    windows = sorted({row["window"] for row in sweep})
    for ndim, axes in enumerate(figure.subplots(1, 2, sharey=True), 2):
        for damping in dict.fromkeys(row["damping"] for row in sweep):
            own = [row for row in sweep if (row["ndim"], row["damping"]) == (ndim, damping)]
            points = sorted((row["window"], row["srme_db"]) for row in own)
            axes.plot(*zip(*points, strict=True), "o-", label=f"damping {damping:g}")
        axes.axhline(baseline, color="gray", linestyle="--", label="global filter")
        axes.set(title=f"{ndim}-D curvelets", xlabel="Window (traces)", xscale="log")
        axes.set_xticks(windows, map(str, windows))
        axes.minorticks_off()
    figure.axes[0].set_ylabel("SNR with gain (dB)")
    figure.axes[1].legend()
    return figure
