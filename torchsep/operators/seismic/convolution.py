"""Multidimensional convolution: over time, and summed over the positions on a surface."""

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_count
from torchsep.operators.base import LinearOperator
from torchsep.operators.matrices import cast, hold
from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal
from torchsep.operators.vectors import tensor_of

_FREQUENCIES_AT_ONCE = 16


class MultidimensionalConvolution(LinearOperator):
    r"""Convolve in time and sum over positions on the surface, as SRME does.

    $$
    y(s, r, t) = \sum_{k, u} x(s, k, u) K(k, r, t - u)
    $$

    It maps `(..., shots, positions, samples)` to `(..., shots, receivers, samples)`, by one matrix
    product per frequency. What falls beyond the end of the record is dropped, not wrapped round.

    Args:
        kernel: $K$, `(positions, receivers, samples)`, from time zero. It may be a `Parameter`.
        shots: The number of shots in the input; by default, one for each position.

    Examples:
        >>> import torch
        >>> from torchsep.operators import MultidimensionalConvolution
        >>> spike = torch.tensor([[[0.0, 0.0, 1.0, 0.0, 0.0]]])
        >>> int(MultidimensionalConvolution(spike)(spike).argmax())  # the two times add
        4
    """

    kernel: Tensor

    def __init__(self, kernel: Tensor, shots: int | None = None) -> None:
        kernel = tensor_of(kernel)
        if kernel.ndim != 3 or kernel.is_complex():
            raise InputError(
                f"The kernel is {kernel.dtype} of shape {tuple(kernel.shape)}. "
                "Give a real one of shape (positions, receivers, samples)."
            )
        positions, receivers, samples = kernel.shape
        shots = positions if shots is None else check_count("shots", shots)
        super().__init__((shots, positions, samples), (shots, receivers, samples))
        hold(self, "kernel", kernel)

    def forward(self, x: Tensor) -> Tensor:
        return convolve(self.check_input(x), cast(self.kernel, x))

    def adjoint(self, y: Tensor) -> Tensor:
        # Correlation is convolution in reversed time.
        return convolve(self.check_output(y).flip(-1), cast(self.kernel, y).transpose(0, 1)).flip(
            -1
        )


class BandedConvolution(LinearOperator):
    r"""The same for a towed streamer, whose traces join only stations that lie near each other.

    $$
    y(s, r, t) = \sum_{k, u} x(s, k, u) K(|k - r|, \max(k, r), t - u)
    $$

    By reciprocity, one trace serves the way from $k$ to $r$ and the way back. It maps
    `(..., stations, samples)` to the same, so the shots $s$ are a batch.

    Args:
        kernel: $K$, `(distances, stations, samples)`: the trace from each station to the one that
            far behind it, as in `Wavefield.traces`. It may be a `Parameter`.
        ahead: `(distances,)` weights for the paths that lead ahead, to a later station. They limit
            the aperture.

    Examples:
        >>> import torch
        >>> from torchsep.operators import BandedConvolution
        >>> kernel, wave = torch.zeros(2, 5, 8), torch.zeros(5, 8)
        >>> kernel[1, :, 3] = wave[2, 1] = 1  # neighbours are three samples apart
        >>> (BandedConvolution(kernel)(wave) > 0.5).nonzero().tolist()
        [[1, 4], [3, 4]]
    """

    kernel: Tensor
    ahead: Tensor

    def __init__(self, kernel: Tensor, ahead: Tensor | None = None) -> None:
        kernel = tensor_of(kernel)
        if kernel.ndim != 3 or kernel.is_complex():
            raise InputError(
                f"The kernel is {kernel.dtype} of shape {tuple(kernel.shape)}. "
                "Give a real one of shape (distances, stations, samples)."
            )
        super().__init__(kernel.shape[1:], kernel.shape[1:])
        hold(self, "kernel", kernel)
        hold(self, "ahead", kernel.new_ones(len(kernel)) if ahead is None else ahead)
        if self.ahead.shape != kernel.shape[:1]:
            raise InputError(f"Give ahead one weight for each of the {len(kernel)} distances.")

    def forward(self, x: Tensor) -> Tensor:
        return self._convolved(self.check_input(x), adjoint=False)

    def adjoint(self, y: Tensor) -> Tensor:
        return self._convolved(self.check_output(y), adjoint=True)

    @staticmethod
    def matrices(spectra: Tensor, ahead: Tensor) -> Tensor:
        """Take a kernel's spectra, `(..., distances, stations)`, to `(..., stations, stations)`."""
        distances, stations = spectra.shape[-2:]
        # Rows of one length that are read as rows of another are sheared.
        rows = functional.pad(spectra.mT.flip(-1), (0, stations))
        rows = rows.flatten(-2)[..., : stations * (stations + distances - 1)]
        behind = rows.unflatten(-1, (stations, -1))[..., distances - 1 :]
        index = torch.arange(stations, device=spectra.device)
        weights = functional.pad(ahead[1:], (1, stations))[(index - index[:, None]).relu()]
        return torch.addcmul(behind, behind.mT, weights)

    def _convolved(self, x: Tensor, *, adjoint: bool) -> Tensor:
        samples = x.shape[-1]
        length = 2 * fast_length(samples)
        kernel = torch.fft.rfft(cast(self.kernel, x), length).movedim(-1, 0)
        spectra = torch.fft.rfft(x.reshape(-1, *self.input_shape), length).movedim(-1, 0)
        parts = []
        for first in range(0, len(kernel), _FREQUENCIES_AT_ONCE):
            band = slice(first, first + _FREQUENCIES_AT_ONCE)
            matrices = self.matrices(kernel[band], cast(self.ahead, x))
            parts.append(spectra[band] @ (matrices.mH if adjoint else matrices))
        return real_signal(torch.cat(parts).movedim(0, -1), length)[..., :samples].reshape(x.shape)


def convolve(x: Tensor, kernel: Tensor) -> Tensor:
    """Convolve `(..., shots, positions, samples)` with `(..., positions, receivers, samples)`.

    Frequencies are multiplied in blocks, and each spectrum is freed as soon as it has been used.
    """
    samples = x.shape[-1]
    length = 2 * fast_length(samples)
    left = _spectrum(x, length)
    right = list(left) if kernel is x else _spectrum(kernel, length)
    product = []
    while left:
        product.append(left.pop(0) @ right.pop(0))
    shots = zip(*(block.split(_rows(x), -2) for block in product), strict=True)
    spectra = (torch.cat(blocks, -3).movedim(-3, -1) for blocks in shots)
    return torch.cat([torch.fft.irfft(s, length)[..., :samples].clone() for s in spectra], -3)


def _spectrum(x: Tensor, length: int) -> list[Tensor]:
    """Return blocks of `(..., frequencies, rows, columns)`, without padding all of `x` at once."""
    spectra = (torch.fft.rfft(rows, length).movedim(-1, -3) for rows in x.split(_rows(x), -3))
    pieces = [spectrum.split(_FREQUENCIES_AT_ONCE, -3) for spectrum in spectra]
    return [torch.cat(block, -2).contiguous() for block in zip(*pieces, strict=True)]


def _rows(x: Tensor) -> int:
    """How many rows hold about a million samples."""
    return max(1, 2**20 // (x.shape[-2] * x.shape[-1]))
