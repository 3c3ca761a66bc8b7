"""The wavefield before a line's first shot, where the streamer lay and nothing was fired.

The first shot is copied there, and each of its events is moved along its own layer. Times are
counted in steps from the wavelet's peak, and lengths in stations.
"""

import math

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.resampling import resample
from torchsep.prediction.regularization.grid import Grid
from torchsep.prediction.regularization.moveout import speeds

_STATIONS = 5  # over which a dip is measured
_WINDOW = 0.8  # periods to each side, over which it is
_COHERENT = 0.9, 0.98  # from where a dip begins to count, to where it counts in full
_FAINT = 1e-3  # of the greatest energy: anything fainter is no event
_LAYER = 0.5  # periods from one layer to the next


def needed(grid: Grid) -> range:
    """Return the stations from which those before the first shot are made."""
    return grid.stations[grid.shot.start :][: grid.recorded.start // 2 + _STATIONS + 1]


def before_first_shot(grid: Grid, stations: range) -> Tensor:
    """Move copies of the first shot to the layers under `stations`, without the near offsets."""
    first = grid.read(needed(grid), range(grid.recorded.start, grid.distances))
    step = grid.sampling.step
    period = grid.fit.period / step
    samples = np.arange(first.shape[-1])
    times = samples - grid.fit.delay / step
    floor = grid.floors[grid.shot.start] / step
    burials = np.arange(0, max(times[-1] - floor, 0) + period, _LAYER * period)
    slownesses = grid.fit.spacing / grid.fit.velocity / step / speeds(burials / period)
    layers = _layers_behind(first.detach(), grid, floor + burials, slownesses)

    behind = 2 * (grid.shot.start - np.array(stations))
    sections = []
    for distance, trace in enumerate(first[:, 0], grid.recorded.start):
        halves = (behind + distance).clip(max=len(layers) - 1)
        arrivals = np.hypot(layers[halves], distance * slownesses)
        delays = arrivals - np.hypot(layers[distance], distance * slownesses)
        # Far out a deep reflection overtakes a shallow one, which is the stronger.
        pairs = zip(np.maximum.accumulate(arrivals, -1), delays, strict=True)
        positions = samples - np.stack([np.interp(times, *pair) for pair in pairs])
        sections.append(resample(trace, torch.from_numpy(positions).to(trace)))
    return torch.stack(sections)


def _layers_behind(
    first: Tensor, grid: Grid, under: np.ndarray, slownesses: np.ndarray
) -> np.ndarray:
    """Return the layers' times at every half station behind the first shot, from those `under` it.

    The first shots' far traces met them up to half a spread behind. Their dips, added up from near
    to far, give their shapes there.
    """
    step = grid.sampling.step
    gap = grid.recorded.start
    traces = first.cpu().double().numpy()
    period = grid.fit.period / step
    times = np.arange(traces.shape[-1]) - grid.fit.delay / step
    layers = [under]
    slopes = np.zeros(len(under))
    for half in range(grid.distances - 1):
        start = max(math.ceil((gap - half - _STATIONS + 1) / 2), 0)
        distance = half + _STATIONS - 1 + 2 * start  # whose midpoints lie about that half station
        if distance in grid.recorded:
            arrivals = np.hypot(layers[-1], distance * slownesses)
            section = traces[distance - gap, start : start + _STATIONS]
            dips, trust = (np.interp(arrivals, times, x, right=0) for x in _dips(section, period))
            # In noise, and at a wide angle, the time tells little, and the last slope holds.
            cosines = layers[-1] / arrivals
            slopes = slopes + trust * cosines**3 * (dips - cosines * slopes)
        layers.append(np.maximum(layers[-1] - slopes / 2, period / 2))
    return np.array(layers)


def _dips(section: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """Return how much later events come on the next of `(stations, steps)`, and its trust."""
    steps = section.shape[-1]
    length = 2 * fast_length(steps // 2 + 8)
    spectra = np.fft.rfft(section, length)
    omega = 2 * math.pi * np.fft.rfftfreq(length)
    signals, rates = np.fft.ifft([spectra, omega * spectra], length)
    sizes = np.abs(signals) ** 2
    means = (sizes[:-1] + sizes[1:]) / 2
    products = signals[:-1] * signals[1:].conj(), (rates * signals.conj())[1:], means
    window = np.exp(-((np.fft.fftfreq(length) * math.pi * _WINDOW * period) ** 2))
    turns, weighted, energy = (np.fft.ifft(np.fft.fft(x.sum(0)) * window)[:steps] for x in products)
    energy = np.abs(energy) + _FAINT * np.abs(energy).max() + 1e-300
    dips = np.angle(turns) / (weighted.real / energy).clip(2 / period)
    return dips, np.interp(np.abs(turns) / energy, _COHERENT, (0, 1))
