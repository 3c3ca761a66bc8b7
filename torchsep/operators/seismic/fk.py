"""The f-k spectrum of a gather, with its axes in physical units."""

from collections.abc import Sequence

import torch
from torch import Tensor

from torchsep.errors import InputError, check_positive
from torchsep.operators.base import LinearOperator, check_shape
from torchsep.operators.spectra import real_signal, self_conjugate


class FK(LinearOperator):
    r"""The frequency-wavenumber spectrum, on one grid in hertz and cycles per metre.

    $$
    D(k, f) \propto \sum_{x, t} d(x, t) e^{-2 \pi i (f t - k x)}
    $$

    It maps `(..., traces, samples)` to complex `(..., wavenumbers, frequencies)`. Both axes rise,
    and the frequencies start at zero. An event that arrives later by $p$ seconds for each metre
    lies on $k = p f$. The spectrum has the gather's energy, and the adjoint undoes it, so
    `F.H @ Diagonal(mask) @ F` is an f-k filter.

    Args:
        shape: Traces and samples.
        spacing: Metres between the traces.
        interval: Seconds between the samples.
        padded: The shape to which the gather is filled with zeros, so that a filter's response
            does not wrap round. By default there are none.

    Examples:
        >>> import torch
        >>> from torchsep.operators import FK, Diagonal
        >>> F = FK((32, 100), spacing=10.0, interval=0.004)
        >>> fan = F.H @ Diagonal(F.frequencies >= 1500 * F.wavenumbers.abs()) @ F
        >>> x, t = 10.0 * torch.arange(32)[:, None], 0.004 * torch.arange(100)
        >>> fast, slow = (torch.cos(2 * torch.pi * 25 * (t - x / v)) for v in (2000, 800))
        >>> torch.allclose(fan(fast + slow), fast, atol=1e-4)
        True
    """

    def __init__(
        self,
        shape: Sequence[int],
        spacing: float,
        interval: float,
        padded: Sequence[int] | None = None,
    ) -> None:
        shape = check_shape(shape)
        self.padded = shape if padded is None else check_shape(padded)
        if len(shape) != 2:
            raise InputError(f"The shape is {shape}. Give (traces, samples); others are a batch.")
        if len(self.padded) != 2 or self.padded[0] < shape[0] or self.padded[1] < shape[1]:
            raise InputError(f"padded is {self.padded}. Give a shape of at least {shape}.")
        width, length = self.padded
        super().__init__(shape, (width, length // 2 + 1), complex_output=True)
        self.spacing = check_positive("spacing", spacing)
        self.interval = check_positive("interval", interval)
        # A positive frequency stands for its opposite too.
        gains = torch.full((length // 2 + 1,), 2**0.5, dtype=torch.float64, device="cpu")
        gains[list(self_conjugate(length))] = 1
        gains = gains / (width * length) ** 0.5
        self.register_table("gains", gains + 0j)
        self.register_table("losses", 1 / gains + 0j)
        # The FFT's wavenumbers have the other sign. This order is its own inverse.
        self.register_table("rows", (width // 2 - torch.arange(width, device="cpu")) % width)

    @property
    def frequencies(self) -> Tensor:
        """Hertz, `(frequencies,)`."""
        return torch.fft.rfftfreq(self.padded[1], self.interval, device=self.reference().device)

    @property
    def wavenumbers(self) -> Tensor:
        """Cycles per metre, `(wavenumbers, 1)`: a column, which broadcasts with `frequencies`."""
        cycles = torch.fft.fftfreq(self.padded[0], self.spacing, device=self.reference().device)
        return torch.fft.fftshift(cycles)[:, None]

    def forward(self, x: Tensor) -> Tensor:
        spectra = torch.fft.rfft2(self.check_input(x), self.padded)
        return spectra.index_select(-2, self.table("rows", x)) * self.table("gains", x)

    def adjoint(self, y: Tensor) -> Tensor:
        spectra = self.check_output(y).index_select(-2, self.table("rows", y))
        spectra = torch.fft.ifft(spectra * self.table("losses", y), dim=-2)
        traces = real_signal(spectra[..., : self.input_shape[0], :], self.padded[1], consume=True)
        return traces[..., : self.input_shape[1]]
