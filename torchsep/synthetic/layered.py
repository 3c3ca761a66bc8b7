"""A shot over flat layers by the reflectivity method, with its surface multiples.

Each plane wave is on its own. With the source S, the earth's response R and a sea surface that
reflects with -1, the feedback equation P = S R - R P gives

    primaries  S R
    multiples  S R (-R + R^2 - ...) = -S R^2 / (1 + R)
    SRME       -P P = S^2 R (-R + 2 R^2 - ...)

so one pass of SRME has the wavelet twice, and n times too much of the multiples of order n.
"""

import math

import torch
from torch import Tensor

from torchsep.errors import InputError, check_choice, check_count, check_positive
from torchsep.synthetic.band import Band, Source, check_frequency, ramp
from torchsep.synthetic.earth import SEVEN_LAYERS, Earth, reflection_response
from torchsep.synthetic.example import Example


class PlaneWaves:
    """The wavefields of one shot, each (frequencies, wavenumbers) and even in wavenumber.

    Args:
        offsets: Metres, (traces,). They may be coarse enough to alias.
        spacing: Metres of line that a trace stands for.
        angles: Degrees from the vertical between which the source fades out.
        obliquity: The source radiates as 1 / cos(angle)^obliquity: 0 is a dipole, 1 a monopole.
    """

    def __init__(
        self,
        earth: Earth,
        band: Band,
        offsets: Tensor,
        spacing: float,
        angles: tuple[float, float] = (35.0, 80.0),
        obliquity: float = 0.0,
    ):
        self.band = band
        # Sampling the wavenumbers repeats the source along the line: keep its copies out of reach.
        reach = max(earth.velocities) * band.samples * band.interval
        self.period = 2 * float(offsets.abs().max()) + reach
        water = band.omega.real[:, None] / earth.velocities[0]
        step = 2 * math.pi / self.period
        wavenumber = step * torch.arange(int(water.max() / step) + 2, dtype=torch.float32)
        angle = torch.asin((wavenumber / water).clamp(max=1))
        fade = ramp((angles[1] - angle.rad2deg()) / (angles[1] - angles[0]))
        source = band.wavelet[:, None] * (fade / angle.cos().clamp(min=0.1) ** obliquity)

        rows, columns = fade.nonzero(as_tuple=True)
        self.response = torch.zeros_like(source)
        self.response[rows, columns] = reflection_response(
            earth, band.omega[rows], wavenumber[columns]
        )
        self.primaries = source * self.response
        self.multiples = -self.response * self.primaries / (1 + self.response)
        self.cosines = torch.cos(wavenumber[:, None] * offsets) * (2 * spacing / self.period)
        self.cosines[0] /= 2

    def record(self, field: Tensor) -> Tensor:
        """Return a wavefield as (traces, samples)."""
        spectrum = torch.complex(field.real @ self.cosines, field.imag @ self.cosines)
        return self.band.to_time(spectrum)

    def srme(self, nearest: float = 0.0, farthest: float = math.inf) -> Tensor:
        """Return -P P, using only the data between two offsets."""
        data = self.primaries + self.multiples
        if nearest > 0 or farthest < math.inf:
            count = data.shape[1]
            length = 2 ** math.ceil(math.log2(2 * count))
            offsets = torch.fft.fftfreq(length, 1 / self.period, dtype=torch.float32).abs()
            kept = (offsets >= nearest) * ramp(5 * (1 - offsets / farthest))
            line = torch.complex(*(torch.fft.irfft(p, length) for p in (data.real, data.imag)))
            data = torch.fft.fft(line * kept)[:, :count]
        return -data.square()


def layered_shot(
    earth: Earth = SEVEN_LAYERS,
    traces: int = 256,
    samples: int = 640,
    interval: float = 0.004,
    spacing: float = 12.5,
    *,
    frequency: float = 22.0,
    spread: str = "split",
    orders: int = 0,
) -> Example:
    """Model one shot over flat layers, and predict its multiples by one raw pass of SRME.

    The source is a vertical line dipole with a zero-phase Ricker wavelet. There is no direct wave
    and no ghost. Summed over an unbounded split spread, a reflector gives its normal-incidence
    reflection coefficient times a wavelet of peak one.

    Args:
        earth: The layers; seven by default, under 330 m of water.
        traces: Number of receivers.
        samples: Length of a trace.
        interval: Seconds between samples.
        spacing: Metres between receivers.
        frequency: The wavelet's peak in hertz, at most 0.2 / `interval`.
        spread: "split" puts the source at trace `traces // 2`, "end-on" at trace 0.
        orders: How many orders of multiples to return one by one in `Example.orders`.
    """
    if not isinstance(earth, Earth):
        raise InputError(f"earth is {earth!r}. Give an Earth(thicknesses, velocities, densities).")
    traces, samples = check_count("traces", traces), check_count("samples", samples)
    interval, spacing = check_positive("interval", interval), check_positive("spacing", spacing)
    orders = check_count("orders", orders, minimum=0)
    check_frequency(frequency, interval)
    source = traces // 2 if check_choice("spread", spread, ("split", "end-on")) == "split" else 0
    offsets = (torch.arange(traces, dtype=torch.float32) - source) * spacing
    waves = PlaneWaves(earth, Band(Source(frequency), samples, interval, 2.0), offsets, spacing)
    primaries, multiples = waves.record(waves.primaries), waves.record(waves.multiples)
    field, by_order = waves.primaries, []
    for _ in range(orders):
        field = -waves.response * field
        by_order.append(waves.record(field))
    return Example(
        data=primaries + multiples,
        primaries=primaries,
        multiples=multiples,
        prediction=waves.record(waves.srme()),
        interval=interval,
        spacing=spacing,
        offsets=offsets,
        orders=tuple(by_order),
        description=f"{len(earth.velocities)} flat layers, srme",
    )
