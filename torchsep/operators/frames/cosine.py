"""The discrete cosine transform."""

from collections.abc import Callable, Sequence

import torch_dct
from torch import Tensor

from torchsep.operators.autograd import linear_map
from torchsep.operators.base import check_shape, complex_too
from torchsep.operators.frames.frame import Band, Frame


class Cosine(Frame):
    """The orthonormal DCT-II on every axis, which mirrors the input at its edges.

    There is one band, of the input's shape. Entry `k` of an axis of length `n` is the cosine of
    `k / (2 n)` cycles per sample.

    Args:
        shape: One trace, gather or volume.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Cosine
        >>> Cosine((4,))(torch.ones(4)).round(decimals=3).abs()
        tensor([2., 0., 0., 0.])
    """

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__(shape, [Band(0, check_shape(shape))])

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        """Analyse: `(..., *shape)` to `(..., size)`."""
        return linear_map(self.check_input(x), self._analyse, self._synthesise)

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        """Synthesise: `(..., size)` to `(..., *shape)`."""
        return linear_map(self.check_output(y), self._synthesise, self._analyse)

    def _analyse(self, x: Tensor) -> Tensor:
        return self._on_every_axis(torch_dct.dct, x).flatten(-len(self.shape))

    def _synthesise(self, y: Tensor) -> Tensor:
        return self._on_every_axis(torch_dct.idct, y.unflatten(-1, self.shape))

    def _on_every_axis(self, transform: Callable[..., Tensor], x: Tensor) -> Tensor:
        for _ in self.shape:
            x = transform(x.movedim(-len(self.shape), -1), norm="ortho")
        return x
