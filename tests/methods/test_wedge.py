import pytest
import torch

from torchsep.methods import Wedge
from torchsep.methods.fitting.gains import BoundedGains
from torchsep.methods.fitting.tapers import Tapers
from torchsep.operators import Curvelet


@pytest.mark.parametrize("fit", ["domain", "wedge"])
def test_gains_match_dense_least_squares(fit):
    data, *predictions = torch.randn(3, 24, 32, dtype=torch.float64)
    frame = Curvelet((24, 32))
    result = Wedge(fit=fit, damping=0, frame=frame, match=False)(data, predictions)
    coefficients = frame(torch.stack([data, *predictions]))
    number = 0 if fit == "domain" else 3
    if fit == "wedge":
        coefficients = frame.views(coefficients)[1][2].flatten(1)
    expected = torch.linalg.lstsq(coefficients[1:].T, coefficients[0]).solution
    torch.testing.assert_close(result.filters["gains"][number].flatten(), expected)


def test_windows_follow_a_gain_that_one_per_wedge_cannot():
    prediction = torch.randn(64, 128)
    data = prediction * torch.linspace(0.3, 2, 128)
    whole, local = (
        Wedge(fit=fit, window=(32, 32), damping=0.1)(data, prediction).primaries.norm()
        for fit in ("wedge", "windows")
    )
    assert local < 0.3 * whole


def test_undoes_a_gain_and_rotation_per_wedge_to_rounding_error():
    frame = Curvelet((32, 48), scales=3, angles=8)
    prediction = torch.randn(32, 48, dtype=torch.float64)
    gains = torch.polar(*(torch.rand(2, len(frame.bands), dtype=torch.float64) + 0.5))
    gains[0] = 0.8  # the low-pass band has no phase
    data = frame.adjoint(frame.spread(gains) * frame(prediction))
    method = Wedge(fit="wedge", damping=0, iterations=100, frame=frame, match=False)
    result = method(data, prediction)
    assert result.primaries.norm() < 1e-12 * data.norm()
    torch.testing.assert_close(torch.cat(result.filters["gains"]).flatten(), gains)


def test_the_bounded_fit_is_the_best_of_a_dense_search():
    model, data = torch.randn(2, 1, 1, 1, 50, dtype=torch.complex128)
    fit = BoundedGains(model, torch.tensor(0.5).double(), torch.tensor(0.4).double())
    gains = 1 + fit.update(fit.zeros(), data - model)
    grid = torch.cartesian_prod(torch.linspace(1 / 1.5, 1.5, 200), torch.linspace(-0.4, 0.4, 200))
    best = (data - torch.polar(*grid.T)[:, None] * model).abs().amin(-2, keepdim=True)
    torch.testing.assert_close((data - gains * model).abs(), best, rtol=0, atol=5e-3)


@pytest.mark.parametrize("match", [True, False])
def test_a_bulk_shift_beyond_the_global_filter(match):
    first, second = torch.nn.functional.pad(torch.randn(2, 16, 120), (40, 40))
    predictions = [first.roll(-30, 1), second.roll(22, 1)]
    result = Wedge(max_shift=35, match=match)(first + second, predictions)
    assert result.filters["shift"].tolist() == [30, -22]
    assert result.primaries.norm() < 0.01 * first.norm()


@pytest.mark.parametrize(("grid", "counts"), [((7, 30), (2, 5)), ((3, 4, 9), (5, 1, 3))])
def test_tapers_sum_to_one(grid, counts):
    ones = torch.ones(counts)
    torch.testing.assert_close(Tapers(grid, counts, ones).blend(ones), torch.ones(grid))
