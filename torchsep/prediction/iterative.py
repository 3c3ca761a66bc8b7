"""Iterative SRME: Verschuur and Berkhout (1997), with any method as its subtraction."""

from collections.abc import Callable
from typing import Any

from torchsep.arrays import Array, like
from torchsep.errors import InputError, check_count
from torchsep.methods import Method, Separation, separate
from torchsep.operators.autocast import full_precision
from torchsep.prediction.checks import as_traces
from torchsep.prediction.line import predict_line


@full_precision
def iterative_srme(
    data: Array,
    method: str | Method = "auto",
    iterations: int = 3,
    *,
    predict: Callable[..., Any] = predict_line,
    **options: Any,
) -> Separation:
    """Predict the multiples from the data and the latest primaries, subtract them, and repeat.

    The first pass takes the data for the primaries. Each pass gets one more order's amplitude
    right. The result is the last pass's separation.

    Args:
        data: A fixed-spread line, or whatever else `predict` takes.
        method: The subtraction: a name or an instance, as in `torchsep.separate`.
        iterations: The number of passes.
        predict: Called as `predict(data, primaries=...)`. For one gather, give
            `functools.partial(predict_gather, offsets=offsets)`.
        **options: As in `torchsep.separate`: `ndim`, and the named method's arguments.

    Examples:
        >>> from torchsep.metrics import snr
        >>> from torchsep.prediction import iterative_srme, predict_gather
        >>> from torchsep.synthetic import layered_shot
        >>> from functools import partial
        >>> shot = layered_shot(traces=48, samples=320)
        >>> predict = partial(predict_gather, offsets=shot.offsets)
        >>> result = iterative_srme(shot.data, "windowed", iterations=2, predict=predict)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 20)
    """
    check_count("iterations", iterations)
    if not (method.match if isinstance(method, Method) else options.get("match", True)):
        raise InputError("SRME's predictions are raw and must be matched. Leave out match=False.")
    recorded = as_traces("data", data, ("traces", "samples"))
    # A prediction is in the square of the data's units, which could overflow.
    peak = recorded.detach().abs().max()
    peak = peak.where(peak > 0, 1)
    recorded = primaries = recorded / peak
    for _ in range(iterations):
        prediction = like(data, predict(recorded, primaries=primaries))
        result = separate(data, prediction, method, **options)
        primaries = as_traces("primaries", result.primaries, ()) / peak
    return result
