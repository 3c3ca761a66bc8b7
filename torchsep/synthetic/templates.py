"""Multiples that are filtered templates: Pham, Chaux, Duval and Pesquet (2015), figure 1."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchsep.errors import check_count
from torchsep.operators import NonstationaryFilter

TAPS = (4, 5)
TIME_VARIATION, TRACE_VARIATION = 0.05, 1e-4
_MULTIPLES_RMS = 0.0366  # the paper's observed error, 0.0542, less its noise of 0.04
_PERIOD = 10  # of the Ricker wavelet's peak, in samples: 25 Hz at 4 ms


@dataclass(frozen=True, eq=False)
class TemplateSection:
    """A section without noise, as float32 `(traces, samples)` tensors.

    Attributes:
        primaries: With a peak of 1.
        multiples: The sum of the filtered templates, with an RMS of 0.0366.
        templates: Two of them.
        filters: `(9, traces, samples)`: centred filters of 4 and 5 taps. Each tap changes by at
            most 0.05 a sample and 0.0001 a trace.
    """

    primaries: Tensor
    multiples: Tensor
    templates: tuple[Tensor, ...]
    filters: Tensor


def template_section(traces: int = 512, samples: int = 512, seed: int = 0) -> TemplateSection:
    """Draw folded, faulted reflectors, and two families of multiples that dip across them.

    Examples:
        >>> from torchsep.synthetic import template_section
        >>> template_section(traces=32, samples=64).filters.shape
        torch.Size([9, 32, 64])
    """
    traces, samples = check_count("traces", traces), check_count("samples", samples)
    generator = torch.Generator().manual_seed(check_count("seed", seed, minimum=0))
    place = torch.arange(traces, dtype=torch.float32)[:, None]
    time = torch.arange(samples, dtype=torch.float32)

    def uniform(low: float, high: float) -> float:
        return low + (high - low) * float(torch.rand((), generator=generator))

    def wave(along: Tensor, period: float) -> Tensor:
        return torch.sin(2 * math.pi * along / period + uniform(0, 2 * math.pi))

    def events(gap: int, dip: float, throw: float) -> Tensor:
        """One event in every `gap` samples, on a common fold that grows with time."""
        fold, section = 10 * wave(place, uniform(250, 450)), torch.zeros(traces, samples)
        for top in range(0, samples, gap):
            apex = top + uniform(0.1, 0.9) * min(gap, samples)
            arrival = apex + dip * (place - traces / 2) + (0.5 + apex / samples) * fold
            arrival += 2 * wave(place, uniform(90, 200)) + throw * (place > 0.6 * traces + apex / 8)
            size = uniform(0.2, 1) * math.copysign(1, uniform(-1, 1))
            phase = (math.pi * (time - arrival) / _PERIOD).square().clamp(max=16)
            ricker = (1 - 2 * phase) * torch.exp(-phase) * (phase < 16)
            section += size * (1 + 0.3 * wave(place, 300)) * ricker
        return section

    primaries = events(32, 0.03, 6)
    templates = torch.stack([events(100, 0.25, 0), events(100, -0.15, 0)])
    drift = 400 * TRACE_VARIATION / (2 * math.pi)
    filters = torch.stack(
        [
            (1 + wave(time, uniform(60, 200))) / taps + drift * wave(place, 400)
            for taps in TAPS
            for _ in range(taps)
        ]
    )
    multiples = NonstationaryFilter(templates, TAPS)(filters)
    gain = _MULTIPLES_RMS / multiples.square().mean().sqrt()
    return TemplateSection(
        primaries / primaries.abs().max(), gain * multiples, tuple(gain * templates), filters
    )
