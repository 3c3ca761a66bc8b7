"""Parseval frames: operators whose coefficients are one flat tensor of bands."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from itertools import groupby
from typing import Any

import torch
from torch import Tensor

from torchsep.descriptions import arguments
from torchsep.errors import InputError
from torchsep.operators.base import LinearOperator
from torchsep.operators.vectors import joined, tensor_of
from torchsep.tracing import register_container


@dataclass(frozen=True)
class Band:
    """The coefficients of one scale and direction: a grid that spans the whole input.

    Attributes:
        scale: 0 is the coarsest.
        shape: The grid. Entry `i` of an axis lies at the fraction `i / shape[axis]` of the input,
            or, in a frame that is not local, of the spectrum.
        atom_norm: The RMS size of the coefficients of unit white noise.
        direction: The unit vector, in cycles per sample along each axis, through the middle of the
            band: the normal to the wavefronts that it holds. None if it has no one direction.
        frequencies: The half-power edges of the band, in cycles per sample along the axis on which
            the frequency is highest.

    Examples:
        >>> from torchsep.operators import Curvelet
        >>> band = Curvelet((64, 64)).bands[0]
        >>> band.scale, band.direction
        (0, None)
    """

    scale: int
    shape: tuple[int, ...]
    atom_norm: float = 1.0
    direction: tuple[float, ...] | None = None
    frequencies: tuple[float, float] = (0.0, 0.5)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return math.prod(self.shape)


class _Views(list):
    """A list that says so when an assignment leaves the coefficients as they were."""

    def __setitem__(self, index: Any, value: Any) -> None:
        if value is not self[index]:  # `views[s][d] *= 2` has worked in place already
            warnings.warn(
                "This replaces an item of the list, and leaves the coefficients as they were. To "
                "change them, write into the item: `views[s][d][...] = values`, or "
                "`blocks[b][...] = values`. `frame.join` makes new ones from plain lists of views.",
                stacklevel=2,
            )
        super().__setitem__(index, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Views, (list(self),)


# So that `torch.load` reads them and `vmap` returns them, like any list.
torch.serialization.add_safe_globals([_Views])
register_container(_Views, lambda views: (list(views), None), lambda views, _: _Views(views))


def _remembering(build: Callable[..., None]) -> Callable[..., None]:
    """Have a constructor keep its arguments, unless that of a subclass has already."""

    @wraps(build)
    def remember(self: "Frame", *args: Any, **options: Any) -> None:
        vars(self).setdefault("_call", (args, options))
        build(self, *args, **options)

    return remember


class Frame(LinearOperator):
    """A map from real `(..., *shape)` to `(..., size)` whose adjoint is its inverse on the left.

    A subclass gives `forward`, `adjoint`, and its `bands` in storage order, coarsest scale first.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Band, Frame, dot_test
        >>> class Twice(Frame):
        ...     def __init__(self, length):
        ...         super().__init__((length,), [Band(0, (length,), 0.5**0.5)] * 2)
        ...     def forward(self, x):
        ...         return torch.cat([x, x], -1) / 2**0.5
        ...     def adjoint(self, y):
        ...         return sum(y.chunk(2, -1)) / 2**0.5
        >>> dot_test(Twice(8)) < 1e-12
        True
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = _remembering(cls.__init__)  # type: ignore[method-assign]

    def __init__(self, shape: Sequence[int], bands: Sequence[Band], *, complex: bool = False):
        super().__init__(shape, (sum(band.size for band in bands),), complex_output=complex)
        self.bands = tuple(bands)
        runs = groupby(bands, lambda band: (band.scale, band.shape))
        self._block_shapes = [(len(list(run)), *shape) for (_, shape), run in runs]
        self.register_table("band_sizes", torch.tensor([b.size for b in bands], device="cpu"))
        self.register_table(
            "band_norms",
            torch.tensor([b.atom_norm for b in bands], dtype=torch.float64, device="cpu"),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one input."""
        return self.input_shape

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.output_shape[0]

    @property
    def scales(self) -> int:
        """The number of scales."""
        return self.bands[-1].scale + 1

    @property
    def redundancy(self) -> float:
        """Coefficients, real or complex, per sample."""
        return self.size / math.prod(self.shape)

    def norm(self, iterations: int = 30, like: Tensor | None = None) -> Tensor:
        return (self.reference() if like is None else like).real.new_ones(())

    def views(self, coefficients: Tensor) -> list[list[Tensor]]:
        """Return `views[scale][direction]`, each `(..., *band.shape)`, sharing memory.

        Write into one by `views[s][d][...] = values`. `join` makes a new flat tensor from them.
        """
        self._check_flat(coefficients)
        views: list[list[Tensor]] = [[] for _ in range(self.scales)]
        start = 0
        for band in self.bands:
            flat = coefficients.narrow(-1, start, band.size)
            views[band.scale].append(flat.unflatten(-1, band.shape))
            start += band.size
        return views if torch.compiler.is_compiling() else _Views(map(_Views, views))

    def join(self, views: Sequence[Sequence[Tensor]]) -> Tensor:
        """Return the flat coefficients of `views[scale][direction]`: the way back from `views`."""
        parts = [part for scale in views for part in scale]
        if len(parts) != len(self.bands):
            raise InputError(
                f"This frame has {len(self.bands)} bands, but there are {len(parts)}. Give a list "
                "for each scale, with a tensor for each direction."
            )
        flats = []
        for part, band in zip(parts, self.bands, strict=True):
            if tuple(getattr(part, "shape", ())[-len(band.shape) :]) != band.shape:
                raise InputError(
                    f"A band of scale {band.scale} must be a tensor whose last axes are "
                    f"{band.shape}. To clear one, give torch.zeros_like of its view."
                )
            flats.append(tensor_of(part).flatten(-len(band.shape)))
        return joined(flats)

    def blocks(self, coefficients: Tensor) -> list[Tensor]:
        """Return each run of bands of one scale and shape as one view `(..., bands, *shape)`.

        This is the way to work on all bands without a loop over them.
        """
        self._check_flat(coefficients)
        shapes = self._block_shapes
        parts = coefficients.split([math.prod(shape) for shape in shapes], -1)
        blocks = [part.unflatten(-1, shape) for part, shape in zip(parts, shapes, strict=True)]
        return blocks if torch.compiler.is_compiling() else _Views(blocks)

    def spread(self, per_band: Tensor) -> Tensor:
        """Repeat one value per band, `(..., bands)`, over its coefficients: `(..., size)`."""
        sizes = self.table("band_sizes", per_band)
        return per_band.repeat_interleave(sizes, dim=-1, output_size=self.size)

    def atom_norms(self, like: Tensor | None = None) -> Tensor:
        """Return each coefficient's `Band.atom_norm`: `(size,)`."""
        return self.spread(self.table("band_norms", self.reference() if like is None else like))

    def _options(self) -> dict[str, Any]:
        """Return the arguments that built this frame, for a checkpoint."""
        args, options = vars(self).get("_call", ((), {}))
        return arguments(type(self), *args, **options)

    def _check_flat(self, coefficients: Tensor) -> None:
        if not isinstance(coefficients, Tensor):
            raise InputError(
                f"The coefficients are a {type(coefficients).__name__}. Use torch.as_tensor."
            )
        if coefficients.shape[-1:] != (self.size,):
            raise InputError(
                f"This frame has {self.size} coefficients, but the tensor has shape "
                f"{tuple(coefficients.shape)}. Use the frame that made it."
            )
