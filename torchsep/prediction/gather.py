"""Surface multiples of one gather over a flat earth, predicted from the gather itself.

Over flat layers every shot is the same, and is even in offset. The sum over the surface is then a
convolution over offset, and so a product of cosine transforms.
"""

import math

import torch
from torch import Tensor

from torchsep.arrays import Array, SameKind, like
from torchsep.errors import InputError, check_positive
from torchsep.operators import NormalMoveout
from torchsep.operators.autocast import full_precision
from torchsep.operators.padding import fast_length
from torchsep.prediction.checks import wavefields
from torchsep.prediction.geometry import as_offsets, trace_widths, usual_spacing

_LONGEST = 100_000  # spacings from the source to the farthest trace


@full_precision
def predict_gather(
    data: SameKind,
    offsets: Array,
    primaries: Array | None = None,
    *,
    interval: float | None = None,
    velocity: float | Tensor = 1500.0,
) -> SameKind:
    r"""Predict the surface multiples of one gather over a flat earth, by one pass of SRME.

    $$
    M(x) = -\sum_u P(u) * P_0(x - u)
    $$

    $*$ convolves in time. The result is raw: it holds the wavelet twice, and the square of the
    data's units.

    Args:
        data: $P$, `(..., traces, samples)`, with the first sample at time zero and no direct wave.
        offsets: Metres, `(traces,)`: split or end-on, in any order, about evenly spaced.
        primaries: $P_0$, an estimate of the primaries. By default it is the data.
        interval: Seconds between samples. If it is given, missing near offsets are filled by
            moving the nearest trace along hyperbolas; otherwise they count as zero.
        velocity: Of those hyperbolas, in metres per second: a number, or one per sample.

    Examples:
        >>> from torchsep.methods import separate
        >>> from torchsep.metrics import snr
        >>> from torchsep.prediction import predict_gather
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> prediction = predict_gather(shot.data, shot.offsets)
        >>> primaries = separate(shot.data, prediction, "windowed").primaries
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, primaries))
        (11, 20)
    """
    recorded, estimate = wavefields(data, primaries, ("traces", "samples"))
    signed = as_offsets(offsets, recorded.shape[-2])
    spacing = usual_spacing(signed)
    distances = signed.abs()
    if (farthest := float(distances.max())) > _LONGEST * spacing:
        raise InputError(
            f"The offsets reach {farthest:g} but are only {spacing:g} apart. "
            "Give distances from the source, not coordinates."
        )
    fields = torch.stack([recorded, estimate])
    known = distances
    if interval is not None:
        interval = check_positive("interval", interval)
        fields, known = _fill_near_offsets(fields, distances, spacing, interval, velocity)

    # The period is over three times the spread, so that nothing wraps round onto it.
    count = 2 * math.ceil(farthest / spacing) + 1
    period = 2 * count - 1
    wavenumbers = (
        2 * math.pi / (period * spacing) * torch.arange(count, dtype=signed.dtype, device="cpu")
    )
    analysis = 2 * torch.cos(wavenumbers[:, None] * known) * trace_widths(known, spacing)
    synthesis = 2 * torch.cos(distances[:, None] * wavenumbers) / period
    synthesis[:, 0] /= 2

    samples = recorded.shape[-1]
    length = 2 * fast_length(samples)
    spectra = torch.fft.rfft(analysis.to(fields) @ fields, length)
    plane_waves = torch.fft.irfft(-spectra[0] * spectra[1], length)[..., :samples]
    return like(data, synthesis.to(fields) @ plane_waves)


def _fill_near_offsets(
    fields: Tensor, distances: Tensor, spacing: float, interval: float, velocity: float | Tensor
) -> tuple[Tensor, Tensor]:
    """Append traces from the nearest offset in to zero; return them all, and their distances."""
    nearest = float(distances.min())
    index = int(distances.argmin())
    count = math.floor(nearest / spacing + 0.25)
    if count == 0:
        return fields, distances
    missing = (
        nearest - spacing * torch.arange(1, count + 1, dtype=torch.float64, device="cpu")
    ).abs()
    moveout = NormalMoveout(
        (nearest**2 - missing**2).sqrt(), velocity, fields.shape[-1], interval, stretch=None
    )
    copies = fields[..., [index] * count, :]
    return torch.cat([fields, moveout(copies)], -2), torch.cat([distances, missing])
