"""Kumar, Kumar, Hampson, Hartley and Thompson, figures 1 to 4: common-offset sections of salt."""

from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.errors import InputError, check_count
from torchsep.methods import Global, Wedge, Windowed
from torchsep.operators import Curvelet, NormalMoveout, Stack
from torchsep.prediction import predict_radon
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.scoring import Case, measure
from torchsep.sweeps.support.claims import beats
from torchsep.sweeps.support.tuning import LADDERS, Tuned, tune
from torchsep.sweeps.support.velocities import rms_velocity
from torchsep.sweeps.support.volumes import (
    cropped,
    finely_tiled,
    middle_snr,
    out_of_plane,
    towed_volume,
)
from torchsep.synthetic import Example, salt_velocity

REQUIRES = ("deepwave",)
_BOUNDS = dict.fromkeys(("amplitude_bound", "phase_bound"), (0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2))
# A 3-D frame of 16 angles has so many wedges that the smallest windows would take over 10 GB.
_ROOMY = {**LADDERS[Wedge], "window": LADDERS[Wedge]["window"][1:]}
_COARSE = partial(Curvelet, scales=4, angles=8, finest="wavelet")  # the defaults of 3-D


@dataclass
class Settings:
    """The volume has `offsets` sections, two stations apart, of at most `midpoints` traces.

    The sweep's `windows` are in traces, and three times as many samples long. The Radon model
    is zero before `onset` seconds, which is a little under twice the sea floor's time.

    Attributes:
        tuning_stations: The size of another line over salt, on which all methods are tuned.
        tuning_moves: The most moves that a search makes.
        shots: Of the towed line, as for `towed_volume`.
    """

    offsets: int = 32
    midpoints: int = 160
    onset: float = 0.55
    windows: list[int] = field(default_factory=lambda: [4, 8, 16, 32, 64])
    dampings: list[float] = field(default_factory=lambda: [0, 0.02, 0.1, 0.5])
    tuning_stations: int = 160
    tuning_moves: int = 20
    shots: int = 24


def run(settings: Settings, data: Data, method: MakeMethod, seed: int) -> Report:
    """Rank the subtractions with one model and with two, then sweep the curvelets' constraints."""
    line = data()
    midpoints, steps = _layout(line, settings)
    salt, offsets = _sections(line, settings), 2 * line.spacing * steps
    lesson = cropped(_sections(data(stations=settings.tuning_stations), settings), len(steps), 48)
    moveout = _moveout(line, midpoints, offsets)
    radon = _radon_model(moveout, salt.data, offsets, line.interval, settings.onset)
    both = torch.stack([salt.prediction, radon])
    cases = {"srme": salt, "radon": salt._replace(prediction=radon)}
    cases["both"] = salt._replace(prediction=both)

    makers: dict[str, MakeMethod] = {
        "global filter": partial(Global, ndim=3),
        "2-D windowed filter": Windowed,
        "3-D windowed filter": partial(Windowed, ndim=3),
        "2-D Neelamani": partial(method, fit="coefficient"),
        "3-D Neelamani": partial(method, fit="coefficient", ndim=3),
        "2-D curvelets": method,
        "3-D curvelets": partial(method, ndim=3),
    }
    rows: list[Row] = [{"method": "input", **{f"{key}_db": _input(salt) for key in cases}}]
    estimates = {"input": salt.data}
    for name, make in makers.items():
        best = _tuned(name, make, lesson, settings)
        for label, each, options in ((name, make(), ""), (f"{name}, tuned", best.method, best)):
            found = {key: measure(each, case) for key, case in cases.items()}
            scores = {f"{key}_db": score.snr for key, score in found.items()}
            rows.append({"method": label, **scores, "options": str(options)})
        estimates[name] = found["srme"].estimate

    tuned = {row["method"].removesuffix(", tuned"): row["srme_db"] for row in rows}
    makers["2-D curvelets, 8 angles"] = partial(method, frame=_COARSE)
    makers["3-D curvelets, 16 angles"] = partial(method, frame=finely_tiled, ndim=3)
    towed, sweep = _towed(makers, settings, seed), _sweep(settings, method, salt)
    claims = _claims("Over salt", tuned)
    for ndim in (2, 3) if 0 in settings.dampings else ():
        best_db = max(row["srme_db"] for row in sweep if (row["ndim"], row["damping"]) == (ndim, 0))
        claim = f"Undamped, as in the paper, {ndim}-D curvelets beat the global filter"
        claims.append(beats(claim, best_db, tuned["global filter"]))
    aside = {row["method"]: row["tuned_db"] for row in towed}
    claims += _claims("With a late prediction", aside)
    claim = "With a late prediction and 16 angles each, 3-D curvelets beat 2-D ones"
    claims.append(beats(claim, aside["3-D curvelets, 16 angles"], aside["2-D curvelets"]))
    figures = _figures(salt, estimates, radon, moveout, line.interval)
    figures["sweep"] = _sweep_figure(sweep, tuned["global filter"])
    tables = {"claims": claims, "towed": towed, "sweep": sweep}
    return Report(rows, figures, tables, score=rows[-2]["srme_db"])


def _tuned(name: str, make: MakeMethod, lesson: Case, settings: Settings) -> Tuned:
    ladders = _BOUNDS if "Neelamani" in name else _ROOMY if "16 angles" in name else None
    return tune(make, [lesson], settings.tuning_moves, ladders)


