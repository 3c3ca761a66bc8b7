"""Band-limited signals read between their samples."""

import torch
from torch import Tensor

OVERSAMPLING = 8


def resample(traces: Tensor, positions: Tensor) -> Tensor:
    """Read traces at fractional sample `positions`, of the same shape; zero beyond their ends."""
    samples = traces.shape[-1]
    length = samples + 32
    fine = torch.fft.irfft(torch.fft.rfft(traces, length), OVERSAMPLING * length) * OVERSAMPLING
    index = positions.clamp(-1, samples) * OVERSAMPLING
    left = index.floor().long()
    pair = (fine.gather(-1, (left + step) % fine.shape[-1]) for step in (0, 1))
    return torch.lerp(next(pair), next(pair), index - left) * (positions < samples)


def lanczos(positions: Tensor, count: int, reach: int) -> Tensor:
    """Return `(*positions, count)` weights that read `count` regular samples at `positions`."""
    distance = positions[..., None] - torch.arange(count, device=positions.device)
    weights = torch.sinc(distance) * torch.sinc(distance / reach)
    weights = weights * ((distance.abs() < reach) & ((distance.frac() != 0) | (distance == 0)))
    return weights / weights.sum(-1, keepdim=True).clamp_min(0.5)
