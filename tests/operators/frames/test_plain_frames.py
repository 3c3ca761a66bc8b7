"""The Fourier, cosine and identity frames, against their definitions."""

import math
from functools import reduce

import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st

from torchsep.operators import Cosine, Fourier, Identity, dot_test

SHAPES = [(1,), (2,), (9,), (6, 1), (5, 8), (4, 7), (3, 4, 6)]


def noise(*shape):
    return torch.randn(*shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("kind", [Fourier, Cosine, Identity])
@settings(max_examples=20, deadline=None, derandomize=True)
@given(shape=st.lists(st.integers(1, 8), min_size=1, max_size=3))
@example(shape=[1, 1])
def test_parseval_and_atom_norms_on_any_shape(kind, shape):
    frame = kind(shape)
    spikes = torch.eye(math.prod(shape), dtype=torch.float64).view(-1, *shape)
    matrix = frame(spikes)
    torch.testing.assert_close(frame.adjoint(matrix), spikes, rtol=0, atol=1e-14)
    torch.testing.assert_close(frame.atom_norms(spikes), matrix.norm(dim=0), rtol=0, atol=1e-14)
    assert dot_test(frame) < 1e-12


@pytest.mark.parametrize("shape", SHAPES)
def test_fourier_is_numpys_half_spectrum(shape):
    frame, x = Fourier(shape), noise(*shape)
    gains = np.where(2 * np.arange(shape[-1] // 2 + 1) % shape[-1], math.sqrt(2), 1)
    spectrum = torch.cat([band for (band,) in frame.views(frame(x))], -1)
    np.testing.assert_allclose(spectrum, gains * np.fft.rfftn(x.numpy(), norm="ortho"), atol=1e-14)


def test_fourier_sees_a_phase_rotation_as_one_factor_for_either_dip():
    frame, trace, time = Fourier((8, 16)), torch.arange(8.0)[:, None] / 8, torch.arange(16.0) / 16
    phases = 2 * math.pi * torch.stack([3 * time + trace, 5 * time - 2 * trace]).double()
    rotated = frame((phases + 0.7).cos().sum(0))
    torch.testing.assert_close(rotated, frame(phases.cos().sum(0)) * complex(np.exp(0.7j)))


def test_fourier_bands_give_their_frequencies():
    edges = [band.frequencies for band in Fourier((8,)).bands]
    assert edges == [(0, 0), (1 / 8, 3 / 8), (0.5, 0.5)]


@pytest.mark.parametrize("shape", SHAPES)
def test_cosine_is_the_orthonormal_dct_ii(shape):
    def matrix(n):
        k = np.arange(n)[:, None]
        return np.cos(np.pi * k * (k.T + 0.5) / n) * np.sqrt(np.where(k, 2, 1) / n)

    x = noise(*shape)
    expected = reduce(np.kron, map(matrix, shape)) @ x.numpy().ravel()
    np.testing.assert_allclose(Cosine(shape)(x), expected, rtol=0, atol=1e-13)


def test_identity_returns_copies():
    frame, x = Identity((3, 4)), noise(3, 4)
    frame(x).zero_()
    frame.adjoint(x.flatten()).zero_()
    assert torch.equal(frame(x), noise(3, 4).flatten())
