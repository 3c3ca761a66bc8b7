"""Herrmann, Böniger and Verschuur (2007), figures 7 to 9: against matching filters; in noise."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.methods import Global, Relaxation, Windowed
from torchsep.metrics import relative_error
from torchsep.sweeps import Data, MakeMethod, Report
from torchsep.sweeps.support.claims import beats, judged
from torchsep.sweeps.support.tuning import LADDERS, Tuning, after, others, tune
from torchsep.synthetic import Earth, overlapping_earth, overlapping_shot

from .herrmann_table3 import input_row, separated

_LADDERS = {"inner_iterations": (1, 2, 5), **LADDERS[Relaxation]}


@dataclass
class Settings(Tuning):
    """`noise_db` is the ratio of the data to the added white noise."""

    noise_db: float = 23.0


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Separate one shot without noise and with it, from the same prediction."""
    clean = data()
    noise = _noise(clean.data, settings.noise_db)
    noisy = replace(clean, data=clean.data + noise)
    lessons = others(data, clean, settings.tuning_gathers)
    loud = [x._replace(data=x.data + _noise(x.data, settings.noise_db)) for x in lessons]
    ladders = _LADDERS if isinstance(method(), Relaxation) else None
    fit_filters = partial(tune, Windowed, moves=settings.tuning_moves)
    fit_sparse = partial(tune, moves=settings.tuning_moves, ladders=ladders)
    filters, curvelets = fit_filters(lessons), fit_sparse(method, lessons)
    noisy_filters, noisy_curvelets = fit_filters(loud), fit_sparse(method, loud)
    # The paper's prediction has been matched in windows already.
    matched = [after(filters.method, lesson) for lesson in lessons]
    second = fit_sparse(partial(method, match=False), matched)
    first = filters.method(clean.data, clean.prediction).multiples

    cases = {
        "windowed": (clean, Windowed(), ""),
        "windowed, tuned": (clean, filters.method, filters),
        "curvelets": (clean, method(), ""),
        "curvelets, tuned": (clean, curvelets.method, curvelets),
        "curvelets after windowed, tuned": (
            replace(clean, prediction=first),
            second.method,
            second,
        ),
        "noisy, windowed, tuned": (noisy, noisy_filters.method, noisy_filters),
        "noisy, curvelets, tuned": (noisy, noisy_curvelets.method, noisy_curvelets),
        "noisy, curvelets": (noisy, method(), ""),
    }
    found = {name: separated(name, shot, each) for name, (shot, each, _) in cases.items()}
    rows = [row | {"options": str(cases[name][2])} for name, (row, _) in found.items()]
    score = {name: row["snr_db"] for name, (row, _) in found.items()}
    parts = found["noisy, curvelets"][1]
    loss = score["curvelets, tuned"] - score["noisy, curvelets, tuned"]
    stray = relative_error(noise, parts.residual)
    claims = [
        beats(
            "Curvelets beat matching filters, both tuned",
            score["curvelets, tuned"],
            score["windowed, tuned"],
        ),
        beats(
            "Curvelets improve on the tuned filters' result",
            score["curvelets after windowed, tuned"],
            score["windowed, tuned"],
        ),
        judged("Noise costs curvelets little", f"{loss:.1f} dB", loss < 1),
        judged("The residual is the noise", f"a relative error of {stray:.2f}", stray < 0.5),
    ]
    figure8 = {
        "data": clean.data,
        "true multiples": clean.multiples,
        "prediction, matched": Global()(clean.data, clean.prediction).multiples,
        "true primaries": clean.primaries,
        "windowed, tuned": found["windowed, tuned"][1].primaries,
        "curvelets, tuned": found["curvelets, tuned"][1].primaries,
    }
    figure9 = {"noisy data": noisy.data, "primaries": parts.primaries}
    figure9 |= {"multiples": parts.multiples, "residual": parts.residual}
    figures = {
        "figure8": plot.gathers(figure8, clean.interval),
        "figure9": plot.gathers(figure9, clean.interval),
    }
    if getattr(data, "func", None) is overlapping_shot:
        figures["figure7"] = _profiles(overlapping_earth(data.keywords.get("seed", 0)))  # type: ignore[attr-defined]
    table = [input_row(clean), input_row(noisy, "noisy input"), *rows]
    return Report(table, figures, {"claims": claims})


def _noise(data: Tensor, ratio_db: float) -> Tensor:
    noise = torch.randn_like(data)
    return noise * (data.norm() / noise.norm() * 10 ** (-ratio_db / 20))


def _profiles(earth: Earth) -> Figure:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    depths = np.cumsum([0, *earth.thicknesses, 200])
    profiles = {"Velocity (m/s)": earth.velocities, "Density (kg/m³)": earth.densities}
    for axes, (label, values) in zip(figure.subplots(1, 2), profiles.items(), strict=True):
        axes.stairs(values, depths, orientation="horizontal", baseline=None)
        axes.set(xlabel=label, ylabel="Depth (m)", ylim=(depths[-1], 0))
    return figure
