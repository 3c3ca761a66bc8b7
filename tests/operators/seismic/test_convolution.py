import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.operators import BandedConvolution, MultidimensionalConvolution, dot_test
from torchsep.operators.seismic import convolution


@given(st.tuples(*[st.integers(1, 4)] * 3), st.integers(1, 40))
def test_matches_a_sum_of_direct_convolutions(sides, samples):
    shots, positions, receivers = sides
    x = torch.randn(shots, positions, samples, dtype=torch.float64)
    kernel = torch.randn(positions, receivers, samples, dtype=torch.float64)
    expected = np.zeros((shots, receivers, samples))
    for s, k, r in np.ndindex(sides):
        expected[s, r] += np.convolve(x[s, k].numpy(), kernel[k, r].numpy())[:samples]
    operator = MultidimensionalConvolution(kernel, shots)
    np.testing.assert_allclose(operator(x).numpy(), expected, atol=1e-11)
    assert dot_test(operator) < 1e-11


def test_blocks_of_shots_change_nothing(monkeypatch):
    x = torch.randn(5, 5, 30)
    whole = MultidimensionalConvolution(x)(x)
    monkeypatch.setattr(convolution, "_rows", lambda x: 2)
    torch.testing.assert_close(MultidimensionalConvolution(x)(x), whole)


def test_gradients_reach_the_kernel():
    x, kernel = torch.randn(2, 2, 2, 5, dtype=torch.float64)
    assert torch.autograd.gradcheck(
        lambda kernel: MultidimensionalConvolution(kernel)(x), kernel.requires_grad_()
    )


def test_a_gather_is_no_kernel():
    with pytest.raises(InputError, match="positions, receivers, samples"):
        MultidimensionalConvolution(torch.zeros(4, 9))


def test_a_banded_convolution_is_the_sum_that_its_formula_gives():
    kernel, x, ahead = (torch.randn(shape).double() for shape in ((3, 5, 7), (5, 7), 3))
    expected = np.zeros((5, 7))
    for k, r in np.ndindex(5, 5):
        if abs(k - r) < 3:
            weight = float(ahead[r - k]) if r > k else 1
            expected[r] += weight * np.convolve(x[k], kernel[abs(k - r), max(k, r)])[:7]
    np.testing.assert_allclose(BandedConvolution(kernel, ahead)(x), expected, atol=1e-12)
