"""The orthonormal wavelet basis, against PyWavelets and its own dense matrix."""

import math

import numpy as np
import pytest
import pywt
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.operators import Wavelet
from torchsep.operators.frames.wavelets.filters import orthonormal_filters

ORTHOGONAL = [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]

pytestmark = pytest.mark.filterwarnings("ignore:Level value")


def noise(*shape):
    return torch.randn(*shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


def assert_equals_pywavelets(shape, wavelet, levels):
    x, frame = noise(*shape), Wavelet(shape, wavelet, levels)
    coarse, *scales = pywt.wavedecn(x.numpy(), wavelet, "periodization", levels)
    expected = [[coarse], *([scale[key] for key in sorted(scale)] for scale in scales)]
    for views, bands in zip(frame.views(frame(x)), expected, strict=True):
        for view, band in zip(views, bands, strict=True):
            np.testing.assert_allclose(view, band, rtol=0, atol=1e-9)


def test_every_orthogonal_filter_is_exact_and_equals_pywavelets():
    x = noise(37, 130)
    for name in ORTHOGONAL:
        frame = Wavelet(x.shape, name)
        assert (frame.adjoint(frame(x)) - x).abs().max() < 1e-13, name
        assert abs(orthonormal_filters(name)[1].sum()) < 1e-14, name
        assert_equals_pywavelets((136,), name, 2)


@pytest.mark.parametrize(
    ("shape", "wavelet", "levels"),
    [
        ((64,), "db3", 6),
        ((24, 104), ("haar", "sym8"), 3),
        ((4, 8), "coif5", 2),
        ((8, 20, 36), ["db2", "coif1", "sym5"], 2),
    ],
)
def test_bands_equal_pywavelets(shape, wavelet, levels):
    assert_equals_pywavelets(shape, wavelet, levels)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 35), min_size=1, max_size=3).filter(lambda s: math.prod(s) < 400),
    st.sampled_from(ORTHOGONAL),
    st.sampled_from([torch.float32, torch.float64]),
)
def test_matrix_is_square_and_orthogonal_on_any_shape(shape, wavelet, dtype):
    frame, identity = Wavelet(shape, wavelet), torch.eye(math.prod(shape), dtype=dtype)
    matrix = frame(identity.view(-1, *shape))
    close = {"rtol": 0, "atol": 100 * torch.finfo(dtype).eps}
    torch.testing.assert_close(matrix.T @ matrix, identity, **close)
    torch.testing.assert_close(frame.adjoint(identity).flatten(1), matrix.T, **close)


def test_each_band_holds_the_wave_that_it_describes():
    frame = Wavelet((64, 128), "sym12", 3)
    places = torch.cartesian_prod(torch.arange(64.0), torch.arange(128.0)).view(64, 128, 2)
    for index, band in enumerate(frame.bands):
        frequency = sum(band.frequencies) / 2 * torch.tensor(band.direction or (1.0, 1.0))
        wave = torch.cos(2 * math.pi * places @ frequency + 0.3)
        parts = frame(wave).split([band.size for band in frame.bands])
        assert parts[index].square().sum() > 0.9 * wave.square().sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelet": "dmey"}, "truncated.*sym20"),
        ({"wavelet": "bior4.4"}, "biorthogonal.*Give an orthogonal"),
        ({"wavelet": "morl"}, "no discrete wavelet"),
        ({"wavelet": 4}, "by name"),
        ({"wavelet": ["db2"] * 3}, "3 wavelets for 2 axes"),
        ({"levels": 6}, "fits is 5"),
        ({"levels": 1.5}, "whole number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Wavelet((8, 20), **options)


def test_autocast_and_a_bad_neighbour_in_the_batch_change_nothing():
    frame, x = Wavelet((19, 32)), noise(3, 19, 32).float()
    expected = frame(x[1])
    x[::2] = math.nan
    with torch.autocast("cpu"):
        torch.testing.assert_close(frame(x)[1], expected)