def _input(case: Case) -> float:
    return measure(lambda data, _: data, case).snr


def _towed(makers: dict[str, MakeMethod], settings: Settings, seed: int) -> list[Row]:
    """Rank the methods on a line under a true free surface, with out-of-plane errors."""
    scored = out_of_plane(towed_volume(seed, settings.shots, scored=True), seed)
    lesson = out_of_plane(towed_volume(seed, settings.shots, scored=False), seed + 1)
    rows = []
    for name, make in makers.items():
        best = _tuned(name, make, lesson, settings)
        default, tuned = measure(make(), scored), measure(best.method, scored)
        row = {"method": name, "default_db": default.snr, "tuned_db": tuned.snr}
        row["tuned_on_middle_shots_db"] = middle_snr(scored, tuned.estimate)
        rows.append(row | {"options": str(best)})
    return rows


def _claims(where: str, tuned: dict[str, float]) -> list[Row]:
    filters = max(tuned["2-D windowed filter"], tuned["3-D windowed filter"])
    flat, solid = tuned["2-D curvelets"], tuned["3-D curvelets"]
    return [
        beats(f"{where}, 2-D curvelets beat the global filter", flat, tuned["global filter"]),
        beats(f"{where}, 3-D curvelets beat 2-D ones", solid, flat),
        beats(f"{where}, 3-D curvelets beat windowed filters", solid, filters),
        beats(f"{where}, 3-D curvelets beat Neelamani's fit", solid, tuned["3-D Neelamani"]),
    ]


def _figures(
    salt: Case, estimates: dict[str, Tensor], radon: Tensor, moveout: NormalMoveout, interval: float
) -> dict[str, Figure]:
    """Draw one section and the stack, with a gain of time."""
    shown, stack = len(salt.data) // 4, Stack(moveout.live) @ moveout

    def draw(volumes: dict[str, Tensor], title: str, clip: float | None = None) -> Figure:
        return plot.gathers(
            {name: x * salt.weights for name, x in volumes.items()},
            interval,
            title=title,
            clip=clip,
        )

    inputs = {"data": salt.data, "true multiples": salt.data - salt.primaries}
    inputs |= {"SRME, matched": salt.data - estimates["global filter"], "Radon": radon}
    compared = ("global filter", "2-D windowed filter", "2-D curvelets", "3-D curvelets")
    errors = {name: (estimates[name] - salt.primaries)[shown] for name in compared}
    stacked = {name: estimates[name] for name in ("input", "2-D windowed filter", "3-D curvelets")}
    stacked["true primaries"] = salt.primaries
    frame = Curvelet(salt.data.shape[1:])
    return {
        "figure1": plot.coefficients(frame, frame(salt.data[shown] * salt.weights)),
        "figure2": draw({name: x[shown] for name, x in inputs.items()}, "One common offset"),
        "figure3": draw(errors, "The error in the primaries, with each method tuned"),
        "figure4": draw({k: stack(x.transpose(0, 1)) for k, x in stacked.items()}, "The stack"),
    }


def _sections(line: Example, settings: Settings) -> Case:
    """Return `(offsets, midpoints, samples)`, to be scored under a gain of time."""
    midpoints, steps = _layout(line, settings)
    data, prediction, primaries = (
        volume[midpoints - steps[:, None], midpoints + steps[:, None]]
        for volume in (line.data, line.prediction, line.primaries)
    )
    return Case("salt", data, prediction, primaries, torch.arange(data.shape[-1]) * line.interval)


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


def _moveout(line: Example, midpoints: Tensor, offsets: Tensor) -> NormalMoveout:
    """Return the correction of each midpoint gather, with the true earth's RMS velocities."""
    samples = line.data.shape[-1]
    velocity = salt_velocity(len(line.data), line.spacing)[:, midpoints]
    speeds = rms_velocity(velocity, line.spacing, np.arange(samples) * line.interval)
    return NormalMoveout(
        offsets.expand(len(midpoints), -1), speeds[:, None], samples, line.interval
    )


def _radon_model(
    moveout: NormalMoveout, recorded: Tensor, offsets: Tensor, interval: float, onset: float
) -> Tensor:
    """Correct each midpoint gather for moveout, keep what curves down, and undo the correction."""
    gathers = moveout(recorded.transpose(0, 1))
    curved = torch.stack([predict_radon(g, offsets, interval, onset=onset) for g in gathers])
    stretch = moveout.adjoint(torch.ones_like(curved)).clamp_min(1)
    return (moveout.adjoint(curved) / stretch).transpose(0, 1)


def _sweep(settings: Settings, method: MakeMethod, salt: Case) -> list[Row]:
    """`energy_left` is relative to the true primaries': under one, some of them were removed."""
    rows = []
    for ndim, damping, traces in product((2, 3), settings.dampings, settings.windows):
        score = measure(method(ndim=ndim, window=(traces, 3 * traces), damping=damping), salt)
        left = float(score.estimate.square().sum() / salt.primaries.square().sum())
        setting = {"ndim": ndim, "damping": damping, "window": traces}
        rows.append({**setting, "srme_db": score.snr, "energy_left": left})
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
    figure.axes[0].set_ylabel("Time-weighted SNR (dB)")
    figure.axes[1].legend()
    return figure
