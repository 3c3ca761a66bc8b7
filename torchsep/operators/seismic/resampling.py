"""Band-limited signals read between their samples."""

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.padding import fast_length

OVERSAMPLING = 8


def resample(traces: Tensor, positions: Tensor, oversampling: int = OVERSAMPLING) -> Tensor:
    """Read traces at fractional sample `positions`, to which they broadcast; zero outside."""
    samples = traces.shape[-1]
    length = fast_length(samples + 32)
    spectra = torch.fft.rfft(functional.pad(oversampling * traces, (1, 0)), length)
    fine = torch.fft.irfft(spectra, oversampling * length)  # from the sample before the first
    fine = fine.expand(*positions.shape[:-1], -1)
    index = positions.clamp(-1, samples) * oversampling
    left = index.floor().long()
    places = (left + oversampling).clamp(0, fine.shape[-1] - 2)
    between = torch.lerp(fine.gather(-1, places), fine[..., 1:].gather(-1, places), index - left)
    return between * (positions < samples)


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
