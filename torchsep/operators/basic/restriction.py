"""Keeping the traces that were recorded."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.arrays import Array
from torchsep.errors import InputError
from torchsep.operators.autograd import linear_map
from torchsep.operators.base import LinearOperator, check_shape, complex_too
from torchsep.operators.vectors import tensor_of


class Restriction(LinearOperator):
    """Keep the live traces: `(traces, samples)` to `(live, samples)`. The adjoint puts zeros back.

    Args:
        shape: Of the whole gather or volume.
        live: The numbers of the traces along the first axis, or a mask that is true for them. A
            mask of several axes covers as many, from the first, and they become one.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Restriction
        >>> R = Restriction((3, 2), live=[0, 2])
        >>> R.adjoint(R(torch.ones(3, 2))).tolist()
        [[1.0, 1.0], [0.0, 0.0], [1.0, 1.0]]
    """

    def __init__(self, shape: Sequence[int], live: Array | Sequence[int]) -> None:
        shape = check_shape(shape)
        live = tensor_of(live).cpu()
        axes = live.ndim if live.dtype == torch.bool else 1
        places = _places(live, shape[:axes])
        super().__init__(shape, (len(places), *shape[axes:]))
        # Each trace's place among the live ones; a dead one reads the zeros after them.
        sources = places.new_full((math.prod(shape[:axes]),), len(places))
        sources[places] = torch.arange(len(places), device="cpu")
        self.register_table("places", places)
        self.register_table("sources", sources)

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        return linear_map(self.check_input(x), self._keep, self._restore)

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        return linear_map(self.check_output(y), self._restore, self._keep)

    def norm(self, iterations: int = 30, like: Tensor | None = None) -> Tensor:
        return (self.reference() if like is None else like).real.new_ones(())

    def _keep(self, x: Tensor) -> Tensor:
        axis = -len(self.output_shape)
        return x.flatten(-len(self.input_shape), axis).index_select(axis, self.table("places", x))

    def _restore(self, y: Tensor) -> Tensor:
        axes = len(self.output_shape)
        padded = functional.pad(y, (0, 0) * (axes - 1) + (0, 1))
        traces = padded.index_select(-axes, self.table("sources", y))
        return traces.view(*y.shape[:-axes], *self.input_shape)


def _places(live: Tensor, grid: tuple[int, ...]) -> Tensor:
    """Return the live traces' places in the flattened grid."""
    if live.dtype == torch.bool:
        if tuple(live.shape) != grid or not grid:
            raise InputError(
                f"The mask has shape {tuple(live.shape)}, and the traces {grid}. Give one true or "
                "false for each trace."
            )
        live = live.flatten().nonzero()[:, 0]
    if not live.numel():
        raise InputError("No trace is live. Keep at least one.")
    count = math.prod(grid)
    is_whole = live.ndim == 1 and not (live.is_floating_point() or live.is_complex())
    if not is_whole or live.min() < 0 or live.max() >= count or len(live.unique()) < len(live):
        raise InputError(
            f"live must name each trace once, by a whole number from 0 to {count - 1}. Give such "
            "numbers, or a mask of true and false."
        )
    return live.long().clone()
