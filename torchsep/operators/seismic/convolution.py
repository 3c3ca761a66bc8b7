"""Multidimensional convolution: over time, and summed over the positions on a surface."""

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count
from torchsep.operators.base import LinearOperator
from torchsep.operators.matrices import cast, hold
from torchsep.operators.padding import fast_length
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
