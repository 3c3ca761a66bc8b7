"""The pieces of `auto` that have an independent answer."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from torchsep.methods.auto.stages.bands import _Bands
from torchsep.methods.auto.stages.bearings import _times
from torchsep.methods.auto.stages.fits import window_fits
from torchsep.methods.auto.stages.patches import Frames, Patches
from torchsep.methods.auto.stages.pools import Pools
from torchsep.methods.auto.starts import far_delay
from torchsep.metrics import snr
from torchsep.synthetic import layered_shot


def test_the_local_fit_solves_its_normal_equations():
    basis = torch.randn(50, 2, dtype=torch.complex128)
    gains = torch.tensor([0.02 + 0.01j, -0.01 + 0.03j], dtype=torch.complex128)
    left = basis @ gains
    (mm, tm), (_, tt) = basis.mH @ basis
    lm, lt = basis.mH @ left
    products = [mm.real, tt.real, left.norm() ** 2, *torch.view_as_real(torch.stack([lm, lt, tm]))]
    fit = window_fits(torch.hstack(products).view(1, 9, 1, 1).expand(1, 9, 16, 16))[0][0, :, 8, 8]
    assert (torch.view_as_complex(fit.view(2, 2).contiguous()).conj() - gains).norm() < 0.001


@settings(max_examples=15)
@given(st.integers(1, 40), st.integers(1, 70), st.sampled_from([(16, 32), (32, 32), (8, 64)]))
def test_patches_are_a_parseval_frame(traces, samples, size):
    x = torch.randn(2, traces, samples, dtype=torch.float64)
    patches = Patches((traces, samples), size, x)
    coefficients = patches.forward(x)
    other = torch.randn_like(coefficients)
    torch.testing.assert_close(patches.adjoint(coefficients), x)
    torch.testing.assert_close((coefficients * other).sum(), (x * patches.adjoint(other)).sum())


@settings(max_examples=15)
@given(st.integers(1, 6), st.integers(1, 150), st.sampled_from([32, 64]))
def test_frames_are_a_parseval_frame(traces, samples, size):
    x = torch.randn(2, traces, samples, dtype=torch.float64)
    frames = Frames(samples, size, x)
    coefficients = frames.forward(x)
    other = torch.randn_like(coefficients)
    torch.testing.assert_close(frames.adjoint(coefficients), x)
    torch.testing.assert_close((coefficients * other).sum(), (x * frames.adjoint(other)).sum())


def test_each_band_gets_its_own_gain():
    model = torch.randn(1, 16, 512, dtype=torch.float64)
    gains = torch.where(torch.fft.rfftfreq(512) < 0.25, 0.5 + 0j, -0.3j)
    left = torch.fft.irfft(torch.fft.rfft(model) * gains)
    frames = Frames(512, 64, model)
    bands = _Bands(frames.forward(left), frames.forward(model))
    fits, _, _ = bands.fits(torch.ones_like(bands.where))
    low, high = (torch.complex(*fits[0, 2, :, 2, 8, band]).conj().item() for band in (3, 12))
    assert (low, high) == pytest.approx((0.5, -0.3j), abs=0.03)


def test_the_bearings_find_the_first_multiple_and_the_level_before_it():
    predicted = (torch.arange(64) >= 30).float().view(1, 1, 1, 64).expand(1, 1, 8, 64)
    faint, loud = (_times(size + predicted, predicted, size + 0 * predicted) for size in (0.01, 1))
    begun, *_, before = faint
    assert (begun[..., :30] == 0).all()
    assert (begun[..., 32:] > 0.85).all()
    assert before[0, 0, 4, 50] < loud[-1][0, 0, 4, 50] - 1


def test_a_patch_has_the_magnitudes_of_numpys_transform():
    x = torch.randn(16, 32, dtype=torch.float64)
    found = Patches((16, 32), (16, 32), x).forward(x)[1, 1].norm(dim=0).view(16, 16)
    across, down = (np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in (16, 32))
    spectrum = np.fft.fft2(x.numpy() * np.outer(across, down), (16, 64))[:, 1:32:2]
    np.testing.assert_allclose(found, np.abs(np.fft.fftshift(spectrum, 0)) / 16, atol=1e-12)


def test_a_dip_is_pooled_over_its_frequencies_and_not_with_another():
    pools = Pools((1, 1), (32, 16), (8, 4), torch.zeros(()))
    spike = torch.zeros(32, 16)
    spike[16 + 3, 2] = 1  # about 1.2 samples per trace
    event = pools.sums(spike.view(1, 1, 1, 1, -1), torch.arange(512).view(1, 1, 1, 1, -1))
    event = event[:, :, 2].view(32, 16)
    assert event[16 + 6, 4] > 100 * max(event[16 - 6, 4], event[16, 4])


def test_a_late_wavelet_is_found():
    shot = layered_shot(traces=48, samples=384)
    data, multiples = shot.data / shot.data.std(), shot.multiples / shot.multiples.std()
    late = torch.nn.functional.pad(multiples, (30, 0))[:, :384]
    delays = far_delay(data.expand(2, -1, -1), torch.stack([late, multiples])[:, None])
    assert delays.flatten().tolist() == [pytest.approx(-30, abs=1), 0]


def test_the_banded_mean_over_patches_is_scipys_gaussian():
    values = torch.randn(1, 2, 40, 100, 3, dtype=torch.float64)
    pools = Pools((40, 100), (32, 16), (8, 4), values)
    expected = gaussian_filter(values, (2.5, 3.5), mode="constant", radius=(7, 10), axes=(2, 3))
    assert snr(torch.from_numpy(expected), pools.around(values, 1)) > 40
