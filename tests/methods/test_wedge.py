import pytest
import torch

from torchsep.methods import Wedge
from torchsep.methods.tapers import Tapers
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
    torch.testing.assert_close(result.filters[number].flatten(), expected)


def test_windows_follow_a_gain_that_one_per_wedge_cannot():
    prediction = torch.randn(64, 128)
    data = prediction * torch.linspace(0.3, 2, 128)
    whole, local = (
        Wedge(fit=fit, window=(32, 32), damping=0.1)(data, prediction).primaries.norm()
        for fit in ("wedge", "windows")
    )
    assert local < 0.3 * whole


@pytest.mark.parametrize(("grid", "counts"), [((7, 30), (2, 5)), ((3, 4, 9), (5, 1, 3))])
def test_tapers_sum_to_one(grid, counts):
    ones = torch.ones(counts)
    torch.testing.assert_close(Tapers(grid, counts, ones).blend(ones), torch.ones(grid))
