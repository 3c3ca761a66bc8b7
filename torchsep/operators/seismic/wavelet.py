"""Convolution of each trace with a wavelet."""

from collections.abc import Sequence

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count
from torchsep.operators.base import broadcasts
from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.seismic.physical import PhysicalOperator, Tables, numbers
from torchsep.operators.spectra import real_signal


class Convolution(PhysicalOperator):
    r"""Convolve each trace with a wavelet, and keep its length.

    $$
    y(t) = \sum_u w(u) \, x(t + \ell - u)
    $$

    Nothing wraps round. The adjoint correlates with the wavelet; deconvolution solves for $x$.

    Args:
        shape: One trace, gather or volume.
        wavelet: $w$, `(taps,)`, or `(..., taps)` to give traces their own. It may be a `Parameter`.
        lead: $\ell$: how many taps come before time zero. By default the wavelet is centred, as in
            `numpy.convolve(x, w, "same")`. Give 0 for a causal one.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Convolution
        >>> spike = torch.tensor([0.0, 0.0, 1.0, 0.0, 0.0])
        >>> Convolution((5,), [1.0, 3.0, 2.0])(spike).round().int()
        tensor([0, 1, 3, 2, 0], dtype=torch.int32)
    """

    def __init__(self, shape: Sequence[int], wavelet: Tensor, lead: int | None = None) -> None:
        super().__init__(shape, shape)
        given = numbers("wavelet", wavelet)
        traces = self.input_shape[:-1]
        if not given.ndim or not given.numel() or not broadcasts(given.shape[:-1], traces):
            raise InputError(
                f"The wavelet has shape {tuple(given.shape)}. Give one row of taps, or one for "
                f"each of the {traces} traces."
            )
        if not given.isfinite().all():
            raise InputError("The wavelet holds NaN or infinity. Give finite taps.")
        taps = given.shape[-1]
        self.lead = (taps - 1) // 2 if lead is None else check_count("lead", lead, minimum=0)
        if self.lead >= taps:
            raise InputError(f"lead is {lead}, with {taps} taps. Give a lead below the taps.")
        self._length = 2 * fast_length((self.input_shape[-1] + taps) // 2)
        self._define(wavelet=wavelet)

    def forward(self, x: Tensor) -> Tensor:
        return self._filtered(self.check_input(x), self._tables(x)["spectrum"])

    def adjoint(self, y: Tensor) -> Tensor:
        return self._filtered(self.check_output(y), self._tables(y)["spectrum"].conj())

    def _derive(self, wavelet: Tensor) -> Tables:
        return {"spectrum": torch.fft.rfft(pad_to(wavelet, [self._length]).roll(-self.lead, -1))}

    def _filtered(self, x: Tensor, spectrum: Tensor) -> Tensor:
        product = torch.fft.rfft(x, self._length) * spectrum
        return real_signal(product, self._length, consume=True)[..., : x.shape[-1]]
