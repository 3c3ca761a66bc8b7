"""How late the wavelet is: a raw prediction holds it twice, and so follows the data by as much."""

from collections.abc import Sequence

import torch
from torch import Tensor

from torchsep.operators.padding import fast_length, pad_to
from torchsep.prediction.inversion.misfit import local_mean

_FINER = 4


def find_delay(
    pairs: Sequence[tuple[Tensor, Tensor]], step: float, guess: float, latest: float
) -> float:
    """Return the seconds by which predictions follow their data, whatever their phase.

    Each pair is data and a prediction, `(shots, channels, steps)`. A delay far from the `guess`
    must correlate half again as well.
    """
    length, total = 2 * fast_length(pairs[0][0].shape[-1]), torch.zeros(())
    for data, prediction in pairs:
        first, second = (
            torch.fft.rfft(_balanced(traces), length)
            for traces in (data, prediction[..., : data.shape[-1]])
        )
        total = total + (first.conj() * second).sum((0, 1))
    whitened = total / (total.abs() + 0.1 * total.abs().max() + 1e-30).sqrt()
    envelope = torch.fft.ifft(pad_to(whitened, [_FINER * length])).abs().cpu()
    lags = torch.arange(round(-0.02 * _FINER / step), round(_FINER * latest / step) + 1)
    near = (step / _FINER * lags - guess).abs() < 0.03
    return step / _FINER * int(lags[(envelope[lags] * (1 + near / 2)).argmax()])


def _balanced(traces: Tensor) -> Tensor:
    traces = traces * torch.arange(traces.shape[-1], device=traces.device)
    traces = traces / traces.abs().max().clamp_min(1e-30)
    energy = local_mean(traces.square())
    return traces * (energy + 0.1 * energy.mean() + 1e-20).rsqrt()
