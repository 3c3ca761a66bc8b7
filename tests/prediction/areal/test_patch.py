"""One pass over an exact wavefield, against the mirror images of a dipping plane."""

import numpy as np
import pytest
import torch

from torchsep.metrics import snr
from torchsep.operators import Surface
from torchsep.prediction.areal.patch import Patch, Spread, summed
from torchsep.prediction.areal.sea_map import SeaMap
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.pool import within

VELOCITY, SPACING, DEPTH, COEFFICIENT = 1500.0, 35.0, 260.0, 0.4
NORMAL = np.array([-0.08, -0.16, np.sqrt(1 - 0.08**2 - 0.16**2)])
SAMPLING = Sampling.of(100, 0.015, 30.0)
OMEGA = SAMPLING.omega(torch.zeros(1, dtype=torch.float64)).numpy()


def in_space(places):
    return np.stack([places.real, places.imag, 0 * places.real], -1)


def arrival(sources, receivers, order):
    """A dipole's spectra after so many reflections at the plane, with a wavelet of one."""
    image, axis = in_space(sources), np.array([0.0, 0.0, 1.0])
    for bounce in range(order):
        if bounce:
            image, axis = image * [1, 1, -1], axis * [1, 1, -1]
        image = image + 2 * (DEPTH - image @ NORMAL)[..., None] * NORMAL
        axis = axis - 2 * (axis @ NORMAL) * NORMAL
    way = in_space(receivers) - image
    metres = np.linalg.norm(way, axis=-1)
    k = OMEGA.reshape(-1, *[1] * metres.ndim) / VELOCITY
    green = (
        (way @ axis) * (1 + 1j * k * metres) * np.exp(-1j * k * metres) / (2 * np.pi * metres**3)
    )
    return -((-COEFFICIENT) ** order) * green


def traces(spectra):
    ricker = (OMEGA / 75) ** 2 * np.exp(-((OMEGA / 75) ** 2))
    return SAMPLING.traces(torch.as_tensor(spectra) * torch.from_numpy(ricker)[:, None, None])[
        ..., :100
    ]


@pytest.mark.parametrize("heading", [1, -1])
def test_the_multiples_of_a_dipping_plane_are_its_mirror_images(heading):
    sources = np.array([0.3 + 0.4j])
    receivers = sources + np.add.outer(
        [3.1j, -2.2j], -heading * np.arange(3, 12, 1.3) * np.exp(0.1j)
    )
    spread = Spread(
        sources, np.zeros(2, int), receivers, heading, np.array([[12, 17], [11, 11.0]]), 24
    )
    nodes = SPACING * spread.box.nodes
    sea = SeaMap(2 * (DEPTH - in_space(nodes) @ NORMAL) / VELOCITY, SPACING, VELOCITY, nodes[0, 0])
    half = SPACING * np.arange(spread.offsets) / 2
    # Both ways of a dipole's trace are averaged, as the kernel is reciprocal.
    cube = sum(
        arrival(nodes[..., None] + side * half, nodes[..., None] - side * half, order) / 2
        for side in (1, -1)
        for order in (1, 2, 3, 4)
    )
    surface = Surface((2, 2), 1.0, SAMPLING.step, -torch.ones(1, dtype=torch.float64))
    parts = []
    for first in range(0, len(OMEGA), 8):
        band = range(first, min(first + 8, len(OMEGA)))
        patch = Patch(spread, sea, SAMPLING, band, surface.taps)
        own = torch.from_numpy(cube[band])
        legs = patch.legs(lambda box, own=own: own[:, within(box.xs, spread.box.xs)], 1)
        parts.append(patch.terms(legs, patch.shot(legs), surface, 3))
    terms = torch.cat(parts, 1)
    true = traces(sum(arrival(SPACING * sources, SPACING * receivers, n) for n in (2, 3, 4)))
    once, thrice = (traces(summed(x, -torch.ones(len(OMEGA)))) for x in (terms[:1], terms))
    assert snr(true, thrice) > 18
    assert snr(true, thrice) > snr(true, once) + 6
