"""Random lines over dips, folds, faults, salt and diffractors."""

import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.synthetic.modelling.kirchhoff import Line, Scatterers
from torchsep.synthetic.modelling.scene import WATER, Scene, random_source
from torchsep.synthetic.modelling.spectra import Frequencies
from torchsep.synthetic.randomness import SeededRandom

MARGIN = 10
"""Stations modelled beyond each end of the recorded ones."""


def lateral_scene(rng: SeededRandom, kind: str, shape: tuple[int, ...], interval: float) -> Scene:
    """Model shots or a common-offset section, as the "-shot" or "-offset" of `kind` says."""
    source = random_source(rng, rng.log_uniform(0.05, 0.085) / interval)
    frequencies = Frequencies(source, shape[-1], interval, padding=1.2)
    # Any coarser, and the sums over stations and scatterers would alias.
    spacing = WATER / source.highest * rng.uniform(0.45, 0.6)
    shots, receivers = _layout(rng, kind, shape)
    stations = int(torch.maximum(shots, receivers).max()) + 1 + MARGIN
    earth = random_scatterers(rng, frequencies, stations, spacing, salt=kind.startswith("salt"))
    line = Line(earth, frequencies, stations, spacing, MARGIN)
    primaries = line.primaries[:, shots, receivers]
    return Scene(
        primaries=frequencies.to_time(primaries),
        multiples=frequencies.to_time(line.data[:, shots, receivers] - primaries),
        srme=lambda nearest: frequencies.to_time(line.srme(nearest, shots, receivers)),
        source=source,
        frequencies=frequencies,
        offsets=(receivers - shots).float() * spacing,
        spacing=spacing,
        seabed=2 * float(earth.times.min()),
    )


def _layout(rng: SeededRandom, kind: str, shape: tuple[int, ...]) -> tuple[Tensor, Tensor]:
    """Return the station of each trace's shot and of its receiver."""
    traces = shape[-2]
    receivers = torch.arange(traces)
    if len(shape) == 3:
        shots = torch.arange(shape[0])[:, None] + (traces - shape[0]) // 2
    elif kind.endswith("offset"):
        shots = receivers + rng.randint(0, min(16, shape[-1] // 24))
    else:
        shots = torch.tensor(round((traces - 1) * rng.choice((0, 1, *[rng.random()] * 3))))
    shift = MARGIN - min(0, int(shots.min()))
    shots, receivers = torch.broadcast_tensors(shots + shift, receivers + shift)
    return shots, receivers


def random_scatterers(
    rng: SeededRandom, frequencies: Frequencies, stations: int, spacing: float, salt: bool
) -> Scatterers:
    """Draw a sea floor, packets of thin beds below it, and diffractors."""
    duration, length = frequencies.samples * frequencies.interval, stations * spacing
    seabed = duration * rng.uniform(0.1, 0.3)
    relief = min(duration, 2 * length / WATER)
    fastest = rng.uniform(2100, 3000)
    count = rng.randint(4, 6)
    top_of_salt = rng.randint(1, 2) if salt else None
    contrast = rng.uniform(0.35, 1)
    parts = []

    def add(positions: Tensor, times: Tensor, velocity: float, strengths: Tensor) -> None:
        velocities = torch.full_like(positions, velocity)
        parts.append(
            (positions, times / 2, velocities, strengths.expand(len(frequencies.omega), -1))
        )

    def velocity_at(time: float) -> float:
        return WATER + (fastest - WATER) * (time - seabed) / (duration - seabed)

    for layer in range(count + 1):
        share = (layer + rng.uniform(-0.4, 0.4)) / (count + 1) if layer else 0
        time = seabed + share * (duration - seabed)
        points = round(1.2 * stations * WATER / velocity_at(time))
        across = torch.linspace(-0.6, 0.6, points, dtype=torch.float32)
        shape = rng.gauss(0, 0.08) * across
        shape += rng.uniform(0, 0.05) * rng.smooth((points,), rng.uniform(2, 6))
        strength = 1 + 0.3 * rng.smooth((points,), 5)
        if layer == 0:
            shape = 0.5 * shape + rng.choice((0, 0.004)) * rng.smooth((points,), 25)
            strength *= contrast * rng.uniform(0.3, 0.5)
        elif layer == top_of_salt:
            dome = torch.exp(-(((across - rng.uniform(-0.3, 0.3)) / rng.uniform(0.15, 0.4)) ** 2))
            shape += rng.uniform(0.05, 0.15) * (0.5 - dome)
            shape += rng.uniform(0.008, 0.03) * rng.smooth((points,), rng.uniform(12, 35))
            strength *= rng.uniform(0.3, 0.45)
        else:
            if rng.chance(0.3):
                shape += rng.gauss(0, 0.02) * (across > rng.uniform(-0.4, 0.4))
            strength *= contrast * rng.sign() * rng.uniform(0.05, 0.16)
        times = (time + relief * shape).clamp(min=0.4 * seabed)
        if layer == 0:
            deepest = float(times.max())
        else:
            strength *= ramp((times - deepest) / (0.03 * duration) + 1)
        strength *= ramp((0.6 - across.abs()) / 0.12) * 1.2 * length / points
        beds = _thin_beds(rng, frequencies, 0.06 if layer in (0, top_of_salt) else 0.4)
        add((across + 0.5) * length, times, velocity_at(time), beds[:, None] * strength)

    for _ in range(rng.randint(15, 40) if salt else rng.randint(0, 12)):
        time = rng.uniform(deepest, max(deepest, 0.7 * duration))
        point = torch.tensor([[rng.uniform(0, length)], [time], [rng.gauss(0, 0.3) * spacing]])
        add(point[0].float(), point[1].float(), velocity_at(time), point[2].float())
    return Scatterers(*(torch.cat(column, dim=-1) for column in zip(*parts, strict=True)))


def _thin_beds(rng: SeededRandom, frequencies: Frequencies, strength: float) -> Tensor:
    """Return the spectrum of a unit reflector and of a few weaker ones parallel below it."""
    spectrum = torch.ones_like(frequencies.omega)
    for _ in range(rng.randint(0, 6)):
        delay = rng.uniform(0.005, 0.12) * frequencies.samples * frequencies.interval
        spectrum += rng.gauss(0, strength) * torch.exp(-1j * frequencies.omega * delay)
    return spectrum
