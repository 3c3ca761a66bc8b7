"""Normal-moveout correction, and the stack that follows it."""

import math
from collections.abc import Iterator
from numbers import Real

import torch
from torch import Tensor

from torchsep.arrays import native
from torchsep.errors import InputError, check_count, check_positive
from torchsep.operators.base import LinearOperator

_REACH = 4  # samples on each side that the Lanczos interpolation reads


class NormalMoveout(LinearOperator):
    r"""Flatten hyperbolas, by interpolation with a windowed sinc.

    $$
    y(x, t) = d\left(x, \sqrt{t^2 + x^2 / v(t)^2}\right)
    $$

    The adjoint spreads samples back along the hyperbolas; it is not the inverse.

    Args:
        offsets: Metres, `(..., traces)`. With `samples` appended, this is the operator's shape.
        velocity: Metres per second: a number, one per sample, or anything else that broadcasts to
            that shape. It is a constant, which no gradient reaches.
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
        offsets = torch.as_tensor(native(offsets), dtype=torch.float64, device="cpu").detach()
        speeds = torch.as_tensor(
            native(velocity), dtype=torch.float64, device=offsets.device
        ).detach()
        shape = (*offsets.shape, check_count("samples", samples))
        super().__init__(shape, shape)
        _check(offsets, speeds, shape, interval, stretch)
        times = torch.arange(samples, dtype=torch.float64, device=offsets.device)
        recorded = torch.hypot(times, offsets[..., None] / (speeds * interval))
        live = recorded <= samples - 1
        if stretch is not None:
            live &= recorded <= stretch * times
        recorded = recorded * live
        self.register_table("before", recorded.long())
        self.register_table("fraction", recorded.frac())
        self.register_table("unmuted", live)

    @property
    def live(self) -> Tensor:
        """True where the output is neither muted nor read from beyond the record."""
        return self.get_buffer("unmuted")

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

    def _taps(self, like: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield the sample that each output reads, and its weight, for each tap in turn."""
        before, fraction, live = (self.table(n, like) for n in ("before", "fraction", "unmuted"))
        for tap in range(1 - _REACH, _REACH + 1):
            index = (before + tap).clamp(0, like.shape[-1] - 1)
            weight = torch.sinc(fraction - tap) * torch.sinc((fraction - tap) / _REACH)
            yield index.expand(like.shape), weight * (live & (index == before + tap))


class Stack(LinearOperator):
    """The weighted mean of a gather's traces: `(..., traces, samples)` to `(..., samples)`.

    `weights` has the input's shape. With `NormalMoveout.live`, muted samples do not count.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Stack
        >>> Stack(torch.ones(2, 2))(torch.tensor([[1.0, 2.0], [3.0, 6.0]]))
        tensor([2., 4.])
    """

    def __init__(self, weights: Tensor) -> None:
        weights = torch.as_tensor(native(weights), dtype=torch.float64, device="cpu").detach()
        if weights.ndim < 2 or not (weights.isfinite() & (weights >= 0)).all():
            raise InputError(
                f"The stack's weights, of shape {tuple(weights.shape)}, cannot be used. "
                "Give (..., traces, samples) finite numbers, none of them negative."
            )
        super().__init__(weights.shape, (*weights.shape[:-2], weights.shape[-1]))
        fold = weights.sum(-2, keepdim=True)
        self.register_table("shares", weights / fold.where(fold > 0, 1))

    def forward(self, x: Tensor) -> Tensor:
        return (self.check_input(x) * self.table("shares", x)).sum(-2)

    def adjoint(self, y: Tensor) -> Tensor:
        return self.check_output(y)[..., None, :] * self.table("shares", y)


def _check(
    offsets: Tensor, speeds: Tensor, shape: tuple[int, ...], interval: float, stretch: float | None
) -> None:
    if not offsets.isfinite().all():
        raise InputError("Some offsets are NaN or infinite. Give each trace's offset in metres.")
    if not (speeds > 0).all():
        raise InputError("Some velocities are not above zero. Give them in metres per second.")
    sides = zip(reversed(speeds.shape), reversed(shape), strict=False)
    if speeds.ndim > len(shape) or any(own not in (1, side) for own, side in sides):
        raise InputError(
            f"The velocity has shape {tuple(speeds.shape)}, which does not broadcast to {shape}. "
            "Give a number, or one for each sample."
        )
    check_positive("interval", interval)
    if stretch is not None and not (isinstance(stretch, Real) and 1 <= float(stretch) < math.inf):
        raise InputError(f"stretch is {stretch!r}. Give a ratio of at least 1, or None.")
