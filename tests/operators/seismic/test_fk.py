import numpy as np
import pytest
import torch

from torchsep import InputError
from torchsep.operators import FK


@pytest.mark.parametrize("cycles", [0.01, -0.025])
def test_a_plane_wave_lies_at_its_hertz_and_cycles_per_metre(cycles):
    operator = FK((20, 125), 10.0, 0.004)
    places, times = 10.0 * torch.arange(20)[:, None], 0.004 * torch.arange(125)
    spectrum = operator(torch.cos(2 * torch.pi * (30 * times - cycles * places))).abs()
    row, column = divmod(int(spectrum.argmax()), spectrum.shape[1])
    assert operator.wavenumbers[row].item() == pytest.approx(cycles)
    assert operator.frequencies[column].item() == pytest.approx(30)


@pytest.mark.parametrize("padded", [(6, 10), (7, 11), (9, 16)])
def test_it_is_parseval_and_the_transform_of_pylops(padded):
    operator, x = FK((6, 10), 12.5, 0.004, padded), torch.randn(6, 10, dtype=torch.float64)
    torch.testing.assert_close(operator.adjoint(operator(x)), x)
    assert operator(x).norm().item() == pytest.approx(x.norm().item())

    theirs = pytest.importorskip("pylops.signalprocessing").FFT2D(
        (6, 10), nffts=padded, sampling=(12.5, 0.004), real=True, dtype="float64"
    )
    rows = -np.round(operator.wavenumbers.numpy()[:, 0] * 12.5 * padded[0]).astype(int)
    np.testing.assert_allclose(operator(x), (theirs @ x.numpy())[rows], atol=1e-12)  # k is reversed
    np.testing.assert_allclose(operator.frequencies, theirs.f2, rtol=1e-6)


@pytest.mark.parametrize("bad", [{"padded": (5, 20)}, {"spacing": 0}, {"shape": (6,)}], ids=str)
def test_bad_arguments(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        FK(**{"shape": (6, 10), "spacing": 12.5, "interval": 0.004} | bad)
