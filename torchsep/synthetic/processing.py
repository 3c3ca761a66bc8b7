"""What is done to a gather before its multiples are subtracted."""

import torch
from torch import Tensor

from torchsep.synthetic.band import ramp
from torchsep.synthetic.dice import Dice
from torchsep.synthetic.scene import WATER, Scene

OVERSAMPLING = 8


def resample(traces: Tensor, positions: Tensor) -> Tensor:
    """Read traces at fractional sample `positions`, of the same shape; zero beyond their ends."""
    samples = traces.shape[-1]
    length = samples + 32
    fine = torch.fft.irfft(torch.fft.rfft(traces, length), OVERSAMPLING * length) * OVERSAMPLING
    index = positions.clamp(-1, samples) * OVERSAMPLING
    left = index.floor().long()
    pair = (fine.gather(-1, (left + step) % fine.shape[-1]) for step in (0, 1))
    return torch.lerp(next(pair), next(pair), index - left) * (positions < samples)


class Processing:
    """A random time gain, moveout correction and mute: one linear map for every wavefield.

    Attributes:
        mute: Weights from 0 to 1, shaped like the gather. Calling does not apply them.
    """

    def __init__(self, dice: Dice, scene: Scene):
        band, offsets = scene.band, scene.offsets.abs()[..., None]
        times = torch.arange(band.samples, dtype=torch.float32) * band.interval
        period = 1 / scene.source.frequency
        self.gain = (times / scene.seabed).clamp(min=0.5) ** dice.choice((0, 0, 0.5, 1, 1, 1.5))
        self.positions = None
        self.mute = torch.ones_like(scene.primaries)
        if scene.moveout is not None:
            recorded = torch.hypot(times, offsets / scene.moveout)
            self.positions = recorded / band.interval
            stretch = dice.uniform(1.2, 1.6)
            start = (offsets / (scene.moveout * (stretch**2 - 1) ** 0.5)).clamp(
                min=scene.seabed / 2
            )
            self.mute = ramp((times - start) / period) * ramp((times[-1] - recorded) / period)
        elif dice.chance(0.35):
            start = (scene.seabed**2 + (offsets / (WATER * dice.uniform(0.9, 1.2))) ** 2).sqrt()
            self.mute = ramp((times - start) / period + dice.uniform(1.5, 3))

    def __call__(self, field: Tensor) -> Tensor:
        field = field * self.gain
        return field if self.positions is None else resample(field, self.positions)


def random_noise(dice: Dice, scene: Scene) -> Tensor:
    """Return noise of unit norm, white or in the wavelet's band, stronger on some traces."""
    shape, band = scene.primaries.shape, scene.band
    noise = dice.normal(*shape[:-1], band.length)
    if dice.chance(0.7):
        colour = torch.nn.functional.pad(band.wavelet.abs().sqrt(), (1, 0))
        noise = torch.fft.irfft(torch.fft.rfft(noise)[..., : len(colour)] * colour, band.length)
    noise = noise[..., : shape[-1]] * torch.exp(dice.uniform(0, 0.4) * dice.normal(*shape[:-1], 1))
    return noise / noise.norm()
