"""A small towed-streamer survey over an earth that changes in both directions."""

import cmath
import math

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count
from torchsep.synthetic.modelling.images import Planes, shoot
from torchsep.synthetic.modelling.spectra import Frequencies, Source
from torchsep.synthetic.randomness import SeededRandom
from torchsep.synthetic.recorded import StreamerLine, check_shape, recorded

_SPACING = 25.0  # metres between receivers, and between shots
_APART = 100.0  # between cables
_GAP = 100.0  # from the sources to the cables' heads
_DEPTHS = 6.0, 9.0  # of the sources and the cables
_INTERVAL = 0.004
_DELAY = 0.07  # seconds from the shot to the wavelet's peak
_PLANES = 5
_SCATTERERS = 8


def quick_survey(
    seed: int = 0,
    *,
    shape: tuple[int, int, int] = (32, 20, 400),
    lines: int = 3,
    cables: int = 4,
    dip: float = 9.0,
    feathering: float = 4.0,
) -> StreamerLine:
    """Shoot a 3-D survey in a second or two, by the mirror images of a point source.

    The sea floor lies about 300 m down, and dips mostly across the sail lines. Each plane under it
    dips another way, and there are scatterers off to the side. Nothing comes from the feedback
    equation. The sail lines run forth and back, a little unevenly, at some angle on the map.
    Several cables lie 100 m apart, behind two sources that fire in turn. Shots and receivers are
    25 m apart, and samples 4 ms.

    Args:
        seed: A whole number, zero or more.
        shape: The shots of a sail line, the channels of a cable, and the samples.
        lines: How many sail lines there are.
        cables: How many streamers there are. A shot has the channels of one after another.
        dip: Of the sea floor, in degrees, at the middle of the survey. A wide survey has less.
        feathering: The most degrees by which a current turns the cables.

    Examples:
        >>> from torchsep.synthetic import quick_survey
        >>> survey = quick_survey(shape=(8, 6, 128), lines=2)
        >>> tuple(survey.data.shape), tuple(survey.sources.shape), tuple(survey.offsets.shape)
        ((16, 24, 128), (16, 2), (16, 24, 2))
    """
    rng = SeededRandom(f"survey {check_count('seed', seed, minimum=0)}")
    shots, channels, samples = check_shape(shape)
    if not (0 <= dip <= 20 and 0 <= feathering <= 20):
        raise InputError(f"dip is {dip} and feathering {feathering}. Give 0 to 20 degrees.")
    sources, receivers = _sailed(
        rng, shots, channels, check_count("lines", lines), check_count("cables", cables), feathering
    )
    earth = _earth(rng, receivers, dip)
    frequencies = Frequencies(Source(15.0, echoes=((0.11, 0.15),)), samples, _INTERVAL)
    pairs = zip(_at_depth(sources, _DEPTHS[0]), _at_depth(receivers, _DEPTHS[1]), strict=True)
    fields = torch.stack([shoot(earth, *pair, frequencies, _DELAY) for pair in pairs], 1)
    turn = cmath.rect(1, rng.uniform(0, 2 * math.pi))
    places, offsets = (
        torch.view_as_real(turn * x) for x in (sources, receivers - sources[:, None])
    )
    return recorded(rng, fields, places + 5000, offsets, _INTERVAL, "planes")


def _sailed(
    rng: SeededRandom, shots: int, channels: int, lines: int, cables: int, feathering: float
) -> tuple[Tensor, Tensor]:
    """Return the sources, `(shots,)`, and the receivers, `(shots, channels)`, as x + iy."""
    numbers = torch.arange(shots, dtype=torch.float64)
    guns = 1j * _APART / 2 * (numbers % 2 - 0.5) * (cables > 1)
    heads = 1j * _APART * ((cables - 1) / 2 - torch.arange(cables)) - _GAP
    sources = []
    receivers = []
    for line in range(lines):
        heading = (-1) ** line
        abeam = _APART / 2 * (cables * (line - (lines - 1) / 2) + rng.uniform(-0.2, 0.2))
        boat = heading * _SPACING * (numbers - shots / 2) + 1j * abeam
        angle = math.radians(feathering) * rng.sign() * rng.uniform(0.5, 1)
        spread = heads[:, None] - _SPACING * torch.arange(channels) * cmath.rect(1, angle)
        sources.append(boat + heading * guns)
        receivers.append(boat[:, None] + heading * spread.flatten())
    return torch.cat(sources), torch.cat(receivers)


def _earth(rng: SeededRandom, receivers: Tensor, dip: float) -> Planes:
    """Draw the planes, none of which rises to half of its depth within the survey."""
    length, width = (float(x.abs().max()) + _APART for x in (receivers.real, receivers.imag))
    depths = [rng.uniform(270, 330)]
    for _ in range(1, _PLANES):
        depths.append(depths[-1] + rng.uniform(90, 220))
    across = rng.sign() * math.pi / 2 + rng.uniform(-0.5, 0.5)
    normals = []
    for number, depth in enumerate(depths):
        azimuth = across + (rng.uniform(-1, 1) if number else 0)
        extent = abs(length * math.cos(azimuth)) + abs(width * math.sin(azimuth))
        slope = math.tan(math.radians(dip)) * (rng.uniform(0.5, 1.1) if number else 1)
        way = cmath.rect(min(slope, depth / 2 / extent), azimuth)
        normals.append([-way.real, -way.imag, 1])
    vectors = torch.tensor(normals, dtype=torch.float64)
    vectors /= vectors.norm(dim=1, keepdim=True)
    coefficients = [0.33, *(rng.sign() * rng.uniform(0.05, 0.13) for _ in depths[1:])]
    scatterers = [
        (
            rng.uniform(-length, length),
            rng.uniform(-width - 200, width + 200),
            rng.uniform(1.6, 2.6) * depths[0],
        )
        for _ in range(_SCATTERERS)
    ]
    sizes = [rng.sign() * rng.uniform(3, 8) for _ in scatterers]
    distances = vectors.new_tensor(depths) * vectors[:, 2]
    tensor = vectors.new_tensor
    return Planes(vectors, distances, tensor(coefficients), tensor(scatterers), tensor(sizes))


def _at_depth(places: Tensor, depth: float) -> Tensor:
    return torch.stack([places.real, places.imag, torch.full_like(places.real, depth)], -1)
