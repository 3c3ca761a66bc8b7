"""Multidimensional convolution over an area, with a kernel that is kept by midpoint and offset."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_positive
from torchsep.operators.base import LinearOperator
from torchsep.operators.matrices import cast, hold
from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal
from torchsep.operators.vectors import tensor_of

Stations = tuple[range, range]
"""Some along x, and some along y."""


class ArealConvolution(LinearOperator):
    r"""Convolve in time and sum over the stations of an area, as 3-D SRME does.

    $$
    y(\mathbf r, t) = \sum_{\mathbf k, u} x(\mathbf k, u) \,
    K(h(\mathbf k - \mathbf r), \mathbf k + \mathbf r, t - u)
    $$

    No survey has a trace between every two stations. So the kernel has one for each midpoint and
    each offset along the first axis, and serves the other azimuths through the offset that has
    the same moveout over a plane. With $\mathbf d$ the sines of its dip along both axes,

    $$
    h(\mathbf o)^2 = \frac{|\mathbf o|^2 - (\mathbf o \cdot \mathbf d)^2}{1 - d_1^2} .
    $$

    Offsets are interpolated linearly, and fade after the last. It maps `(..., x, y, samples)` to
    the same, so the shots are a batch. The matrix between the stations is never held whole.

    Args:
        kernel: $K$, `(offsets, 2 x - 1, 2 y - 1, samples)`, from time zero. Its midpoints are half
            a station apart. It may be a `Parameter`.
        step: Stations from one of its offsets to the next.
        dips: $\mathbf d$ at each midpoint, `(2, 2 x - 1, 2 y - 1)`. By default the earth is level.
            It may be a `Parameter` too.

    Examples:
        >>> import torch
        >>> from torchsep.operators import ArealConvolution
        >>> kernel, wave = torch.zeros(5, 5, 5, 8), torch.zeros(3, 3, 8)
        >>> kernel[4, ..., 3] = wave[0, 0, 1] = 1  # neighbours are three samples apart
        >>> (ArealConvolution(kernel, step=0.25)(wave) > 0.5).nonzero().tolist()
        [[0, 1, 4], [1, 0, 4]]
    """

    kernel: Tensor
    dips: Tensor

    def __init__(self, kernel: Tensor, step: float = 1.0, dips: Tensor | None = None) -> None:
        kernel = tensor_of(kernel)
        if kernel.ndim != 4 or kernel.is_complex() or kernel.shape[1] * kernel.shape[2] % 2 == 0:
            raise InputError(
                f"The kernel is {kernel.dtype} of shape {tuple(kernel.shape)}. "
                "Give a real one of shape (offsets, 2 x - 1, 2 y - 1, samples)."
            )
        _, inline, crossline, samples = kernel.shape
        shape = inline // 2 + 1, crossline // 2 + 1, samples
        super().__init__(shape, shape)
        self.step = check_positive("step", step)
        hold(self, "kernel", kernel)
        hold(self, "dips", kernel.new_zeros(2, inline, crossline) if dips is None else dips)
        if self.dips.shape != (2, inline, crossline):
            raise InputError(
                f"dips has shape {tuple(self.dips.shape)}. Give {(2, inline, crossline)}."
            )

    def forward(self, x: Tensor) -> Tensor:
        return self._convolved(self.check_input(x))

    def adjoint(self, y: Tensor) -> Tensor:
        # The matrix is symmetric, and correlation is convolution in reversed time.
        return self._convolved(self.check_output(y).flip(-1)).flip(-1)

    def _convolved(self, x: Tensor) -> Tensor:
        inline, crossline, samples = self.input_shape
        length = 2 * fast_length(samples)
        sections = torch.fft.rfft(cast(self.kernel, x), length).permute(1, 3, 0, 2).unbind()
        lags = range(1 - inline, inline)
        legs = Legs(
            lambda m, _: sections[m],
            self.step,
            cast(self.dips, x),
            lags,
            x.new_ones(len(lags)),
            x.new_ones(crossline),
        )
        waves = torch.fft.rfft(x.reshape(-1, *self.input_shape), length).transpose(0, 3)
        every = range(inline), range(crossline)
        spectra = legs.after(waves, every, every).transpose(0, 3)
        return real_signal(spectra, length)[..., :samples].reshape(x.shape)


@dataclass(frozen=True, eq=False)
class Legs:
    """The same product at a few frequencies. Lengths are counted in stations along x.

    Attributes:
        section: Gives the kernel at one midpoint along x and some along y, as
            `(frequencies, offsets, midpoints)`.
        lags: How far along x a leg may start ahead of its end.
        weights: One for each lag.
        abeam: Weights for each count of stations that a leg may cross along y.
        aspect: The stations' spacing along y.
    """

    section: Callable[[int, slice], Tensor]
    step: float
    dips: Tensor
    lags: range
    weights: Tensor
    abeam: Tensor
    aspect: float = 1.0

    def after(self, waves: Tensor, starts: Stations, ends: Stations) -> Tensor:
        """Follow `(frequencies, x, y, shots)` on the `starts` by one leg, to the `ends`."""
        (xs, ys), (later, beside) = starts, ends
        result = waves.new_zeros(len(waves), len(later), len(beside), waves.shape[-1])
        rows, columns = (torch.arange(x.start, x.stop, device=waves.device) for x in (beside, ys))
        sums = rows[:, None] - rows[0] + columns - columns[0]
        midpoints = slice(beside[0] + ys[0], beside[-1] + ys[-1] + 1)
        across = self.aspect * (columns - rows[:, None]).to(self.dips)
        abeam = self.abeam[(columns - rows[:, None]).abs()]
        for midpoint in range(xs[0] + later[0], xs[-1] + later[-1] + 1):
            first = max(-(-(midpoint + self.lags[0]) // 2), midpoint - later[-1], xs[0])
            last = min((midpoint + self.lags[-1]) // 2, midpoint - later[0], xs[-1])
            if first > last:
                continue
            lags = torch.arange(
                2 * first - midpoint, 2 * last - midpoint + 1, 2, device=sums.device
            )
            dips = self.dips[:, midpoint, midpoints][:, sums]
            offsets = equivalent(lags[:, None, None].to(across), across, *dips)
            matrices = looked_up(
                self.section(midpoint, midpoints), offsets / self.step, sums, abeam
            )
            weights = self.weights[lags - self.lags[0], None, None]
            arriving = matrices @ (waves[:, first - xs[0] : last - xs[0] + 1] * weights)
            result[:, midpoint - last - later[0] : midpoint - first - later[0] + 1] += (
                arriving.flip(1)
            )
        return result


def equivalent(along: Tensor, across: Tensor, dip_along: Tensor, dip_across: Tensor) -> Tensor:
    """Return the offset along x that has the moveout of this one, over a plane of these dips."""
    share = across / (1 - dip_along.square())
    linear = -2 * share * dip_along * dip_across
    squares = torch.addcmul(share * across * (1 - dip_across.square()), along, along + linear)
    return squares.clamp_min(1e-30).sqrt()


def looked_up(
    section: Tensor, offsets: Tensor, midpoints: Tensor, weights: Tensor | float = 1.0
) -> Tensor:
    """Read `(frequencies, offsets, midpoints)` between its offsets, at whole `midpoints`."""
    _, count, width = section.shape
    table = functional.pad(section, (0, 0, 0, 2)).flatten(1)
    places = offsets.clamp_max(count)
    index = (places.long() * width + midpoints).flatten().expand(len(table), -1)
    before, after = table.gather(1, index), table[:, width:].gather(1, index)
    later = places.frac() * weights
    first, second = (x.flatten().to(table) for x in (weights - later, later))
    return torch.addcmul(before * first, after, second).unflatten(1, places.shape)
