"""Band-limited signals read between their samples."""

import torch
from torch import Tensor

OVERSAMPLING = 8


def resample(traces: Tensor, positions: Tensor) -> Tensor:
    """Read traces at fractional sample `positions`, to which they broadcast; zero outside."""
    samples = traces.shape[-1]
    length = samples + 32
    fine = torch.fft.irfft(torch.fft.rfft(traces, length), OVERSAMPLING * length) * OVERSAMPLING
    fine = fine.expand(*positions.shape[:-1], -1)
    index = positions.clamp(-1, samples) * OVERSAMPLING
    left = index.floor().long()
    pair = (fine.gather(-1, (left + step) % fine.shape[-1]) for step in (0, 1))
    return torch.lerp(next(pair), next(pair), index - left) * (positions < samples)


def resized(traces: Tensor, before: int, after: int) -> Tensor:
    """Pad traces to `before` samples, and return the same span of time in `after` samples."""
    spectra = torch.fft.rfft(traces, before, norm="forward")[..., : min(before, after) // 2]
    return torch.fft.irfft(spectra, after, norm="forward")


def lanczos(positions: Tensor, count: int, reach: int) -> Tensor:
    """Return `(*positions, count)` weights that read `count` regular samples at `positions`."""
    distance = positions[..., None] - torch.arange(count, device=positions.device)
    weights = torch.sinc(distance) * torch.sinc(distance / reach)
    weights = weights * ((distance.abs() < reach) & ((distance.frac() != 0) | (distance == 0)))
    return weights / weights.sum(-1, keepdim=True).clamp_min(0.5)
