"""The samples themselves, as a frame."""

from collections.abc import Sequence

from torch import Tensor

from torchsep.operators.base import check_shape
from torchsep.operators.frames.frame import Band, Frame


class Identity(Frame):
    """The Dirac basis: one band that holds a copy of the input.

    Args:
        shape: One trace, gather or volume.
    """

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__(shape, [Band(0, check_shape(shape))])

    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to `(..., size)`."""
        return self.check_input(x).flatten(-len(self.shape)).clone()

    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: `(..., size)` to `(..., *shape)`."""
        return self.check_output(y).unflatten(-1, self.shape).clone()
