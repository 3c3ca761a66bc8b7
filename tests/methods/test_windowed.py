import torch

from torchsep.methods import Windowed
from torchsep.metrics import relative_error


def test_a_window_matches_dense_weighted_least_squares():
    data, prediction = torch.randn(2, 8, 32, dtype=torch.float64)
    prediction[:, [0, -1]] = 0
    result = Windowed(window=(8, 32), taps=3, damping=0, match=False)(data, prediction)
    rows, columns = (torch.sin(torch.pi * (torch.arange(n) + 0.5) / n) for n in (8, 32))
    root = torch.outer(rows, columns).flatten()  # the middle window's taper is its square
    matrix = torch.stack([prediction.roll(delay, 1).flatten() for delay in (-1, 0, 1)], 1)
    expected = torch.linalg.lstsq(matrix * root[:, None], data.flatten() * root).solution
    torch.testing.assert_close(result.filters[1, 1, 0, 0], expected, rtol=0, atol=2e-4)


def test_a_multichannel_filter_undoes_a_sideways_shift():
    prediction = torch.randn(6, 12, 64)
    data = prediction[:, [*range(1, 12), 11]]
    single, multi = (
        Windowed(neighbours=n, damping=0, match=False, ndim=3)(data, prediction) for n in (0, 1)
    )
    assert (
        relative_error(data, multi.multiples) < 1e-3 < 0.5 < relative_error(data, single.multiples)
    )


def test_l1_is_not_drawn_to_a_strong_primary():
    multiples, primaries = torch.randn(16, 128), torch.zeros(16, 128)
    primaries[:, 60] = 20 * multiples[:, 60]
    errors = [
        relative_error(multiples, method(primaries + multiples, 0.8 * multiples).multiples)
        for method in (Windowed(norm=norm, damping=0, match=False) for norm in ("l1", "l2"))
    ]
    assert errors[0] < 0.1 * errors[1]
