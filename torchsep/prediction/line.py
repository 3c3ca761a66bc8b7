"""Surface multiples of a fixed-spread 2-D line, predicted from the data itself."""

from torchsep.arrays import Array, SameKind, like
from torchsep.errors import InputError
from torchsep.operators.autocast import full_precision
from torchsep.operators.seismic.convolution import convolve
from torchsep.prediction.checks import wavefields


@full_precision
def predict_line(data: SameKind, primaries: Array | None = None) -> SameKind:
    r"""Predict the surface multiples of a fixed-spread line, by one pass of SRME.

    $$
    M(s, r) = -\sum_k P(s, k) * P_0(k, r)
    $$

    $*$ convolves in time. The result is raw: it holds the wavelet twice, and the square of the
    data's units.

    Args:
        data: $P$, `(..., shots, receivers, samples)`, with shot `k` fired at receiver `k`, the
            first sample at time zero, and no direct wave. Traces that were not recorded are zero.
        primaries: $P_0$, an estimate of the primaries. By default it is the data, which predicts
            n times too much of the multiples of order n.

    Examples:
        >>> import torch
        >>> from torchsep.prediction import predict_line
        >>> line = torch.zeros(1, 1, 32)
        >>> line[..., 10] = 0.5  # the sea floor
        >>> prediction = predict_line(line)
        >>> int(prediction.argmin()), round(float(prediction.min()), 3)
        (20, -0.25)
    """
    recorded, estimate = wavefields(data, primaries, ("shots", "receivers", "samples"))
    shots, receivers = recorded.shape[-3:-1]
    if shots != receivers:
        raise InputError(
            f"The line has {shots} shots and {receivers} receivers, but SRME needs a shot at every "
            "receiver. Put both on one grid, or use predict_gather if the earth is nearly flat."
        )
    return like(data, convolve(recorded, estimate).neg_())
