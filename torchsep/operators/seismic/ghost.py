"""The ghost: the sea surface's echo of a wave that has just passed the streamer."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import torch
from torch import Tensor

from torchsep.errors import InputError, check_positive
from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.physical import (
    PhysicalOperator,
    Tables,
    check_span,
    is_learned,
    numbers,
)
from torchsep.operators.spectra import real_signal
from torchsep.operators.vectors import root

_GRAZING = math.radians(4)  # from the horizontal: the padding holds the path of such a ghost
_UNITS = "the depth in metres, the velocity in metres per second, and the interval in seconds"


class Ghost(PhysicalOperator):
    r"""Add the receivers' ghost to an upcoming wave.

    For a plane wave of wavenumber $k$ along the streamer, the channel at depth $z$ records

    $$
    1 + r e^{-2 i k_z z}, \qquad k_z = \sqrt{\omega^2 / v^2 - k^2},
    $$

    times the upcoming wave. It maps `(..., traces, samples)` to the same; deghosting solves for its
    input. On a common-receiver gather it is the source's ghost. The gather is padded, so that no
    ghost wraps round. Each channel has the ghost that a level streamer would have at its depth,
    which suits slopes of a few degrees.

    The depth, the reflection and the velocity may each be a `Parameter`. The padding suits their
    first values, and learned depths may come to differ by twice the greatest of them.

    Args:
        shape: Traces and samples.
        spacing: Metres between the traces.
        interval: Seconds between the samples.
        depth: $z$, in metres: a number, or one for each trace.
        reflection: $r$, of the sea surface.
        velocity: $v$, of water, in metres per second.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Ghost
        >>> wave = torch.exp(-((torch.arange(64) - 20) / 2) ** 2).expand(64, 64)
        >>> trace = Ghost((64, 64), 12.5, 0.004, depth=15.0)(wave)[32]
        >>> int(trace.argmax()), int(trace.argmin())  # 30 m of water take five samples
        (20, 25)
    """

    def __init__(
        self,
        shape: Sequence[int],
        spacing: float,
        interval: float,
        depth: float | Tensor,
        *,
        reflection: float | Tensor = -1.0,
        velocity: float | Tensor = 1500.0,
    ) -> None:
        super().__init__(shape, shape)
        self.spacing = check_positive("spacing", spacing)
        self.interval = check_positive("interval", interval)
        depths = _checked_depths(depth, self.input_shape)
        _one_number("reflection", reflection)
        stride = check_positive("velocity", _one_number("velocity", velocity)) * self.interval
        traces, samples = self.input_shape
        deepest = float(depths.max())
        check_span("The ghost takes", 2 * deepest / stride * interval, samples * interval, _UNITS)
        path = 2 * deepest / math.sin(_GRAZING)
        self._width = fast_length(traces + min(math.ceil(path / self.spacing), 4 * traces) + 8)
        self._length = 2 * fast_length(math.ceil((samples + path / stride) / 2) + 8)
        is_free = is_learned(depth) and depths.numel() > 1
        span = 2 * deepest if is_free else deepest - float(depths.min())
        self._levels = _levels_needed(span * math.pi / min(stride, self.spacing))
        self._define(depth=depth, reflection=reflection, velocity=velocity)

    def forward(self, x: Tensor) -> Tensor:
        spectra = self._across(self._spectra(self.check_input(x)))
        ghosts = (share * self._back(spectra * shift) for share, shift in self._ghosts(x, -1))
        return x + self._traces(reduce(torch.add, ghosts))

    def adjoint(self, y: Tensor) -> Tensor:
        spectra = self._spectra(self.check_output(y))
        ghosts = (self._across(share * spectra) * shift for share, shift in self._ghosts(y, 1))
        return y + self._traces(self._back(reduce(torch.add, ghosts)))

    def _derive(self, depth: Tensor, reflection: Tensor, velocity: Tensor) -> Tables:
        """Return the vertical wavenumbers, a few levels, and each channel's shares of them."""
        place = {"dtype": depth.dtype, "device": depth.device}
        water = torch.fft.rfftfreq(self._length, self.interval, **place)[:, None] / velocity
        square = water.square() - torch.fft.rfftfreq(self._width, self.spacing, **place).square()
        levels, shares = _interpolation(depth.flatten(), self._levels)
        return {
            "phase": 4 * math.pi * root(square),
            "decay": 4 * math.pi * root(-square),
            "levels": levels,
            "shares": reflection * shares,
        }

    def _ghosts(self, like: Tensor, sign: int) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield each level's shares, and the way to the surface and back: `(omega, k)`."""
        phase, decay, levels, shares = self._tables(like).values()
        for level, share in zip(levels.unbind(), shares.unbind(), strict=True):
            size = torch.exp(-level * decay)
            turn = sign * level * phase
            shift = torch.complex(size * turn.cos(), size * turn.sin())
            yield share, torch.cat([shift, shift[:, 1 : (self._width + 1) // 2].flip(1)], 1)

    def _spectra(self, traces: Tensor) -> Tensor:
        return torch.fft.rfft(traces, self._length).mT.contiguous()

    def _traces(self, spectra: Tensor) -> Tensor:
        return real_signal(spectra.mT, self._length)[..., : self.input_shape[1]]

    def _across(self, spectra: Tensor) -> Tensor:
        return torch.fft.fft(spectra, self._width)

    def _back(self, spectra: Tensor) -> Tensor:
        return torch.fft.ifft(spectra)[..., : self.input_shape[0]]


def _levels_needed(phase: float) -> int:
    """How many terms of Chebyshev's series give `exp(i phase x)` on [-1, 1] to single precision."""
    return math.ceil(phase + 5 * phase ** (1 / 3)) + 3 if phase else 1


def _interpolation(depths: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return Chebyshev's points across the depths, and their weights at each: `(count, depths)`."""
    if count == 1:
        return depths[:1], torch.ones_like(depths[None, :1])
    least, greatest = depths.detach().aminmax()
    middle = (greatest + least) / 2
    # Equal depths need levels to either side all the same, to have a derivative.
    half = torch.maximum((greatest - least) / 2, greatest.abs() / 100)
    orders = torch.arange(count, dtype=depths.dtype, device=depths.device)
    angles = math.pi * (orders + 0.5) / count
    place = (depths - middle) / half
    polynomials = [torch.ones_like(place), place]
    for _ in range(count - 2):
        polynomials.append(2 * place * polynomials[-1] - polynomials[-2])
    series = torch.cos(angles[:, None] * orders) * (1 + orders.sign()) / count
    return middle + half * angles.cos(), series @ torch.stack(polynomials)


def _checked_depths(depth: float | Tensor, shape: tuple[int, ...]) -> Tensor:
    if len(shape) != 2:
        raise InputError(f"The shape is {shape}. Give (traces, samples); other axes are a batch.")
    depths = numbers("depth", depth)
    if depths.shape not in ((), (1,), shape[:1]):
        raise InputError(
            f"depth has shape {tuple(depths.shape)}. Give a number, or one for each of the "
            f"{shape[0]} traces."
        )
    if not (depths.isfinite() & (depths >= 0)).all() or not depths.any():
        raise InputError("Some depths are not above zero. Give metres below the sea surface.")
    return depths


def _one_number(name: str, value: float | Tensor) -> float:
    given = numbers(name, value)
    if given.shape not in ((), (1,)) or not given.isfinite():
        raise InputError(f"{name} is {given.tolist()}. Give one finite number.")
    return float(given)
