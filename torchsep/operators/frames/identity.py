"""The samples themselves, as a frame."""

from collections.abc import Sequence

from torch import Tensor

from torchsep.operators.base import LinearOperator, check_shape, complex_too
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.matrices import Eye


class Identity(Frame):
    """The Dirac basis: one band that holds a copy of the input.

    Its output is flat, as every frame's is. `Eye` keeps the shape, and so does this where a sum or
    a product of operators needs that.

    Args:
        shape: One trace, gather or volume.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Identity
        >>> Identity((2, 2))(torch.eye(2))
        tensor([1., 0., 0., 1.])
    """

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__(shape, [Band(0, check_shape(shape))])

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to `(..., size)`."""
        return self.check_input(x).flatten(-len(self.shape)).clone()

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: `(..., size)` to `(..., *shape)`."""
        return self.check_output(y).unflatten(-1, self.shape).clone()

    def _on(self, shape: tuple[int, ...]) -> LinearOperator:
        return Eye(shape) if shape == self.shape else self
