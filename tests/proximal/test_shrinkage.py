import pytest
import pywt
import torch

from torchsep.proximal import soft_threshold

DTYPES = [torch.float64, torch.complex128]


@pytest.mark.parametrize("dtype", DTYPES)
def test_matches_pywavelets(dtype):
    x = torch.randn(100, dtype=dtype)
    expected = torch.from_numpy(pywt.threshold(x.numpy(), 0.6, "soft"))
    torch.testing.assert_close(soft_threshold(x, 0.6), expected)


@pytest.mark.parametrize("dtype", DTYPES)
def test_derivatives_with_zeros_among_the_input(dtype):
    x = torch.randn(2, 12, dtype=dtype)
    x[0, :3] = 0
    inputs = (x.requires_grad_(), (torch.rand(12, dtype=torch.float64) + 0.1).requires_grad_())
    assert torch.autograd.gradcheck(soft_threshold, inputs, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(soft_threshold, inputs)


def test_a_zero_threshold_at_zero_has_finite_gradients():
    x = torch.zeros(3, dtype=torch.complex64, requires_grad=True)
    threshold = torch.tensor([0.0, 1e-30, 1e6], requires_grad=True)
    soft_threshold(x, threshold).real.sum().backward()
    assert x.grad.isfinite().all()
    assert threshold.grad.isfinite().all()
