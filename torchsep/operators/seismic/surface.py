"""The sea surface as SRME needs it: what turns an arriving wave into a new source."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchsep.errors import InputError, check_positive
from torchsep.operators.base import LinearOperator
from torchsep.operators.matrices import cast, hold
from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.physical import check_whole
from torchsep.operators.spectra import real_signal
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import power, tensor_of

WIDEST = 1.6**0.5
"""Times the water's wavenumber: beyond it the operator is zero, as no such wave travels."""

_NOTCH = 0.1  # of the ghosts' usual size: less than this is not divided by
_LOSS = 0.05  # what is left of a wave after the padded record, which keeps grazing ones finite


class Surface(LinearOperator):
    r"""Reflect a recorded wave at the sea surface, and undo the wavelet and the ghosts in it.

    It is the $A$ of the feedback equation $P = P_0 + P_0 A P$, and maps `(..., stations, samples)`
    to the same. For a plane wave at an angle $\theta$ from the vertical, with the vertical
    wavenumber $k_z = \omega \cos\theta / v$,

    $$
    A = \frac{f(\omega)}
    {\cos^q\theta \; \operatorname{sinc}(k_z z_1) \; \operatorname{sinc}(k_z z_2)} .
    $$

    The sincs are what the two ghosts add to the filter $f$ and the cosine. Their notches are not
    divided by. The taps, the depths and the obliquity may each be a `Parameter`.

    Args:
        shape: Stations and samples.
        spacing: Metres between the stations.
        interval: Seconds between the samples, and between the taps.
        taps: $f$, which undoes the wavelet.
        lead: How many of the taps come before time zero.
        depths: $z_1$ and $z_2$: those of the source and the receivers, in metres.
        obliquity: $q$: 1 if the data has both ghosts, and 0 if one has been removed.
        velocity: $v$: of water, in metres per second.
        spreading: The power of time that gives the data the spreading of a line source, for which
            the equation holds. `SRME` multiplies the data by it; this operator does not.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Surface
        >>> A = Surface((64, 64), 10.0, 0.004, torch.tensor([0.0, 0.0, -1.0]))
        >>> wave = torch.exp(-((torch.arange(64) - 20) / 2) ** 2).diff(prepend=torch.zeros(1))
        >>> int(wave.argmax()), int(A(wave.expand(64, 64))[32].argmin())  # reversed, and later
        (19, 21)
    """

    taps: Tensor
    depths: Tensor
    obliquity: Tensor

    def __init__(
        self,
        shape: Sequence[int],
        spacing: float,
        interval: float,
        taps: Tensor,
        *,
        lead: int = 0,
        depths: Sequence[float] | Tensor = (0.0, 0.0),
        obliquity: float | Tensor = 0.0,
        velocity: float = 1500.0,
        spreading: float = 0.0,
    ) -> None:
        super().__init__(shape, shape)
        self.spacing = check_positive("spacing", spacing)
        self.interval = check_positive("interval", interval)
        self.velocity = check_positive("velocity", velocity)
        self.lead = lead
        self.spreading = spreading
        for name, values in {"taps": taps, "depths": depths, "obliquity": obliquity}.items():
            check_whole(name, values)
            hold(self, name, tensor_of(values))
        if len(self.input_shape) != 2 or self.taps.ndim != 1 or self.depths.shape != (2,):
            raise InputError(
                "Surface takes a shape of (stations, samples), one row of taps, and two depths."
            )

    def forward(self, x: Tensor) -> Tensor:
        return self._filtered(self.check_input(x), adjoint=False)

    def adjoint(self, y: Tensor) -> Tensor:
        return self._filtered(self.check_output(y), adjoint=True)

    def response(self, omega: Tensor, wavenumbers: Tensor) -> Tensor:
        """Return `A`, `(omega, wavenumbers)`. `omega` has a small negative imaginary part."""
        return self.filter(omega)[:, None] * self.directivity(omega, wavenumbers)

    def filter(self, omega: Tensor) -> Tensor:
        """Return the filter's spectrum."""
        steps = torch.arange(len(self.taps), device=omega.device) - self.lead
        delays = torch.exp(-1j * self.interval * omega[:, None] * steps)
        return (delays * cast(self.taps, omega)).sum(-1)

    def directivity(self, omega: Tensor, wavenumbers: Tensor) -> Tensor:
        """Return the rest of `A`, scaled to leave the spectrum alone."""
        water = omega[:, None] / self.velocity
        vertical = -1j * (wavenumbers.square() - water.square()).sqrt()
        ghosts = self._ghosts(vertical)
        cosines = torch.linspace(0.5, 1, 8, dtype=wavenumbers.dtype, device=wavenumbers.device)
        usual = power(self._ghosts(water.real * cosines)).mean(-1, keepdim=True)
        inverse = usual.sqrt() * ghosts.conj() / (power(ghosts) + _NOTCH**2 * usual)
        travels = ramp((WIDEST**2 - wavenumbers.square() / power(water)) / (WIDEST**2 - 1))
        return inverse * (cast(self.obliquity, omega) * (water / vertical).log()).exp() * travels

    def _ghosts(self, vertical: Tensor) -> Tensor:
        return torch.sinc(vertical[..., None] * cast(self.depths, vertical) / math.pi).prod(-1)

    def _filtered(self, x: Tensor, *, adjoint: bool) -> Tensor:
        """Filter the damped record in wavenumber and frequency, and undo the damping."""
        stations, samples = self.input_shape
        width = fast_length(2 * stations)
        length = 2 * fast_length(samples + len(self.taps) + abs(self.lead))
        steps = torch.arange(length, dtype=x.dtype, device=x.device)
        omega = 2 * math.pi * steps[: length // 2 + 1] + 1j * math.log(_LOSS)
        cycles = torch.fft.fftfreq(width, self.spacing, dtype=x.dtype, device=x.device)
        response = self.response(omega / (length * self.interval), 2 * math.pi * cycles).T
        decay = _LOSS ** (steps[:samples] / length * (-1 if adjoint else 1))
        spectra = torch.fft.fft(torch.fft.rfft(x * decay, length), width, -2)
        spectra = torch.fft.ifft(spectra * (response.conj() if adjoint else response), dim=-2)
        return real_signal(spectra[..., :stations, :], length)[..., :samples] / decay
