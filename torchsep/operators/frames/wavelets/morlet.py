"""Complex wavelets along time, with Gaussian spectra on a logarithmic frequency axis."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchsep.errors import check_count
from torchsep.operators.autograd import fill, linear_map
from torchsep.operators.base import check_shape
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal
from torchsep.tracing import constant

OCTAVES = 6
"""How far below Nyquist the wavelets reach. The coarsest band holds all that is lower."""

WIDTH, REACH = 0.6, 2.0
"""A wavelet's standard deviation and its cut-off, in steps between neighbouring wavelets."""


class Morlet(Frame):
    """Morlet-like analytic wavelets on each trace, scaled so that their squares sum to one.

    Each band is shifted to zero frequency, and sampled as finely as its width needs.

    Args:
        shape: One trace, gather or volume.
        voices: Wavelets per octave. More are narrower in frequency, and longer in time.
    """

    @constant
    def __init__(self, shape: Sequence[int], voices: int = 2) -> None:
        shape, voices = check_shape(shape), check_count("voices", voices)
        frequencies = torch.fft.rfftfreq(shape[-1], dtype=torch.float64, device="cpu")
        steps = torch.arange(-OCTAVES * voices, 1, device="cpu")
        distance = (voices * torch.log2(2 * frequencies)).clamp_min(steps[0]) - steps[:, None]
        windows = torch.exp(-0.5 * (distance / WIDTH) ** 2) * (distance.abs() < REACH)
        windows = windows / windows.norm(dim=0)
        bins = torch.arange(len(frequencies), device="cpu")
        copies = 1.0 + (2 * bins % shape[-1] != 0).double()  # a bin stands for its opposite too
        bands: list[Band] = []
        spans = []
        for step, window in zip(steps.tolist(), windows, strict=True):
            if not window.any():
                continue
            span = slice(int(bins[window > 0][0]), int(bins[window > 0][-1]) + 1)
            points = fast_length(span.stop - span.start)
            size = math.sqrt(float(window.square() @ copies) / points)
            low, high = (min(0.5 * 2 ** ((step + side) / voices), 0.5) for side in (-0.5, 0.5))
            edges = (low if bands else 0.0, high)
            bands.append(Band(len(bands), (*shape[:-1], points), size, frequencies=edges))
            spans.append(span)
        super().__init__(shape, bands, complex=True)
        self.voices, self._spans = voices, spans
        windows = windows[windows.any(1)]
        self.register_table("analysis", windows * copies.sqrt())
        self.register_table("synthesis", windows / copies.sqrt())

    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to complex `(..., size)`."""
        return linear_map(self.check_input(x), self._analyse, self._synthesise)

    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: complex `(..., size)` to `(..., *shape)`."""
        return linear_map(self.check_output(y), self._synthesise, self._analyse)

    def _analyse(self, x: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(x, norm="ortho")
        y = spectrum.new_empty(*x.shape[: -len(self.shape)], self.size)
        windows = self.table("analysis", x)
        for (band,), span, window in zip(self.views(y), self._spans, windows, strict=True):
            part = spectrum[..., span] * window[span]
            fill(band, torch.fft.ifft(part, band.shape[-1], norm="ortho"))
        return y

    def _synthesise(self, y: Tensor) -> Tensor:
        windows = self.table("synthesis", y)
        spectrum = y.new_zeros(*y.shape[:-1], *self.shape[:-1], windows.shape[1])
        for (band,), span, window in zip(self.views(y), self._spans, windows, strict=True):
            part = torch.fft.fft(band, norm="ortho")[..., : span.stop - span.start]
            spectrum[..., span] += part * window[span]
        return real_signal(spectrum, self.shape[-1], "ortho", consume=True)

    def extra_repr(self) -> str:
        return f"{self.shape}, voices={self.voices}"
