"""Random lines over dips, folds, faults, salt and diffractors."""

import torch
from torch import Tensor

from torchsep.synthetic.band import Band, ramp
from torchsep.synthetic.dice import Dice
from torchsep.synthetic.kirchhoff import Line, Scatterers
from torchsep.synthetic.scene import WATER, Scene, random_source

MARGIN = 10
"""Stations modelled beyond each end of the recorded ones."""


def lateral_scene(dice: Dice, kind: str, shape: tuple[int, ...], interval: float) -> Scene:
    """Model shots or a common-offset section, as the "-shot" or "-offset" of `kind` says."""
    source = random_source(dice, dice.log_uniform(0.05, 0.085) / interval)
    band = Band(source, shape[-1], interval, padding=1.2)
    # Any coarser, and the sums over stations and scatterers would alias.
    spacing = WATER / source.highest * dice.uniform(0.45, 0.6)
    shots, receivers = _layout(dice, kind, shape)
    stations = int(torch.maximum(shots, receivers).max()) + 1 + MARGIN
    earth = _random_earth(dice, band, stations, spacing, salt=kind.startswith("salt"))
    line = Line(earth, band, stations, spacing, MARGIN)
    primaries = line.primaries[:, shots, receivers]
    return Scene(
        primaries=band.to_time(primaries),
        multiples=band.to_time(line.data[:, shots, receivers] - primaries),
        srme=lambda nearest: band.to_time(line.srme(nearest, shots, receivers)),
        source=source,
        band=band,
        offsets=(receivers - shots).float() * spacing,
        spacing=spacing,
        seabed=2 * float(earth.times.min()),
    )


def _layout(dice: Dice, kind: str, shape: tuple[int, ...]) -> tuple[Tensor, Tensor]:
    """Return the station of each trace's shot and of its receiver."""
    traces = shape[-2]
    receivers = torch.arange(traces)
    if len(shape) == 3:
        shots = torch.arange(shape[0])[:, None] + (traces - shape[0]) // 2
    elif kind.endswith("offset"):
        shots = receivers + dice.randint(0, min(16, shape[-1] // 24))
    else:
        shots = torch.tensor(round((traces - 1) * dice.choice((0, 1, *[dice.random()] * 3))))
    shift = MARGIN - min(0, int(shots.min()))
    shots, receivers = torch.broadcast_tensors(shots + shift, receivers + shift)
    return shots, receivers


def _random_earth(dice: Dice, band: Band, stations: int, spacing: float, salt: bool) -> Scatterers:
    """Draw a sea floor, packets of thin beds below it, and diffractors."""
    duration, length = band.samples * band.interval, stations * spacing
    seabed = duration * dice.uniform(0.1, 0.3)
    relief = min(duration, 2 * length / WATER)
    fastest = dice.uniform(2100, 3000)
    count = dice.randint(4, 6)
    top_of_salt = dice.randint(1, 2) if salt else None
    contrast = dice.uniform(0.35, 1)
    parts = []

    def add(positions: Tensor, times: Tensor, velocity: float, strengths: Tensor) -> None:
        velocities = torch.full_like(positions, velocity)
        parts.append((positions, times / 2, velocities, strengths.expand(len(band.omega), -1)))

    def velocity_at(time: float) -> float:
        return WATER + (fastest - WATER) * (time - seabed) / (duration - seabed)

    for layer in range(count + 1):
        share = (layer + dice.uniform(-0.4, 0.4)) / (count + 1) if layer else 0
        time = seabed + share * (duration - seabed)
        points = round(1.2 * stations * WATER / velocity_at(time))
        across = torch.linspace(-0.6, 0.6, points, dtype=torch.float32)
        shape = dice.gauss(0, 0.08) * across
        shape += dice.uniform(0, 0.05) * dice.smooth((points,), dice.uniform(2, 6))
        strength = 1 + 0.3 * dice.smooth((points,), 5)
        if layer == 0:
            shape = 0.5 * shape + dice.choice((0, 0.004)) * dice.smooth((points,), 25)
            strength *= contrast * dice.uniform(0.3, 0.5)
        elif layer == top_of_salt:
            dome = torch.exp(-(((across - dice.uniform(-0.3, 0.3)) / dice.uniform(0.15, 0.4)) ** 2))
            shape += dice.uniform(0.05, 0.15) * (0.5 - dome)
            shape += dice.uniform(0.008, 0.03) * dice.smooth((points,), dice.uniform(12, 35))
            strength *= dice.uniform(0.3, 0.45)
        else:
            if dice.chance(0.3):
                shape += dice.gauss(0, 0.02) * (across > dice.uniform(-0.4, 0.4))
            strength *= contrast * dice.sign() * dice.uniform(0.05, 0.16)
        times = (time + relief * shape).clamp(min=0.4 * seabed)
        if layer == 0:
            deepest = float(times.max())
        else:
            strength *= ramp((times - deepest) / (0.03 * duration) + 1)
        strength *= ramp((0.6 - across.abs()) / 0.12) * 1.2 * length / points
        beds = _thin_beds(dice, band, 0.06 if layer in (0, top_of_salt) else 0.4)
        add((across + 0.5) * length, times, velocity_at(time), beds[:, None] * strength)

    for _ in range(dice.randint(15, 40) if salt else dice.randint(0, 12)):
        time = dice.uniform(deepest, max(deepest, 0.7 * duration))
        point = torch.tensor([[dice.uniform(0, length)], [time], [dice.gauss(0, 0.3) * spacing]])
        add(point[0].float(), point[1].float(), velocity_at(time), point[2].float())
    return Scatterers(*(torch.cat(column, dim=-1) for column in zip(*parts, strict=True)))


def _thin_beds(dice: Dice, band: Band, strength: float) -> Tensor:
    """Return the spectrum of a unit reflector and of a few weaker ones parallel below it."""
    spectrum = torch.ones_like(band.omega)
    for _ in range(dice.randint(0, 6)):
        delay = dice.uniform(0.005, 0.12) * band.samples * band.interval
        spectrum += dice.gauss(0, strength) * torch.exp(-1j * band.omega * delay)
    return spectrum
