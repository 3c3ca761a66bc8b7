import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.operators import Convolution, dot_test

RANDOM = np.random.default_rng(0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(1, 40), st.floats(0, 0.99))
def test_it_is_numpys_convolution_with_a_wavelet_for_each_trace(samples, taps, share):
    x, wavelets = RANDOM.normal(size=(2, samples)), RANDOM.normal(size=(2, taps))
    lead = int(share * taps)
    operator = Convolution(x.shape, wavelets, lead)
    expected = [np.convolve(*pair)[lead:][:samples] for pair in zip(x, wavelets, strict=True)]
    np.testing.assert_allclose(operator(torch.tensor(x)), expected, atol=1e-12)
    assert dot_test(operator) < 1e-12


@pytest.mark.parametrize("taps", [6, 7])
def test_it_is_centred_by_default(taps):
    x, wavelet = RANDOM.normal(size=20), RANDOM.normal(size=taps)
    found = Convolution((20,), wavelet)(torch.tensor(x))
    np.testing.assert_allclose(found, np.convolve(x, wavelet, "same"), atol=1e-12)


def test_the_lead_is_the_offset_of_pylops():
    x, wavelet = RANDOM.normal(size=(3, 20)), RANDOM.normal(size=7)
    theirs = pytest.importorskip("pylops.signalprocessing").Convolve1D(x.shape, wavelet, offset=2)
    ours = Convolution(x.shape, wavelet, lead=2)
    np.testing.assert_allclose(ours(torch.tensor(x)), theirs @ x, atol=1e-12)
    np.testing.assert_allclose(ours.adjoint(torch.tensor(x)), theirs.H @ x, atol=1e-12)


@pytest.mark.parametrize(
    ("wavelet", "lead", "words"),
    [(np.ones((2, 5)), 0, "one row"), ([1, np.nan], 0, "finite"), ([1, 2], 2, "below the taps")],
)
def test_bad_arguments(wavelet, lead, words):
    with pytest.raises(InputError, match=words):
        Convolution((3, 20), wavelet, lead)
