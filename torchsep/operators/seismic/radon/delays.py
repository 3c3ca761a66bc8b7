"""The linear and parabolic Radon transforms, whose curves keep their shape at every time."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count, check_positive
from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.seismic.physical import (
    PhysicalOperator,
    Tables,
    check_span,
    is_learned,
    row,
)
from torchsep.operators.spectra import real_signal

_ENTRIES = 2**19  # of the matrices that are held at once


class _DelayRadon(PhysicalOperator):
    """Sum delayed copies of a model's traces, by phase shifts.

    A delay is a function of the offset, the curve, times a rate. Evenly spaced rates are the sums
    of a few coarse and a few fine ones, so each frequency's matrix splits into two thin factors,
    and is never formed. Other rates are all fine ones.
    """

    _rates: str  # the argument's name
    _units: str

    def __init__(self, offsets: Tensor, rates: Tensor, samples: int, interval: float) -> None:
        distances = row("offsets", offsets)
        given = row(self._rates, rates)
        samples = check_count("samples", samples)
        super().__init__((len(given), samples), (len(distances), samples))
        self.interval = check_positive("interval", interval)
        if not distances.any():
            raise InputError("All offsets are zero. Give each trace's distance from its source.")
        reach = self._reach(self._curve(distances)[:, None] * given / self.interval)
        check_span("The moveouts span", reach * interval, samples * interval, self._units)
        self.length: int = 2 * fast_length(math.ceil((samples + reach) / 2) + 8)
        is_even = not is_learned(rates) and _is_evenly_spaced(given)
        self._fine = math.ceil(math.sqrt(len(given))) if is_even else len(given)
        self._define(offsets=offsets, **{self._rates: rates})

    def forward(self, x: Tensor) -> Tensor:
        spectra = self.spectra(self.check_input(x))[..., 0]
        spectra = pad_to(spectra, [-(-spectra.shape[-1] // self._fine) * self._fine])
        spectra = spectra.unflatten(-1, (-1, self._fine))
        return self.traces(
            [
                (coarse * (spectra[..., band, :, :] @ fine)).sum(-2)[..., None]
                for band, coarse, fine in self._factors(x, -1)
            ]
        )

    def adjoint(self, y: Tensor) -> Tensor:
        spectra = self.spectra(self.check_output(y)).mT.contiguous()
        bands = [
            ((coarse * spectra[..., band, :, :]) @ fine.mT).flatten(-2)[..., None]
            for band, coarse, fine in self._factors(y, 1)
        ]
        return self.traces([band[..., : self.input_shape[0], :] for band in bands])

    def spectra(self, traces: Tensor) -> Tensor:
        """Return one column for each frequency: `(..., frequencies, traces, 1)`."""
        return torch.fft.rfft(traces, self.length).mT[..., None]

    def traces(self, bands: list[Tensor]) -> Tensor:
        """Undo `spectra`, given its consecutive bands of frequencies."""
        spectra = torch.cat(bands, -3)[..., 0].mT
        return real_signal(spectra, self.length)[..., : self.input_shape[-1]]

    def matrices(self, like: Tensor) -> Iterator[tuple[slice, Tensor]]:
        """Yield each band of frequencies, and the map in it: `(frequencies, traces, curves)`."""
        coarse, fine = self._tables(like).values()
        delays = (coarse[:, None] + fine).flatten(0, 1)[: self.input_shape[0]]
        yield from self._shifts(-delays.T.contiguous())

    def _curve(self, offsets: Tensor) -> Tensor:
        raise NotImplementedError

    def _reach(self, delays: Tensor) -> float:
        """Return the samples by which the traces are padded."""
        return float(delays.abs().max())

    def _derive(self, offsets: Tensor, **named: Tensor) -> Tables:
        """Return the delays in samples, `(rates, traces)`."""
        rates = named[self._rates]
        if self._fine < len(rates):
            steps = torch.arange(len(rates), dtype=rates.dtype, device=rates.device)
            rates = torch.lerp(rates[0], rates[-1], steps / (len(rates) - 1))
        delays = rates[:, None] * self._curve(offsets) / self.interval
        return {"coarse": delays[:: self._fine] - delays[0], "fine": delays[: self._fine]}

    def _factors(self, like: Tensor, sign: int) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """Yield each band of frequencies and its two factors, `(frequencies, rates, traces)`."""
        coarse, fine = self._tables(like).values()
        for band, shifts in self._shifts(sign * torch.cat([coarse, fine])):
            yield band, shifts[:, : len(coarse)], shifts[:, len(coarse) :]

    def _shifts(self, advances: Tensor) -> Iterator[tuple[slice, Tensor]]:
        """Yield the phase shifts in each band, as those of the first band times its start's."""
        count = self.length // 2 + 1
        step = min(max(_ENTRIES // advances.numel(), 1), math.isqrt(count) + 1)
        phases = 2 * math.pi / self.length * advances
        steps = torch.arange(step, dtype=phases.dtype, device=phases.device)
        first = _turned(steps[:, None, None] * phases)
        for start in range(0, count, step):
            yield slice(start, start + step), first[: count - start] * _turned(start * phases)


class LinearRadon(_DelayRadon):
    r"""Sum plane waves into a gather: the slant stack, or tau-p transform, is its adjoint.

    $$
    d(x, t) = \sum_p m(p, t - p x)
    $$

    It maps `(..., slownesses, samples)` to `(..., traces, samples)`. Delays are phase shifts of
    padded traces, so no event wraps round. The adjoint is not the inverse. The offsets and the
    slownesses may each be a `Parameter`; the padding suits their first values.

    Args:
        offsets: $x$, `(traces,)`, in metres, in any order and spacing.
        slownesses: $p$, `(slownesses,)`, in seconds per metre. Evenly spaced ones are faster.
        samples: Length of a trace.
        interval: Seconds between samples.

    Examples:
        >>> import torch
        >>> from torchsep.operators import LinearRadon
        >>> radon = LinearRadon(torch.tensor([0.0, 50.0, 100.0]), torch.tensor([0.002]), 64, 0.01)
        >>> radon(torch.eye(64)[10:11]).argmax(1)
        tensor([10, 20, 30])
    """

    _rates = "slownesses"
    _units = "the offsets in metres, the slownesses in seconds per metre, the interval in seconds"

    def __init__(self, offsets: Tensor, slownesses: Tensor, samples: int, interval: float) -> None:
        super().__init__(offsets, slownesses, samples, interval)

    def _curve(self, offsets: Tensor) -> Tensor:
        return offsets


class ParabolicRadon(_DelayRadon):
    r"""Sum parabolas into a gather.

    $$
    d(x, t) = \sum_q m\left(q, t - q (x / \max |x|)^2\right)
    $$

    It maps `(..., moveouts, samples)` to `(..., traces, samples)`. Delays are phase shifts of
    padded traces, so no event wraps round. The adjoint stacks along the parabolas; it is not the
    inverse. The offsets and the moveouts may each be a `Parameter`; the padding suits their first
    values.

    Args:
        offsets: $x$, `(traces,)`, in any unit, order and spacing.
        moveouts: $q$, `(moveouts,)`: each parabola's delay at the farthest offset, in seconds.
            Evenly spaced ones are faster.
        samples: Length of a trace.
        interval: Seconds between samples.

    Examples:
        >>> import torch
        >>> from torchsep.operators import ParabolicRadon
        >>> radon = ParabolicRadon(torch.tensor([0.0, 50.0, 100.0]), torch.tensor([0.2]), 64, 0.01)
        >>> radon(torch.eye(64)[10:11]).argmax(1)
        tensor([10, 15, 30])

    References:
        Hampson (1986), "Inverse velocity stacking for multiple elimination".
    """

    _rates = "moveouts"
    _units = "the moveouts and the interval in seconds"

    def __init__(self, offsets: Tensor, moveouts: Tensor, samples: int, interval: float) -> None:
        super().__init__(offsets, moveouts, samples, interval)

    def _curve(self, offsets: Tensor) -> Tensor:
        return (offsets / offsets.abs().max()).square()

    def _reach(self, delays: Tensor) -> float:
        """A fit at each frequency, as in `predict_radon`, delays events and then advances them."""
        return float(delays.max().clamp_min(0) - delays.min().clamp_max(0))


def _is_evenly_spaced(values: Tensor) -> bool:
    """Whether they are so to the rounding of the precision that they came in."""
    precision = torch.float32 if values.equal(values.float().double()) else torch.float64
    even = torch.linspace(values[0], values[-1], len(values), dtype=values.dtype, device="cpu")
    return bool((values - even).abs().max() <= 2 * torch.finfo(precision).eps * values.abs().max())


def _turned(phases: Tensor) -> Tensor:
    return torch.complex(phases.cos(), phases.sin())
