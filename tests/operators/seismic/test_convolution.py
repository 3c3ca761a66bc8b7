import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.operators import MultidimensionalConvolution, dot_test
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
