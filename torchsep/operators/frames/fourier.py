"""The discrete Fourier transform of real input, as a Parseval frame."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchsep.operators.autograd import linear_map
from torchsep.operators.base import check_shape
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.spectra import real_signal


class Fourier(Frame):
    """Plane waves: the half of the unitary spectrum at temporal frequencies of zero or more.

    The scales are the zero frequency, the positive frequencies, and Nyquist where time has an even
    length. Each is a grid of wavenumbers, in the order of `torch.fft.fftfreq`, by frequencies.
    Positive frequencies stand for their opposites too, so they are multiplied by `sqrt 2`, and a
    phase rotation of the traces is one complex factor on all of them. The flat
    tensor is therefore no f-k grid: filter with `FK`.

    Args:
        shape: One trace, gather or volume.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Fourier
        >>> frame, x = Fourier((32, 64)), torch.randn(32, 64)
        >>> torch.allclose(frame.adjoint(frame(x)), x, atol=1e-5)
        True
        >>> [band.shape for band in frame.bands]
        [(32, 1), (32, 31), (32, 1)]
    """

    def __init__(self, shape: Sequence[int]) -> None:
        shape = check_shape(shape)
        *space, samples = shape
        positive = (samples - 1) // 2
        wavenumber = max((side // 2 / side for side in space), default=0.0)
        bands: list[Band] = []
        for first, count, norm in (
            (0, 1, 1.0),
            (1, positive, math.sqrt(2)),
            (1 + positive, 1 - samples % 2, 1.0),
        ):
            if count:
                edges = first / samples, max((first + count - 1) / samples, wavenumber)
                bands.append(Band(len(bands), (*space, count), norm, frequencies=edges))
        super().__init__(shape, bands, complex=True)
        self._axes = tuple(range(-len(shape), 0))

    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to `(..., size)`."""
        return linear_map(self.check_input(x), self._analyse, self._synthesise)

    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: `(..., size)` to `(..., *shape)`."""
        return linear_map(self.check_output(y), self._synthesise, self._analyse)

    def _analyse(self, x: Tensor) -> Tensor:
        spectrum = torch.fft.rfftn(x, dim=self._axes, norm="ortho")
        parts = zip(spectrum.split([b.shape[-1] for b in self.bands], -1), self.bands, strict=True)
        return torch.cat([(part * b.atom_norm).flatten(self._axes[0]) for part, b in parts], -1)

    def _synthesise(self, y: Tensor) -> Tensor:
        # The inverse real FFT counts positive frequencies twice, which turns 1 / sqrt 2 to sqrt 2.
        parts = zip(self.views(y), self.bands, strict=True)
        spectrum = torch.cat([part / band.atom_norm for (part,), band in parts], -1)
        # Two steps, because a joint inverse real FFT may assume a symmetry that `y` lacks.
        if len(self.shape) > 1:
            spectrum = torch.fft.ifftn(spectrum, dim=self._axes[:-1], norm="ortho")
        return real_signal(spectrum, self.shape[-1], "ortho", consume=True)
