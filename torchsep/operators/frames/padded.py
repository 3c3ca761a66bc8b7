"""A frame on zero-padded input, in which no event wraps round an edge."""

from collections.abc import Sequence

from torch import Tensor

from torchsep.errors import InputError
from torchsep.operators.base import complex_too
from torchsep.operators.frames.frame import Frame
from torchsep.operators.padding import pad_to


class Padded(Frame):
    """A frame of a larger shape, applied to zero-padded input. It is Parseval too.

    The adjoint discards the margin, so a solver is free to continue events into it.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Curvelet, Padded
        >>> frame, x = Padded(Curvelet((48, 80)), (32, 64)), torch.randn(32, 64)
        >>> torch.allclose(frame.adjoint(frame(x)), x, atol=1e-5)
        True
        >>> frame.shape
        (32, 64)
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

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        return self.frame(pad_to(self.check_input(x), self.frame.shape))

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        return pad_to(self.frame.adjoint(y), self.shape)
