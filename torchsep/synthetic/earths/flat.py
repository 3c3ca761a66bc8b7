"""Random gathers over flat layers."""

import numpy as np
import torch
from torch import Tensor

from torchsep.synthetic.modelling.layers import Earth
from torchsep.synthetic.modelling.reflectivity import PlaneWaves
from torchsep.synthetic.modelling.scene import WATER, Scene, random_source
from torchsep.synthetic.modelling.spectra import Frequencies
from torchsep.synthetic.randomness import SeededRandom


def flat_scene(rng: SeededRandom, kind: str, shape: tuple[int, ...], interval: float) -> Scene:
    """Model a gather of the kind "sparse", "dense", "shallow" or "flattened"."""
    traces, samples = shape
    duration = samples * interval
    source = random_source(rng, rng.log_uniform(0.05, 0.125) / interval)
    seabed = duration * rng.uniform(*((0.04, 0.1) if kind == "shallow" else (0.1, 0.36)))
    dense = kind == "dense" or (kind != "sparse" and rng.chance(0.5))
    layers = rng.randint(30, 60) if dense else rng.randint(4, 12)
    earth = _random_earth(rng, seabed, duration, layers)

    split = rng.chance(0.2 if kind == "flattened" else 0.5)
    farthest = WATER * duration * rng.uniform(0.3, 0.6 if split else 0.9)
    # Steep events alias above WATER / (2 spacing), which may be as low as the wavelet's peak.
    spacing = min(farthest / traces * (2 if split else 1), 0.5 * WATER / source.frequency)
    first = -traces * rng.uniform(0.35, 0.65) if split else rng.uniform(0, 0.08 * traces)
    offsets = (torch.arange(traces, dtype=torch.float32) + round(first)) * spacing
    if rng.chance(0.3):
        offsets = -offsets.flip(0)

    frequencies = Frequencies(source, samples, interval)
    angles = (rng.uniform(25, 45), rng.uniform(70, 85))
    waves = PlaneWaves(earth, frequencies, offsets, spacing, angles, rng.choice((0, 0.5, 1)))
    aperture = (float(offsets.abs().max()) + 8 * spacing) * rng.uniform(1, 1.5)
    return Scene(
        primaries=waves.record(waves.primaries),
        multiples=waves.record(waves.multiples),
        srme=lambda nearest: waves.record(waves.srme(nearest, aperture)),
        source=source,
        frequencies=frequencies,
        offsets=offsets,
        spacing=spacing,
        seabed=seabed,
        moveout=_picked_velocities(rng, earth, frequencies) if kind == "flattened" else None,
    )


def _random_earth(rng: SeededRandom, seabed: float, duration: float, layers: int) -> Earth:
    """Draw layers that fill the record and get faster with depth."""
    shares = [0.1 + rng.expovariate(1) for _ in range(layers)]
    times = [share / sum(shares) * (duration - seabed) for share in shares]
    hardness = rng.random()
    top, gain = 1520 + 500 * hardness * rng.random(), rng.uniform(400, 1200) * (1 + hardness)
    density, contrast = 1150 + 1050 * hardness, rng.log_uniform(0.025, 0.1)
    velocities, densities = [WATER], [1000.0]
    for layer in range(layers + 1):
        depth = sum(shares[:layer]) / sum(shares)
        velocities.append((top + gain * depth) * rng.lognormvariate(0, contrast * (layer > 0) / 2))
        densities.append((density + 400 * depth) * rng.lognormvariate(0, contrast))
    thicknesses = [time * v / 2 for time, v in zip([seabed, *times], velocities, strict=False)]
    return Earth(thicknesses, velocities, densities)


def _picked_velocities(rng: SeededRandom, earth: Earth, frequencies: Frequencies) -> Tensor:
    """Return the root-mean-square velocity at each sample, a little wrong as picks are."""
    velocities = np.array(earth.velocities[:-1])
    times = 2 * np.array(earth.thicknesses) / velocities
    mean = np.sqrt(np.cumsum(velocities**2 * times) / np.cumsum(times))
    picks = np.interp(np.arange(frequencies.samples) * frequencies.interval, np.cumsum(times), mean)
    return torch.from_numpy(picks).float() * (1.005 + 0.015 * rng.smooth((frequencies.samples,), 3))
