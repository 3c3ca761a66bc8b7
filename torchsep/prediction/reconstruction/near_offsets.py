"""The traces between the source and the first receiver."""

import math

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.spectra import real_signal
from torchsep.prediction.reconstruction.kriging import PlaneWaves, krige
from torchsep.prediction.reconstruction.moveout import Flattening

USED = 16
"""How many of the nearest recorded offsets the gap is filled from."""


def fill_gap(nearest: Tensor, gap: int, flattening: Flattening) -> Tensor:
    """Take `(offsets, stations, samples)` at `gap` stations and more, to the offsets under `gap`.

    Receivers lie behind their source. About a midpoint the data is even in offset, by reciprocity,
    so the gap is a hole between two known sides. Plane waves are followed across it, each with its
    own dip along the line.
    """
    known, wanted = gap + np.arange(len(nearest), dtype=float), np.arange(gap, dtype=float)
    flat = flattening.apply(_moved(nearest, known / 2), known)
    slowness = flattening.slowness
    waves = PlaneWaves(slowness, 0.04 * slowness, 2 * slowness, 32, even=True, refinements=2)
    return _moved(flattening.undo(krige(flat, known, wanted, waves), wanted), -wanted / 2)


def _moved(sections: Tensor, stations: np.ndarray) -> Tensor:
    """Read each of `(offsets, stations, samples)` so many `stations` ahead, with mirrored ends."""
    count = sections.shape[1]
    if count == 1:
        return sections
    spectra = torch.fft.rfft(torch.cat([sections, sections.flip(1)], 1), dim=1)
    cycles = torch.from_numpy(stations[:, None] * np.fft.rfftfreq(2 * count)).to(sections)
    turned = spectra * torch.exp(2j * math.pi * cycles)[..., None]
    return real_signal(turned.mT)[..., :count].mT
