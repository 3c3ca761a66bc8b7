"""Zero padding, which keeps events from wrapping round the edges of a periodic transform."""

from collections.abc import Sequence
from itertools import count

from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError
from torchsep.operators.frame import Frame


def fast_length(length: int) -> int:
    """Return the first length from `length` on whose only prime factors are 2, 3 and 5."""
    return next(n for n in count(max(length, 1)) if 30 ** n.bit_length() % n == 0)


def pad_to(x: Tensor, shape: Sequence[int]) -> Tensor:
    """Append zeros to the last axes of `x`, or cut them, so that they have `shape`."""
    growth = [new - old for new, old in zip(shape, x.shape[-len(shape) :], strict=True)]
    if max(growth) <= 0:
        for axis, side in enumerate(shape, -len(shape)):
            x = x.narrow(axis, 0, side)
        return x
    return functional.pad(x, [amount for extra in reversed(growth) for amount in (0, extra)])


class Padded(Frame):
    """A frame of a larger shape, applied to zero-padded input. It is Parseval too.

    The adjoint discards the margin, so a solver is free to continue events into it.
    """

    def __init__(self, frame: Frame, shape: Sequence[int]) -> None:
        super().__init__(shape, frame.bands, complex=frame.complex_output)
        if len(self.shape) != len(frame.shape) or any(
            side > limit for side, limit in zip(self.shape, frame.shape, strict=True)
        ):
            raise InputError(
                f"A frame of shape {frame.shape} cannot hold data of shape {self.shape}. "
                "Build the frame for that shape or a larger one."
            )
        self.frame = frame

    def forward(self, x: Tensor) -> Tensor:
        return self.frame(pad_to(self.check_input(x), self.frame.shape))

    def adjoint(self, y: Tensor) -> Tensor:
        return pad_to(self.frame.adjoint(y), self.shape)
