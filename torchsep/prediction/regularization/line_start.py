"""The wavefield before a line's first shot, where the streamer lay and nothing was fired.

Times are counted in steps from the wavelet's peak, and lengths in stations.
"""

import math

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.padding import fast_length
from torchsep.operators.seismic.resampling import resample
from torchsep.prediction.regularization.grid import Grid

_STATIONS = 5  # over which the sea floor's dip is measured


def needed(grid: Grid) -> range:
    """Return the stations from which those before the first shot are made."""
    return grid.stations[grid.shot.start :][: grid.recorded.start // 2 + _STATIONS + 1]


def before_first_shot(grid: Grid, stations: range) -> Tensor:
    """Move copies of the first shot to the sea floor under `stations`, without the near offsets."""
    first = grid.read(needed(grid), range(grid.recorded.start, grid.distances))
    step = grid.sampling.step
    slowness = grid.flattening(grid.floors[:1], first).slowness
    times = grid.times(first) / step
    floors = torch.from_numpy(_floors_behind(first.detach(), grid, slowness)).to(first)
    behind = 2 * (grid.shot.start - torch.arange(stations.start, stations.stop))
    samples = torch.arange(len(times)).to(first)
    sections = []
    for distance, trace in enumerate(first[:, 0], grid.recorded.start):
        direct = floors.new_full((), distance * slowness)
        arrival = torch.hypot(floors[(behind + distance).clamp_max(len(floors) - 1), None], direct)
        # The sea floor's first multiple moves twice as far as its primary.
        delay = (arrival - torch.hypot(floors[distance], direct)) * (times / arrival).clamp(1, 2)
        sections.append(resample(trace, samples - delay))
    return torch.stack(sections)


def _floors_behind(first: Tensor, grid: Grid, slowness: float) -> np.ndarray:
    """Return the sea floor's time at every half station behind the first shot.

    The first shots' far traces met it up to half a spread behind them. Their dips, added up from
    near to far, give its shape there.
    """
    step = grid.sampling.step
    gap = grid.recorded.start
    traces = first.cpu().double().numpy()
    period = grid.fit.period / step
    times = np.arange(traces.shape[-1]) - grid.fit.delay / step
    length = 2 * fast_length(len(times) // 2 + 1)
    omega = 2 * math.pi * np.fft.rfftfreq(length)
    floors = [grid.floors[grid.shot.start] / step]
    slope = 0.0
    for half in range(grid.distances - 1):
        start = max(math.ceil((gap - half - _STATIONS + 1) / 2), 0)
        distance = half + _STATIONS - 1 + 2 * start  # whose midpoints lie about that half station
        if distance in grid.recorded:
            arrival = math.hypot(floors[-1], distance * slowness)
            window = np.exp(-(((times - arrival) / period / 1.2) ** 2))
            section = traces[distance - gap, start : start + _STATIONS]
            spectra = np.fft.rfft(section * window, length)
            cross = (spectra[:-1] * spectra[1:].conj()).sum(0)
            dip = (cross.imag @ omega) / (np.abs(cross) @ omega**2 + 1e-30)
            # At a wide angle the time tells little of the depth, and the last slope holds.
            cosine = floors[-1] / arrival
            slope += cosine**3 * (dip - cosine * slope)
        floors.append(max(floors[-1] - slope / 2, period / 2))
    return np.array(floors)
