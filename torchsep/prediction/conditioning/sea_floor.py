"""The sea floor's reflection, known by its moveout and by its multiple's period.

It is the hyperbola of the water's velocity that nothing precedes but the direct wave, whose moveout
is straight. Its multiple follows after the water's own two-way time, however late the wavelet is.
Lengths are seconds of travel through the water.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.arrays import SameKind
from torchsep.operators.padding import fast_length, pad_to
from torchsep.operators.tapers import ramp
from torchsep.operators.vectors import power, ratio
from torchsep.prediction.conditioning.direct_wave import nearest

_TRACES = 14  # the nearest of each shot
_DIPS = 0.04 * np.arange(-6, 7)  # sines
_FINER = 8  # samples in a period, of the times that are tried
_RISE = 1.5  # periods from the start of a wavelet to its peak
_QUIET = 3e-3  # of an event's energy: the water counts as no quieter
_STRENGTH = 0.3  # the power by which a stronger event is likelier; a gain of time must not decide
_USUAL_DECAY = 1.75  # the power of time by which recorded amplitudes fall
_CANDIDATES = 3  # hyperbolas whose echo is looked at
_ECHO = 10  # periods that are compared with their multiple
_ECHOED = 4  # traces that are
_CHANCE = 0.1  # the echo that an event has without any multiple
_LATEST = 10  # periods from the shot to the wavelet's peak
_GUESSED = 3  # periods from the guessed delay, at which another is half as likely
_SHALLOWEST = 0.6  # periods of two-way time
_FASTEST = 3.0  # times the water's velocity: no wave runs faster under the sea floor


class Picks(NamedTuple):
    """For each shot: the peak's time on the nearest trace, that offset, and the dip's sine."""

    times: Tensor
    offsets: Tensor
    dips: Tensor

    def floors(self, delay: float | Tensor, period: float) -> Tensor:
        """Return the two-way times under the shots; NaN where there is no pick."""
        squares = (self.times - delay).relu().square() - self.offsets.square()
        return squares.clamp_min((_SHALLOWEST * period) ** 2).sqrt()


class NearTraces:
    """The nearest traces of `(shots, channels, samples)`, without the direct wave's model."""

    def __init__(self, traces: Tensor, offsets: Tensor, interval: float, period: float) -> None:
        traces, offsets = nearest(traces, offsets, period, _TRACES)
        self.offsets = offsets
        self.period = period
        self.end = interval * traces.shape[-1]
        length = 2 * fast_length(traces.shape[-1] // 2 + 8)
        finer = math.ceil(2 * _FINER * interval / period)
        self.step = interval / finer
        self.signals = torch.fft.ifft(pad_to(torch.fft.rfft(traces, length), [finer * length]))

    def pick(self, delay: float, known: Tensor | None = None) -> Picks:
        """Choose among the likeliest hyperbolas by their echo, near the `known` floors if given."""
        times = torch.arange(0, self.end, self.period / _FINER).to(self.offsets)
        score, energy, dips = self._hyperbolas(times, delay)
        if known is not None:
            late = (times - torch.hypot(known[:, None], self.offsets[:, :1])) / self.period
            slack = 1 + 0.05 * known[:, None] / self.period
            score = score * ((late > -slack) & (late < _LATEST + slack))
        steps = torch.arange(len(times), device=times.device)
        found = []
        for _ in range(_CANDIDATES):
            # The score peaks on the rising flank, where the least of the wavelet has gone before.
            height, flank = score.max(-1, keepdim=True)
            peak = (energy * ((steps >= flank) & (steps <= flank + _FINER))).argmax(-1, True)
            picks = Picks(times[peak[:, 0]], self.offsets[:, 0], dips.gather(1, peak)[:, 0])
            merit = height[:, 0] * (_CHANCE + self.echoes(picks, delay)).square()
            found.append(torch.stack([merit, *picks]))
            score = score * ((steps - flank).abs() > _RISE * _FINER)
        every = torch.stack(found)
        merit, *best = every.take_along_dim(every[:, :1].argmax(0, keepdim=True), 0)[0]
        return Picks(*(values.where(merit > 0, torch.nan) for values in best))

    def echoes(self, picks: Picks, delay: float) -> Tensor:
        """Return from 0 to 1 how well each pick is echoed within a period of its multiple."""
        delays = delay + self.period * torch.linspace(-1, 1, 2 * _FINER + 1).to(self.offsets)
        return self._echoes(picks, delays).amax(-1)

    def contrasts(self, picks: Picks) -> Tensor:
        """Return each pick's energy over that of the strongest event shortly before it."""
        lags = self.period * torch.arange(-_ECHO, 1, 0.5).to(self.offsets)
        times, _, dips = (values.nan_to_num()[:, None, None] for values in picks)
        arrivals = self._arrivals(times, dips, 0.0)[:, :_ECHOED] + lags
        after_direct = arrivals > self.offsets[:, :_ECHOED, None].abs() + _LATEST / 2 * self.period
        energies = power(self._read(arrivals))
        before = (energies * after_direct * (lags < -2 * _RISE * self.period)).sum(1).amax(-1)
        return energies[..., -2].sum(1) / before

    def delay(self, picks: Picks, guess: float) -> float:
        """Return the wavelet's delay that best suits the picks' moveout and their first multiples.

        The further it is from the `guess`, the better it must suit them.
        """
        delays = self.period / _FINER * torch.arange(_LATEST * _FINER).to(self.offsets)
        times = picks.times.nan_to_num()[:, None, None]
        stacks = self._stacks(times, delays).amax(0)
        moveouts = ratio(stacks, stacks.amax(-1, keepdim=True))
        merits = (moveouts * (self._echoes(picks, delays) + _CHANCE / 2)).mean(0)
        merits = merits / (1 + ((delays - guess) / self.period / _GUESSED).square())
        return float(delays[merits.argmax()]) if merits.any() else guess

    def decay(self, picks: Picks, delay: float) -> float:
        """Return the power of time by which the amplitudes fall, from the sea floor on."""
        energies = power(self.signals).mean(1).cpu().double().numpy()
        times = self.step * np.arange(energies.shape[1]) - delay
        slopes = []
        for energy, pick in zip(energies, picks.times.tolist(), strict=True):
            first = max(pick - delay - self.period, self.period)
            last = min(3 * first + 48 * self.period, self.end - delay)
            if last > first + 6 * self.period:
                edges = np.searchsorted(times, np.geomspace(first, last, 7))
                means = np.add.reduceat(energy, edges)[:-1] / np.diff(edges).clip(1)
                # A quiet span between louder ones is a layer with no reflectors.
                means = np.minimum(*(np.maximum.accumulate(means[::n])[::n] for n in (1, -1)))
                if means.all():
                    slopes.append(np.polyfit(np.log(times[edges[:-1]]), np.log(means) / 2, 1)[0])
        return -float(np.median(slopes)) if slopes else _USUAL_DECAY

    def _hyperbolas(self, times: Tensor, delay: float) -> tuple[Tensor, Tensor, Tensor]:
        """Return the score, energy and dip of the best through each time on the nearest trace."""
        dips = torch.from_numpy(_DIPS).to(times)
        curved, best = self._stacks(times, delay).max(0)
        lines = times + (self.offsets.abs() - self.offsets[:, :1].abs())[..., None]
        direct = self._read(lines)
        # A hyperbola must hold more than each straight line that crosses it.
        lags = (lines - self._arrivals(times, dips.new_zeros(()), delay)).nan_to_num()
        crossing = (_FINER * (times - lags) / self.period).round().long().clamp(0, len(times) - 1)
        straight = power(direct.sum(1))[:, None].take_along_dim(crossing, -1).amax(1)
        excess = (curved - straight).relu()
        semblance = ratio(excess, curved.maximum(power(direct).sum(1) * direct.shape[1]))
        # Under a gain of time, amplitudes are reflection coefficients. What came long before counts
        # for less still, as it may be what is left of the direct wave.
        energy = excess * times**2
        recent = excess * times**4
        earlier = functional.pad(recent.cummax(-1).values, (round(_RISE * _FINER), 0))
        contrast = ratio(recent, earlier[:, : len(times)] + _QUIET * recent)
        return semblance * contrast * energy**_STRENGTH, energy, dips[best]

    def _stacks(self, times: Tensor, delay: float | Tensor) -> Tensor:
        """Return `(dips, shots, times or delays)`: the energy of the sum along each hyperbola."""
        paths = (self._arrivals(times, dip, delay) for dip in torch.from_numpy(_DIPS).to(times))
        return torch.stack([power(self._read(path).sum(1)) for path in paths])

    def _echoes(self, picks: Picks, delays: Tensor) -> Tensor:
        """Return `(shots, delays)`: from 0 to 1, how well the first multiple echoes each pick.

        The echo is reversed. The shallower the water, the less of it there is to compare.
        """
        times, offsets, dips = (values.nan_to_num()[:, None] for values in picks)
        periods = Picks(times, offsets, dips).floors(delays, self.period) / self.period
        window = torch.arange(-1, _ECHO, 0.5).to(delays)
        within = (window < periods[..., None] - 1)[:, None]
        arrivals = (self._arrivals(times[..., None], dips[..., None], delays, n) for n in (1, 2))
        primary, multiple = (
            self._read(each[:, :_ECHOED, :, None] + self.period * window) * within
            for each in arrivals
        )
        sizes = power(primary).sum((1, 3)).sqrt() * power(multiple).sum((1, 3)).sqrt()
        echo = (multiple * primary.conj()).sum((1, 3))
        return ratio(echo.abs() - echo.real, 2 * sizes) * ((periods - 1) / _ECHO).clamp(0, 1) ** 0.5

    def _arrivals(
        self, times: Tensor, dip: Tensor, delay: float | Tensor, order: int = 1
    ) -> Tensor:
        """Follow a plane sea floor from `times` on the nearest trace: `(shots, traces, times)`."""
        offsets = self.offsets[..., None]
        first = offsets[:, :1]
        path = (times - delay).maximum(first.abs())
        floor = (path.square() - first.square() * (1 - dip.square())).sqrt() - first * dip
        if order == 2:  # the source's second image lies at twice the dip
            cosine = (1 - dip.square()).sqrt()
            floor = 2 * floor * cosine
            dip = 2 * dip * cosine
        return times - path + (floor.square() + offsets * (offsets + 2 * floor * dip)).sqrt()

    def _read(self, times: Tensor) -> Tensor:
        inside = (times >= 0) & (times < self.end)
        index = (times.where(inside, 0) / self.step).round().long()
        return self.signals.gather(-1, index.flatten(2)).view(times.shape) * inside


def is_flat(traces: Tensor, offsets: Tensor, picks: Picks, interval: float, period: float) -> bool:
    """Whether the picked event is as early on traces where a hyperbola is some periods later."""
    times = interval * torch.arange(traces.shape[-1]).to(traces)
    window = torch.exp(-((times - picks.times[:, None, None]) / period).square()).nan_to_num()
    first = nearest(traces, offsets, period, 1)[0]
    squares = offsets.square() - picks.offsets[:, None].square()
    later = ((picks.times[:, None].square() + squares).sqrt() - picks.times[:, None]) / period
    likeness = functional.cosine_similarity(traces * window, first * window, -1, eps=1e-30)
    unmuted = ((traces != 0) & (window > 0.5)).any(-1)
    return bool(likeness[(later > 1) & (later < 4) & unmuted].mean() > 0.5)


def smoothed(floors: np.ndarray) -> np.ndarray:
    """Return the floors of a line as the medians of five neighbours, which drops a stray pick."""
    padded = np.pad(floors, 2, "reflect" if len(floors) > 2 else "edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), -1)


def after_first_arrival(floors: Tensor, offsets: Tensor, times: Tensor, period: float) -> Tensor:
    """Return a mute that passes all that has met a sea floor at `floors` seconds, `(shots,)`.

    `times` count from the wavelet's peak. Beyond the critical angle, a head wave may come first.
    """
    floors = floors[:, None]
    direct = offsets.abs().nan_to_num()
    head = floors * math.sqrt(1 - _FASTEST**-2) + direct / _FASTEST
    critical = direct > floors / math.sqrt(_FASTEST**2 - 1)
    start = earliest(head.where(critical, torch.hypot(floors, direct)), period)
    return ramp((times - start[..., None]) / period + 1)


def earliest(peaks: SameKind, period: float) -> SameKind:
    """Return when events may begin that would peak at these times, were the sea floor level."""
    return 0.95 * peaks - _RISE * period
