"""Normal-moveout correction, and the stack that follows it."""

import math
from collections.abc import Iterator
from numbers import Real

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count, check_positive, shown
from torchsep.operators.base import broadcasts
from torchsep.operators.seismic.physical import PhysicalOperator, Tables, numbers
from torchsep.operators.vectors import root

_REACH = 4  # samples on each side that the Lanczos interpolation reads


class NormalMoveout(PhysicalOperator):
    r"""Flatten hyperbolas, by interpolation with a windowed sinc.

    $$
    y(x, t) = d\left(x, \sqrt{t^2 + x^2 / v(t)^2}\right)
    $$

    The adjoint spreads samples back along the hyperbolas; it is not the inverse. The offsets and
    the velocity may each be a `Parameter`.

    Args:
        offsets: Metres, `(..., traces)`. With `samples` appended, this is the operator's shape.
        velocity: Metres per second: a number, one per sample, or anything else that broadcasts to
            that shape.
        samples: Length of a trace, which starts at time zero.
        interval: Seconds between samples.
        stretch: Mute where the recorded time is more than this many times $t$. None mutes nothing.

    Examples:
        >>> import torch
        >>> from torchsep.operators import NormalMoveout
        >>> gather = torch.zeros(2, 100)
        >>> gather[0, 40] = gather[1, 50] = 1  # at 0.4 s, and at 0.5 s 600 m away
        >>> NormalMoveout(torch.tensor([0.0, 600.0]), 2000.0, 100, 0.01)(gather).argmax(1)
        tensor([40, 40])
    """

    def __init__(
        self,
        offsets: Tensor,
        velocity: float | Tensor,
        samples: int,
        interval: float,
        stretch: float | None = 1.5,
    ) -> None:
        distances = numbers("offsets", offsets)
        shape = (*distances.shape, check_count("samples", samples))
        super().__init__(shape, shape)
        _check(distances, numbers("velocity", velocity), shape, interval, stretch)
        self.interval = interval
        self.stretch = stretch
        self._define(offsets=offsets, velocity=velocity)

    @property
    def live(self) -> Tensor:
        """True where the output is neither muted nor read from beyond the record."""
        return self._tables(self.reference())["live"]

    def forward(self, x: Tensor) -> Tensor:
        y = torch.zeros_like(self.check_input(x))
        for index, weight in self._taps(x):
            y = y + weight * x.gather(-1, index)
        return y

    def adjoint(self, y: Tensor) -> Tensor:
        x = torch.zeros_like(self.check_output(y))
        for index, weight in self._taps(y):
            x = x.scatter_add(-1, index, weight * y)
        return x

    def _derive(self, offsets: Tensor, velocity: Tensor) -> Tables:
        samples = self.input_shape[-1]
        times = torch.arange(samples, dtype=offsets.dtype, device=offsets.device)
        recorded = root(times.square() + (offsets[..., None] / (velocity * self.interval)).square())
        live = recorded <= samples - 1
        if self.stretch is not None:
            live = live & (recorded <= self.stretch * times)
        recorded = recorded * live
        return {"before": recorded.long(), "fraction": recorded.frac(), "live": live}

    def _taps(self, like: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield the sample that each output reads, and its weight, for each tap in turn."""
        before, fraction, live = self._tables(like).values()
        for tap in range(1 - _REACH, _REACH + 1):
            index = (before + tap).clamp(0, like.shape[-1] - 1)
            weight = torch.sinc(fraction - tap) * torch.sinc((fraction - tap) / _REACH)
            yield index.expand(like.shape), weight * (live & (index == before + tap))


class Stack(PhysicalOperator):
    """The weighted mean of a gather's traces: `(..., traces, samples)` to `(..., samples)`.

    `weights` has the input's shape, and may be a `Parameter`. With `NormalMoveout.live`, muted
    samples do not count.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Stack
        >>> Stack(torch.ones(2, 2))(torch.tensor([[1.0, 2.0], [3.0, 6.0]]))
        tensor([2., 4.])
    """

    def __init__(self, weights: Tensor) -> None:
        given = numbers("weights", weights)
        if given.ndim < 2 or not (given.isfinite() & (given >= 0)).all():
            raise InputError(
                f"The stack's weights, of shape {tuple(given.shape)}, cannot be used. "
                "Give (..., traces, samples) finite numbers, none of them negative."
            )
        super().__init__(given.shape, (*given.shape[:-2], given.shape[-1]))
        self._define(weights=weights)

    def forward(self, x: Tensor) -> Tensor:
        return (self.check_input(x) * self._tables(x)["shares"]).sum(-2)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.check_output(y)[..., None, :] * self._tables(y)["shares"]

    def _derive(self, weights: Tensor) -> Tables:
        fold = weights.sum(-2, keepdim=True)
        return {"shares": weights / fold.where(fold > 0, 1)}


def _check(
    offsets: Tensor, speeds: Tensor, shape: tuple[int, ...], interval: float, stretch: float | None
) -> None:
    if not offsets.isfinite().all():
        raise InputError("Some offsets are NaN or infinite. Give each trace's offset in metres.")
    if not (speeds > 0).all():
        raise InputError("Some velocities are not above zero. Give them in metres per second.")
    if not broadcasts(speeds.shape, shape):
        raise InputError(
            f"The velocity has shape {tuple(speeds.shape)}, which does not broadcast to {shape}. "
            "Give a number, or one for each sample."
        )
    check_positive("interval", interval)
    if stretch is not None and not (isinstance(stretch, Real) and 1 <= float(stretch) < math.inf):
        raise InputError(f"stretch is {shown(stretch)}. Give a ratio of at least 1, or None.")
