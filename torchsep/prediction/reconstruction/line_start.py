"""The wavefield before a line's first shot, where the streamer lay and nothing was fired."""

import math

import torch
from torch import Tensor

from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.resampling import resample
from torchsep.prediction.reconstruction.moveout import Flattening
from torchsep.prediction.reconstruction.stations import Wavefield

_STATIONS = 5  # over which the sea floor's dip is measured
_WINDOW = 0.05  # seconds on each side of its reflection


def follow_sea_floor(wavefield: Wavefield, flattening: Flattening) -> None:
    """Move the copies of the first shot, at the stations before it, to the sea floor under them."""
    traces, first, recorded = wavefield.traces, wavefield.shot.start, wavefield.recorded
    if first < 1 or first + _STATIONS + recorded.start > traces.shape[1] or not recorded:
        return
    samples = torch.arange(traces.shape[-1]).to(traces)
    times = flattening.start + flattening.interval * samples
    floors = _floors_behind(traces[:, first:].detach(), recorded, times, flattening)
    behind = 2 * torch.arange(first, 0, -1, device=traces.device)
    for distance in range(len(traces)):
        direct = times.new_tensor(distance / flattening.velocity)
        arrival = torch.hypot(floors[(behind + distance).clamp_max(len(floors) - 1)], direct)[
            :, None
        ]
        # The sea floor's first multiple moves twice as far as its primary.
        delay = (arrival - torch.hypot(floors[distance], direct)) * (times / arrival).clamp(1, 2)
        moved = resample(traces[distance, :first], samples - delay / flattening.interval)
        traces[distance, :first] = moved


def _floors_behind(
    traces: Tensor, recorded: range, times: Tensor, flattening: Flattening
) -> Tensor:
    """Return the sea floor's time at every half station behind the first of `traces`' stations.

    The first shots' far traces met it up to half a spread behind them. Their dips, added up from
    near to far, give its shape there.
    """
    length = 2 * fast_length(len(times) // 2 + 1)
    omega = 2 * math.pi * torch.fft.rfftfreq(length, flattening.interval).to(times)
    gap = times.new_tensor(recorded.start / flattening.velocity)
    early = (times / (gap**2 + flattening.floor**2).sqrt() - 1).abs() < 0.5
    peak = times[(traces[recorded.start, :_STATIONS].square().sum(0) * early).argmax()]
    floors, slope = [(peak**2 - gap**2).clamp_min(0.03**2).sqrt()], times.new_zeros(())
    for half in range(len(traces) - 1):
        start = max(math.ceil((recorded.start - half - _STATIONS + 1) / 2), 0)
        distance = half + _STATIONS - 1 + 2 * start  # whose midpoints lie about that half station
        if distance in recorded:
            arrival = (floors[-1] ** 2 + (distance / flattening.velocity) ** 2).sqrt()
            window = torch.exp(-((times - arrival) / _WINDOW).square())
            spectra = torch.fft.rfft(traces[distance, start : start + _STATIONS] * window, length)
            cross = (spectra[:-1] * spectra[1:].conj()).sum(0)
            dip = (cross.imag * omega).sum() / ((cross.abs() * omega**2).sum() + 1e-20)
            # At a wide angle the time tells little of the depth, and the last slope holds.
            cosine = floors[-1] / arrival
            slope = slope + cosine**3 * (dip - cosine * slope)
        floors.append((floors[-1] - slope / 2).clamp_min(0.03))
    return torch.stack(floors)
