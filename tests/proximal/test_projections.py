from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from torchsep import proximal
from torchsep.operators import Curvelet, Wavelet

BALLS = {  # the projection, its norm, and the dual norm
    "l1": (
        proximal.project_l1_ball,
        lambda x: x.abs().sum((-2, -1)),
        lambda x: x.abs().amax((-2, -1)),
    ),
    "l2": (proximal.project_l2_ball, torch.linalg.matrix_norm, torch.linalg.matrix_norm),
    "l12": (
        proximal.project_l12_ball,
        lambda x: x.norm(dim=-1).sum(-1),
        lambda x: x.norm(dim=-1).amax(-1),
    ),
}


@pytest.mark.parametrize("name", BALLS)
@given(st.integers(1, 30), st.integers(1, 300), st.sampled_from([torch.float64, torch.complex128]))
def test_balls_meet_the_optimality_conditions(name, rows, columns, dtype):
    project, size, dual_size = BALLS[name]
    x = torch.randn(5, rows, columns, dtype=dtype) ** 3
    radius = size(x) * torch.tensor([0, 1e-3, 0.3, 0.99, 1.5])
    nearest = project(x, radius, axes=2)
    torch.testing.assert_close(size(nearest), radius.minimum(size(x)))
    normal = x - nearest
    torch.testing.assert_close(
        (normal.conj() * nearest).real.sum((1, 2)), radius * dual_size(normal)
    )
    torch.testing.assert_close(nearest[-1], x[-1], rtol=0, atol=0)


@pytest.mark.parametrize("kind", ["cubes", "ties", "only the sample"])
def test_a_long_l1_ball_in_single_precision(kind):
    x = torch.randn(100_000) ** 3
    x = {"cubes": x, "ties": x.round(), "only the sample": x * (torch.arange(len(x)) % 17 == 0)}[
        kind
    ]
    sizes = x.abs().double().numpy()
    threshold = brentq(lambda t: np.maximum(sizes - t, 0).sum() - 500, 0, sizes.max())
    expected = proximal.soft_threshold(x, threshold)
    torch.testing.assert_close(proximal.project_l1_ball(x, 500), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", BALLS)
@pytest.mark.parametrize("columns", [5, 200])
@pytest.mark.parametrize("dtype", [torch.float64, torch.complex128])
def test_derivatives(name, columns, dtype):
    project = partial(BALLS[name][0], axes=2)
    x = torch.randn(2, 3, columns, dtype=dtype, requires_grad=True)
    radius = torch.tensor([2.0, 1e4], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(project, (x, radius), fast_mode=True)
    zero = torch.zeros_like(x, requires_grad=True)
    project(zero, radius).real.sum().backward()
    assert (zero.grad == 1).all()


@pytest.mark.parametrize("kind", [Curvelet, Wavelet])
def test_all_bands_at_once_are_each_band_alone(kind):
    frame = kind((24, 40))
    coefficients, radii = frame(torch.randn(2, 24, 40)), 20 * torch.rand(2, len(frame.bands))
    bands = coefficients.split([band.size for band in frame.bands], -1)
    expected = torch.cat([*map(proximal.project_l1_ball, bands, radii.T)], -1)
    torch.testing.assert_close(proximal.project_bands(coefficients, radii, frame), expected)


@given(st.integers(1, 7), st.integers(0, 1), st.sampled_from([0, -1]))
def test_variation_moves_each_pair_to_the_bound_about_its_mean(length, parity, axis):
    x = torch.randn(length, length)
    expected = x.movedim(axis, 0).clone()
    for i in range(parity, length - 1, 2):
        mean, half = (expected[i] + expected[i + 1]) / 2, (expected[i + 1] - expected[i]) / 2
        expected[i], expected[i + 1] = mean - half.clamp(-0.4, 0.4), mean + half.clamp(-0.4, 0.4)
    actual = proximal.project_variation(x, 0.8, axis, parity)
    torch.testing.assert_close(actual.movedim(axis, 0), expected)
    assert torch.equal(proximal.project_variation(x, 100, axis, parity), x)


def test_moreau_gives_the_known_conjugates():
    x = torch.randn(3, 9)
    clipped = proximal.dual_prox(lambda u, step: proximal.soft_threshold(u, 0.5 * step), x, 3.0)
    torch.testing.assert_close(clipped, x.clamp(-0.5, 0.5))
    shrunk = proximal.dual_prox(lambda u, step: proximal.project_l2_ball(u, 0.5), x, 3.0)
    torch.testing.assert_close(shrunk, x * (1 - 1.5 / x.norm(dim=1, keepdim=True)).relu())
