"""The parabolic Radon transform: Hampson (1986), Inverse velocity stacking."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from torchsep.arrays import native
from torchsep.errors import InputError, check_count, check_positive
from torchsep.operators.base import LinearOperator
from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal

_ENTRIES = 2**19  # of the matrices that are held at once
_LONGEST = 10  # records: a moveout beyond this is in the wrong units


class ParabolicRadon(LinearOperator):
    r"""Sum parabolas into a gather.

    $$
    d(x, t) = \sum_q m\left(q, t - q (x / \max |x|)^2\right)
    $$

    It maps `(..., moveouts, samples)` to `(..., traces, samples)`. Delays are phase shifts of
    padded traces, so no event wraps round. The adjoint stacks along the parabolas; it is not the
    inverse.

    Args:
        offsets: $x$, `(traces,)`, in any unit, order and spacing.
        moveouts: $q$, `(moveouts,)`: each parabola's delay at the farthest offset, in seconds.
        samples: Length of a trace.
        interval: Seconds between samples.

    Examples:
        >>> import torch
        >>> from torchsep.operators import ParabolicRadon
        >>> radon = ParabolicRadon(torch.tensor([0.0, 50.0, 100.0]), torch.tensor([0.2]), 64, 0.01)
        >>> radon(torch.eye(64)[10:11]).argmax(1)
        tensor([10, 15, 30])
    """

    def __init__(self, offsets: Tensor, moveouts: Tensor, samples: int, interval: float) -> None:
        offsets = _axis("offsets", offsets)
        moveouts = _axis("moveouts", moveouts).to(offsets.device)
        samples = check_count("samples", samples)
        super().__init__((len(moveouts), samples), (len(offsets), samples))
        check_positive("interval", interval)
        if not offsets.any():
            raise InputError("All offsets are zero. Give each trace's distance from its source.")
        delays = (offsets[:, None] / offsets.abs().max()).square() * moveouts / interval
        reach = float(delays.max().clamp_min(0) - delays.min().clamp_max(0))
        if reach > _LONGEST * samples:
            raise InputError(
                f"The moveouts span {reach * interval:g} s, but the record lasts "
                f"{samples * interval:g} s. Give the moveouts and the interval in seconds."
            )
        self.length: int = 2 * fast_length(math.ceil((samples + reach) / 2) + 8)
        self.register_table("delays", delays)

    def forward(self, x: Tensor) -> Tensor:
        spectra = self.spectra(self.check_input(x))
        return self.traces([matrix @ spectra[..., band, :, :] for band, matrix in self.matrices(x)])

    def adjoint(self, y: Tensor) -> Tensor:
        spectra = self.spectra(self.check_output(y))
        return self.traces([m.mH @ spectra[..., band, :, :] for band, m in self.matrices(y)])

    def spectra(self, traces: Tensor) -> Tensor:
        """Return one column for each frequency: `(..., frequencies, traces, 1)`."""
        return torch.fft.rfft(traces, self.length).mT[..., None]

    def traces(self, bands: list[Tensor]) -> Tensor:
        """Undo `spectra`, given its consecutive bands of frequencies."""
        spectra = torch.cat(bands, -3)[..., 0].mT
        return real_signal(spectra, self.length)[..., : self.input_shape[-1]]

    def matrices(self, like: Tensor) -> Iterator[tuple[slice, Tensor]]:
        """Yield each band of frequencies, and the map in it: `(frequencies, traces, moveouts)`."""
        delays = self.table("delays", like)
        frequencies = torch.fft.rfftfreq(self.length, dtype=delays.dtype, device=delays.device)
        step = max(_ENTRIES // delays.numel(), 1)
        for start in range(0, len(frequencies), step):
            band = slice(start, start + step)
            phases = -2 * math.pi * frequencies[band, None, None] * delays
            yield band, torch.complex(phases.cos(), phases.sin())


def _axis(name: str, values: Tensor) -> Tensor:
    axis = torch.as_tensor(native(values), dtype=torch.float64, device="cpu").detach()
    if axis.ndim != 1 or not len(axis) or not axis.isfinite().all():
        raise InputError(
            f"The {name}, of shape {tuple(axis.shape)}, cannot be used. "
            "Give one row of finite numbers."
        )
    return axis
