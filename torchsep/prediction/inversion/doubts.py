"""Reasons not to trust a prediction, each as words that name the cause and the remedy."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from torchsep.operators.seismic.resampling import resample
from torchsep.prediction.inversion.passes import Sample
from torchsep.prediction.inversion.surface import Surface

_CHANCE, _TAPS = 0.04, 7.0  # by chance a filter explains this share, and this many values
_TOO_LITTLE = 0.4  # a share that even a good prediction may not explain
_LEAST_DECAY = 0.25  # a power of time: spreading alone gives at least a half
_LEAST_SPREADING, _SURE = -0.35, 0.15
_REMEDY = "Give the shots as they were recorded"
_CAUSES = (
    "There may be no surface multiples; or gain or NMO has been applied, or the geometry is wrong. "
    f"{_REMEDY}, and check their offsets"
)


def of_amplitudes(samples: Sequence[Sample]) -> str | None:
    """Recorded amplitudes fall with time. A gain, automatic or not, holds them up."""
    powers = []
    for sample in samples:
        times, near = sample.stretch.times, sample.stretch.near_traces()
        reach = min(round(0.15 / sample.stretch.sampling.step), len(times) // 2)
        energy = functional.avg_pool1d(
            near.square().mean(0, keepdim=True), 2 * reach + 1, 1, reach
        )[0]
        floor, late = max(float(sample.stretch.floors.mean()), 0.15), 0.7 * float(times[-1])
        if late > 2 * floor and energy.any():
            fall = energy[times > floor].max() / energy[times > late].max()
            powers.append(fall.log() / 2 / torch.tensor(late / floor).log())
    if powers and torch.stack(powers).median() < _LEAST_DECAY:
        return f"the amplitudes do not fall with time, so gain has been applied. {_REMEDY}"
    return None


def of_moveout(samples: Sequence[Sample]) -> str | None:
    """About a midpoint the sea floor's reflection is a hyperbola, whatever its dip, until NMO."""
    fits = []
    for stretch in (sample.stretch for sample in samples):
        wavefield, step = stretch.wavefield, stretch.sampling.step
        distances, last = np.array(wavefield.recorded), wavefield.traces.shape[1] - 1
        for station in wavefield.shot[:: 1 + len(wavefield.shot) // 8] if len(distances) else ():
            arrivals = np.hypot(stretch.floors[station], distances / stretch.flattening.velocity)
            later = (arrivals - arrivals[0]) / step
            own = np.flatnonzero((later * step > 0.025) & (later * step < 0.08))
            if not len(own):
                continue
            window = torch.exp(-((stretch.times - float(arrivals[0])) / 0.04).square())
            nearest = wavefield.traces[distances[0], station] * window
            others = wavefield.traces[distances[own], np.minimum(station + own // 2, last)]
            steps = torch.arange(len(window)).to(window) + torch.from_numpy(later[own, None]).to(
                window
            )
            both = torch.stack([others, resample(others, steps)]) * window
            fits.append(functional.cosine_similarity(both, nearest, -1).mean(1))
    if fits and (mean := torch.stack(fits).mean(0))[0] > mean[1].clamp_min(0.5):
        return (
            "the sea floor is flat across the offsets, so NMO has been applied or the offsets are "
            f"wrong. {_REMEDY}, or give midpoint gathers to Radon"
        )
    return None


def of_first_pass(samples: Sequence[Sample], explained: float) -> str | None:
    """A filter with few taps explains little of data that does not hold what was predicted."""
    chance = _CHANCE + _TAPS / max(sum(sample.independent() for sample in samples), 1)
    if explained >= chance:
        return None
    if chance > _TOO_LITTLE:
        return (
            "there is too little data after the first multiple to tell a prediction from chance. "
            "Give more shots, more channels or longer records"
        )
    share = f"{max(explained, 0):.0%}"
    return f"the prediction does not explain the data: it fits {share}, as by chance. {_CAUSES}"


def of_surface(surface: Surface, first: float) -> str | None:
    """A weak `first` pass is chance, if the later ones need less spreading than a line's."""
    if surface.spreading >= _LEAST_SPREADING or first >= _SURE:
        return None
    return f"the prediction fits the data only at amplitudes that no wave has. {_CAUSES}"
