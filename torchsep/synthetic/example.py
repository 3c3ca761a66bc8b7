"""Modelled data together with the true answer."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True, eq=False)
class Example:
    """A separation problem and its answer, as float32 tensors with time last.

    Attributes:
        data: `primaries + multiples`, (traces, samples) or (shots, receivers, samples).
        primaries: All that is not a surface multiple, internal multiples and noise included.
        multiples: The true surface multiples.
        prediction: An imperfect prediction of `multiples`.
        interval: Seconds between samples. The first sample is at time zero.
        spacing: Metres between traces.
        offsets: Metres from source to receiver, shaped like `data` without its time axis.
        orders: The multiples of first order, second order and so on, if they were asked for.
        description: A few words on the earth and the prediction.
    """

    data: Tensor
    primaries: Tensor
    multiples: Tensor
    prediction: Tensor
    interval: float
    spacing: float
    offsets: Tensor
    orders: tuple[Tensor, ...] = ()
    description: str = ""
