"""A fixed-spread line over salt, after figure 11 of Herrmann, Boeniger and Verschuur (2007)."""

import math
from pathlib import Path

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_count, check_positive
from torchsep.operators.tapers import ramp
from torchsep.prediction import predict_line
from torchsep.synthetic.example import Example
from torchsep.synthetic.modelling.cache import cached
from torchsep.synthetic.modelling.finite_difference import model_line
from torchsep.synthetic.modelling.scene import WATER

_VERSION = 1  # of the cached wavefields: raise it when the earth or the modelling changes
_MARGIN = 12  # stations beyond each end of the spread, where multiples bounce unrecorded
_DEPTH = 1620.0
_SALT = 4400.0
_SEDIMENTS = (
    # mean depth, relief, dip across the line (all in metres), and the velocity below
    (240, 14, 30, 2350),
    (400, 18, -40, 2700),
    (560, 25, 50, 2400),
    (760, 20, -60, 2850),
    (1020, 25, 70, 3100),
    (1300, 30, -90, 3500),
    (1500, 10, 60, 4000),
)


def salt_velocity(stations: int = 64, spacing: float = 15.0) -> Tensor:
    """Return the earth under `salt_line` in metres per second, (depths, stations).

    Row `i` lies `i * spacing` metres below the surface.

    Examples:
        >>> from torchsep.synthetic import salt_velocity
        >>> round(float(salt_velocity(stations=16)[0, 0]))  # the water
        1500
    """
    check_count("stations", stations, minimum=2)
    return _earth(stations, check_positive("spacing", spacing))[:, _MARGIN:-_MARGIN]


def salt_line(
    stations: int = 64,
    samples: int = 192,
    interval: float = 0.008,
    spacing: float = 15.0,
    *,
    frequency: float = 15.0,
    gap: float = 0.0,
    cache: bool | str | Path = True,
) -> Example:
    """Model a line, (shots, receivers, samples), and predict its multiples by one raw SRME pass.

    The prediction has the wavelet twice, n times too much of order n, and none of the multiples
    that bounce beyond the spread. Modelling needs the `modelling` extra; a cached line does not.

    Args:
        stations: Number of shots, and of receivers at the same places. The paper has 361.
        samples: Length of a trace.
        interval: Seconds between samples.
        spacing: Metres between stations, and between the points of the grid.
        frequency: The Ricker wavelet's peak in hertz, at most 0.2 / `interval` and 250 / `spacing`.
        gap: The prediction is made without the offsets under this many metres. The data keeps them.
        cache: A folder for the wavefields, or false for none. By default it is the environment
            variable `TORCHSEP_CACHE`, or else the user's cache folder.
    """
    stations, samples = check_count("stations", stations, 2), check_count("samples", samples)
    interval, spacing = check_positive("interval", interval), check_positive("spacing", spacing)
    frequency, gap = check_positive("frequency", frequency), gap and check_positive("gap", gap)
    highest = min(0.2 / interval, WATER / 6 / spacing)
    if frequency > highest:
        raise InputError(
            f"A {frequency:g} Hz wavelet aliases at {interval:g} s and {spacing:g} m. Give a "
            f"frequency of at most {highest:g} Hz, or a finer interval and spacing."
        )

    def model() -> dict[str, Tensor]:
        primaries, multiples = model_line(
            _earth(stations, spacing), spacing, samples, interval, frequency, _MARGIN
        )
        return {"primaries": primaries, "multiples": multiples}

    name = f"salt-{stations}x{samples}-{interval}s-{spacing}m-{frequency}Hz"
    fields = cached(name, _VERSION, model, cache)
    data = fields["primaries"] + fields["multiples"]
    positions = torch.arange(stations, dtype=torch.float32) * spacing
    offsets = positions - positions[:, None]
    return Example(
        data=data,
        primaries=fields["primaries"],
        multiples=fields["multiples"],
        prediction=predict_line(data * (offsets.abs() >= gap)[..., None]),
        interval=interval,
        spacing=spacing,
        offsets=offsets,
        description=f"salt line, srme{f' without offsets under {gap:g} m' if gap else ''}",
    )


def _earth(stations: int, spacing: float) -> Tensor:
    """Return the velocity under the spread and its margins.

    Cells average the squared slowness of a finer grid, so that slopes are not staircases.
    """
    fine = 5
    rows, columns = math.ceil(_DEPTH / spacing), stations + 2 * _MARGIN
    depth = (torch.arange(fine * rows, dtype=torch.float32)[:, None] - fine // 2) * spacing / fine
    x = (torch.arange(fine * columns, dtype=torch.float32) - fine * columns / 2) * spacing / fine
    along = x / max(columns * spacing, 2000)  # from -1/2 to 1/2 on a long line

    def wave(length: float, phase: float) -> Tensor:
        return torch.sin(2 * math.pi * x / length + phase)

    velocity = torch.full((len(depth), len(x)), WATER, dtype=torch.float32)
    for layer, (mean, relief, dip, speed) in enumerate(_SEDIMENTS):
        horizon = mean + dip * along + relief * wave(1700 + 230 * layer, 2.1 * layer)
        velocity[depth > horizon] = speed
    body = ramp((0.42 - (along - 0.03).abs()) / 0.3)
    top = 900 - body * (250 + 45 * wave(1150, 0.6) + 14 * wave(430, 2.0))
    base = 900 + body * (210 + 35 * wave(1900, 4.0))
    velocity[(depth > top) & (depth < base)] = _SALT
    return functional.avg_pool2d(velocity[None] ** -2, fine)[0].rsqrt()
