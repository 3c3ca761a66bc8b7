import numpy as np
import pytest
import torch

from torchsep import InputError
from torchsep.operators import Surface


def test_it_undoes_two_ghosts_at_every_angle():
    surface = Surface((8, 8), 12.5, 0.004, torch.ones(1), depths=(6.0, 9.0), obliquity=1.0)
    omega, angles = 2 * np.pi * 25, np.radians([0, 15, 30, 45])
    wavenumbers = torch.from_numpy(omega / 1500 * np.sin(angles))
    found = surface.response(torch.tensor([omega - 1e-6j]), wavenumbers)[0].numpy()
    vertical = omega / 1500 * np.cos(angles)
    # A monopole's plane wave is stronger by 1 / cos, and each ghost is a sine.
    ghosts = np.sin(6 * vertical) * np.sin(9 * vertical) / np.cos(angles)
    np.testing.assert_allclose(found * ghosts / (found * ghosts)[0], 1, atol=0.02)


def test_without_ghosts_a_vertical_wave_meets_the_filter_alone():
    taps = torch.tensor([0.3, -1.0, 0.5, 0.2]).double()
    squares = ((torch.arange(80).double() - 30) / 3) ** 2
    wave = (1 - 2 * squares) * (-squares).exp()
    found = Surface((128, 80), 10.0, 0.004, taps, lead=1)(wave.expand(128, -1))[64]
    np.testing.assert_allclose(found, np.convolve(wave, taps)[1:81], atol=0.025)


def test_gradients_reach_its_physical_arguments():
    x = torch.randn(5, 9).double()

    def reflected(taps, depths, obliquity):
        return Surface((5, 9), 12.5, 0.004, taps, depths=depths, obliquity=obliquity)(x)

    values = [1.0, -0.4], [6.0, 9.0], 0.8
    inputs = [torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in values]
    assert torch.autograd.gradcheck(reflected, inputs)


def test_three_depths_are_refused():
    with pytest.raises(InputError, match="two depths"):
        Surface((5, 9), 12.5, 0.004, torch.ones(1), depths=(1.0, 2.0, 3.0))
