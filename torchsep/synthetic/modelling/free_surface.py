"""One shot by finite differences, under a true free surface and again without its multiples.

The second run has water above the surface. There an image of the source and of each receiver, of
the opposite sign, gives the same ghosts, but nothing comes back down a second time.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchsep.synthetic.modelling.finite_difference import require_deepwave

_ABSORBING = 16  # cells
_SKY = 6  # rows of water above the surface
_APERTURE = 600.0  # metres of earth modelled beyond the source and the receivers


@dataclass(frozen=True, eq=False)
class Tow:
    """What is towed one cell deep, on a square grid of `cell` metres.

    Attributes:
        offsets: Of the receivers from the source, in cells.
        wavelet: `steps` values for each sample of the record.
        frequency: The wavelet's peak in hertz.
    """

    cell: float
    offsets: Tensor
    wavelet: Tensor
    steps: int
    interval: float
    frequency: float


def aperture(cell: float) -> int:
    """Return how many columns a shot needs beyond its source and receivers."""
    return math.ceil(_APERTURE / cell)


def steps_per_sample(cell: float, interval: float, fastest: float) -> int:
    """Return how many steps of time keep the modelling stable."""
    return math.ceil(interval * fastest / (0.42 * cell))


def shoot(earth: tuple[Tensor, Tensor], tow: Tow, columns: list[int]) -> tuple[Tensor, Tensor]:
    """Return the data and the primaries, `(shots, receivers, samples)`, of shots at `columns`."""
    data = torch.stack([_record(earth, tow, column, free=True) for column in columns])
    primaries = torch.stack([_record(earth, tow, column, free=False) for column in columns])
    # Both images carry the direct wave, so it arrives twice.
    sea = earth[0][:1].expand_as(earth[0]), earth[1][:1].expand_as(earth[1])
    return data, primaries - _record(sea, tow, columns[0], free=False) / 2


def _record(earth: tuple[Tensor, Tensor], tow: Tow, column: int, *, free: bool) -> Tensor:
    first = column + min(int(tow.offsets.min()), 0) - aperture(tow.cell)
    last = column + max(int(tow.offsets.max()), 0) + aperture(tow.cell)
    sky = 0 if free else _SKY
    rows = (torch.arange(len(earth[0]) + sky) - sky).clamp_min(0)
    signs = torch.tensor([1] if free else [1, -1])

    def places(columns: Tensor) -> Tensor:
        return torch.cartesian_prod(sky + signs, columns + column - first)[None]

    traces = require_deepwave().acoustic(
        *(field[rows, first : last + 1].contiguous() for field in earth),
        tow.cell,
        tow.interval / tow.steps,
        source_amplitudes_volume_rate=(signs[:, None] * tow.wavelet)[None],
        source_locations_volume_rate=places(torch.tensor([0])),
        receiver_locations_p=places(tow.offsets),
        accuracy=8,
        pml_width=[0 if free else _ABSORBING, *[_ABSORBING] * 3],
        boundary=["free" if free else "pml", *["pml"] * 3],
        pml_freq=tow.frequency,
        max_vel=0.42 * tow.cell * tow.steps / tow.interval,
    )
    pressure = traces.receiver_amplitudes_p.view(len(signs), len(tow.offsets), -1)
    return (signs[:, None, None] * pressure[..., :: tow.steps]).sum(0)
