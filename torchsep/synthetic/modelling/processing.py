"""What is done to a gather before its multiples are subtracted."""

import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resample
from torchsep.operators.tapers import ramp
from torchsep.synthetic.modelling.scene import WATER, Scene
from torchsep.synthetic.randomness import SeededRandom


class Processing:
    """A random time gain, moveout correction and mute: one linear map for every wavefield.

    Attributes:
        mute: Weights from 0 to 1, shaped like the gather. Calling does not apply them.
    """

    def __init__(self, rng: SeededRandom, scene: Scene):
        frequencies, offsets = scene.frequencies, scene.offsets.abs()[..., None]
        times = torch.arange(frequencies.samples, dtype=torch.float32) * frequencies.interval
        period = 1 / scene.source.frequency
        self.gain = (times / scene.seabed).clamp(min=0.5) ** rng.choice((0, 0, 0.5, 1, 1, 1.5))
        self.positions = None
        self.mute = torch.ones_like(scene.primaries)
        if scene.moveout is not None:
            recorded = torch.hypot(times, offsets / scene.moveout)
            self.positions = recorded / frequencies.interval
            stretch = rng.uniform(1.2, 1.6)
            start = (offsets / (scene.moveout * (stretch**2 - 1) ** 0.5)).clamp(
                min=scene.seabed / 2
            )
            self.mute = ramp((times - start) / period) * ramp((times[-1] - recorded) / period)
        elif rng.chance(0.35):
            start = (scene.seabed**2 + (offsets / (WATER * rng.uniform(0.9, 1.2))) ** 2).sqrt()
            self.mute = ramp((times - start) / period + rng.uniform(1.5, 3))

    def __call__(self, field: Tensor) -> Tensor:
        field = field * self.gain
        return field if self.positions is None else resample(field, self.positions)


def random_noise(rng: SeededRandom, scene: Scene) -> Tensor:
    """Return noise of unit norm, white or in the wavelet's band, stronger on some traces."""
    shape, frequencies = scene.primaries.shape, scene.frequencies
    noise = rng.normal(*shape[:-1], frequencies.length)
    if rng.chance(0.7):
        colour = torch.nn.functional.pad(frequencies.wavelet.abs().sqrt(), (1, 0))
        noise = torch.fft.irfft(
            torch.fft.rfft(noise)[..., : len(colour)] * colour, frequencies.length
        )
    noise = noise[..., : shape[-1]] * torch.exp(rng.uniform(0, 0.4) * rng.normal(*shape[:-1], 1))
    return noise / noise.norm()
