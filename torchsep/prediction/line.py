"""Surface multiples of a fixed-spread 2-D line, predicted from the data itself."""

from torchsep.arrays import Array, SameKind, like
from torchsep.errors import InputError
from torchsep.operators.autocast import full_precision
from torchsep.operators.seismic.convolution import convolve
from torchsep.prediction.checks import wavefields


@full_precision
def predict_line(data: SameKind, primaries: Array | None = None) -> SameKind:
    """Return `M[s, r] = -sum over k of P[s, k] * P0[k, r]`, where `*` convolves in time.

    The result is raw: it holds the wavelet twice, and the square of the data's units.

    Args:
        data: P, `(..., shots, receivers, samples)`, with shot `k` fired at receiver `k`, the first
            sample at time zero, and no direct wave. Traces that were not recorded are zero.
        primaries: P0, an estimate of the primaries. By default it is the data, which predicts
            n times too much of the multiples of order n.
    """
    recorded, estimate = wavefields(data, primaries, ("shots", "receivers", "samples"))
    shots, receivers = recorded.shape[-3:-1]
    if shots != receivers:
        raise InputError(
            f"The line has {shots} shots and {receivers} receivers, but SRME needs a shot at every "
            "receiver. Put both on one grid, or use predict_gather if the earth is nearly flat."
        )
    return like(data, convolve(recorded, estimate).neg_())
