"""Pseudodifferential operators, and their approximation by a scaling of curvelets."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count
from torchsep.operators.base import LinearOperator
from torchsep.operators.frames.frame import Frame
from torchsep.operators.matrices import cast, hold
from torchsep.operators.seismic.physical import is_learned
from torchsep.operators.vectors import tensor_of


class FrameScaling(LinearOperator):
    r"""Analyse, scale each coefficient, and synthesise: $C^H \operatorname{diag}(w) C$.

    Args:
        frame: $C$.
        symbol: $w$, `(..., frame.size)`; leading axes are a batch. It may be a `Parameter`.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Curvelet, FrameScaling
        >>> C, x = Curvelet((32, 64)), torch.randn(32, 64)
        >>> coarse = C.spread(torch.tensor([float(band.scale < 2) for band in C.bands]))
        >>> bool(FrameScaling(C, coarse)(x).norm() < x.norm() / 2)
        True
    """

    symbol: Tensor

    def __init__(self, frame: Frame, symbol: Tensor) -> None:
        super().__init__(frame.shape, frame.shape)
        symbol = tensor_of(symbol)
        if symbol.shape[-1:] != (frame.size,):
            raise InputError(
                f"The symbol has shape {tuple(symbol.shape)}, but the frame has {frame.size} "
                "coefficients. Use the frame and the shape that the symbol was made for."
            )
        self.frame = frame
        hold(self, "symbol", symbol)

    def forward(self, x: Tensor) -> Tensor:
        return self.frame.adjoint(self.frame(self.check_input(x)) * cast(self.symbol, x))

    def adjoint(self, y: Tensor) -> Tensor:
        return self.frame.adjoint(self.frame(self.check_output(y)) * cast(self.symbol, y).conj())


class Pseudodifferential(LinearOperator):
    r"""A periodic filter that varies with position.

    $$
    (A f)(x) = \operatorname{Re} \sum_k a(x, k) \hat f(k) e^{2 \pi i k x}
    $$

    Args:
        shape: One trace, gather or volume.
        symbol: `a(position, frequency)`. Both have one entry per axis on their first axis, and
            broadcast. Positions are fractions of the shape; frequencies are cycles per sample. If
            it depends on a `Parameter`, each call evaluates it again, and gradients reach that.
        knots: The symbol is taken at this many positions along each axis, and is linear between
            them. Each position costs one FFT and one array. 1 suits a symbol of frequency alone.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Pseudodifferential
        >>> lowpass = Pseudodifferential((4,), lambda x, k: 1.0 * (k[0] == 0))
        >>> lowpass(torch.tensor([1.0, 2.0, 3.0, 6.0]))
        tensor([3., 3., 3., 3.])
    """

    def __init__(
        self, shape: Sequence[int], symbol: Callable[[Tensor, Tensor], Tensor], knots: int = 1
    ) -> None:
        super().__init__(shape, shape)
        self._axes = tuple(range(-len(self.input_shape), 0))
        self.knots = check_count("knots", knots)
        with torch.device("cpu"), torch.enable_grad():
            places, frequencies = self._arguments(torch.empty(0, dtype=torch.float64))
            filters = tensor_of(symbol(places, frequencies)).to(torch.complex128)
            positions = _grid([torch.arange(n, dtype=torch.float64) / n for n in self.input_shape])
        if not filters.isfinite().all():
            raise InputError("The symbol is not finite everywhere. Define it at zero frequency.")
        hats = (1 - (positions - places).abs() * (knots - 1)).clamp_min(0).prod(0)
        self.register_table("hats", hats)
        self.learned_symbol = symbol if is_learned(filters) else None
        if self.learned_symbol is None:
            self.register_table("filters", filters.expand_as(hats))

    def forward(self, x: Tensor) -> Tensor:
        knot = self._axes[0] - 1
        spectrum = torch.fft.fftn(self.check_input(x), dim=self._axes).unsqueeze(knot)
        filtered = torch.fft.ifftn(spectrum * self._filters(x), dim=self._axes).real
        return (filtered * self.table("hats", x)).sum(knot)

    def adjoint(self, y: Tensor) -> Tensor:
        knot = self._axes[0] - 1
        pieces = self.check_output(y).unsqueeze(knot) * self.table("hats", y)
        spectra = torch.fft.fftn(pieces, dim=self._axes) * self._filters(y).conj()
        return torch.fft.ifftn(spectra.sum(knot), dim=self._axes).real

    def _filters(self, like: Tensor) -> Tensor:
        if self.learned_symbol is None:
            return self.table("filters", like)
        return cast(self.learned_symbol(*self._arguments(like)), like)

    def _arguments(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """Return the knots' positions, and the frequencies."""
        ndim = len(self.input_shape)
        steps = torch.arange(self.knots, dtype=like.dtype, device=like.device)
        places = _grid([steps / max(self.knots - 1, 1)] * ndim).view(ndim, -1, *[1] * ndim)
        axes = [
            torch.fft.fftfreq(n, dtype=like.dtype, device=like.device) for n in self.input_shape
        ]
        return places, _grid(axes)


def _grid(axes: list[Tensor]) -> Tensor:
    """Return the coordinates of all points, `(axes, 1, *shape)`."""
    return torch.stack(torch.meshgrid(*axes, indexing="ij"))[:, None]
