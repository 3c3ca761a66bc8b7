"""Herrmann, Böniger and Verschuur (2007), figures 8 and 9: matched filtering, and white noise."""

from dataclasses import dataclass, replace

import torch

from torchsep import plot
from torchsep.methods import Global, Windowed
from torchsep.metrics import relative_error
from torchsep.sweeps import Data, MakeMethod, Report

from .herrmann_table3 import input_row, scores


@dataclass
class Settings:
    """`noise_db` is the ratio of the data to the noise that is added. No method is told it."""

    noise_db: float = 23.0


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Separate one shot without noise and with it, from the same prediction."""
    clean = data()
    noise = torch.randn_like(clean.data)
    noise *= clean.data.norm() / noise.norm() * 10 ** (-settings.noise_db / 20)
    noisy = replace(clean, data=clean.data + noise)

    filtered, noisy_filtered = (Windowed()(x.data, x.prediction) for x in (clean, noisy))
    sparse, noisy_sparse = (method()(x.data, x.prediction) for x in (clean, noisy))
    rows = [
        input_row(clean),
        scores("windowed", clean, filtered),
        scores("sparse", clean, sparse),
        input_row(noisy, "noisy input"),
        scores("noisy, windowed", noisy, noisy_filtered),
        scores("noisy, sparse", noisy, noisy_sparse)
        | {"noise_error": relative_error(noise, noisy_sparse.residual)},
    ]
    figure8 = {
        "data": clean.data,
        "true multiples": clean.multiples,
        "prediction, matched": Global()(clean.data, clean.prediction).multiples,
        "true primaries": clean.primaries,
        "windowed filters": filtered.primaries,
        "sparse separation": sparse.primaries,
    }
    figure9 = {
        "noisy data": noisy.data,
        "primaries": noisy_sparse.primaries,
        "multiples": noisy_sparse.multiples,
        "residual": noisy_sparse.residual,
    }
    figures = {"figure8": figure8, "figure9": figure9}
    return Report(rows, {name: plot.gathers(f, clean.interval) for name, f in figures.items()})
