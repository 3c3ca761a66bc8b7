"""The traces between the source and the first receiver."""

import math

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.spectra import real_signal
from torchsep.prediction.regularization.kriging import PlaneWaves, krige
from torchsep.prediction.regularization.moveout import Flattening

USED = 12
"""How many of the nearest recorded offsets the gap is filled from."""

WIDTH = 32
"""Stations in a window along the line."""


def fill_gap(nearest: Tensor, gap: int, flattening: Flattening, *, is_flat: bool) -> Tensor:
    """Take `(offsets, stations, samples)` at `gap` stations and more, to the offsets under `gap`.

    Receivers lie behind their source. About a midpoint the data is even in offset, by reciprocity,
    so the gap is a hole between two known sides. Plane waves are followed across it, each with its
    own dip along the line. On a flat earth each station stands alone.
    """
    known = gap + np.arange(len(nearest), dtype=float)
    wanted = np.arange(gap, dtype=float)
    slowness = flattening.slowness
    width = 1 if is_flat else WIDTH
    waves = PlaneWaves(slowness, 0.04 * slowness, 2 * slowness, width, refined=0.6, even=True)
    midpoints = nearest if is_flat else _moved(nearest, known / 2)
    filled = flattening.undo(
        krige(flattening.apply(midpoints, known), known, wanted, waves), wanted
    )
    return filled if is_flat else _moved(filled, -wanted / 2)


def _moved(sections: Tensor, stations: np.ndarray) -> Tensor:
    """Read each of `(offsets, stations, samples)` so many `stations` ahead, with mirrored ends."""
    count = sections.shape[1]
    spectra = torch.fft.rfft(torch.cat([sections, sections.flip(1)], 1), dim=1)
    cycles = torch.from_numpy(stations[:, None] * np.fft.rfftfreq(2 * count)).to(sections)
    turned = spectra * torch.exp(2j * math.pi * cycles)[..., None]
    return real_signal(turned.mT)[..., :count].mT
