import numpy as np
import pytest
import torch
from scipy.interpolate import RegularGridInterpolator

from torchsep import InputError
from torchsep.operators import NonstationaryFilter, dot_test


def test_is_the_sum_of_equation_3():
    templates, filters = torch.randn(2, 3, 8), torch.randn(5, 3, 8)
    expected = torch.zeros(3, 8)
    for tap, (template, delay) in enumerate([(0, 0), (0, 1), (1, -2), (1, -1), (1, 0)]):
        for t in range(max(delay, 0), 8 + min(delay, 0)):
            expected[:, t] += filters[tap, :, t] * templates[template, :, t - delay]
    operator = NonstationaryFilter(templates, (2, 3), (0, 2))
    torch.testing.assert_close(operator(filters), expected)
    torch.testing.assert_close(operator(operator.identity()), templates.sum(0))


@pytest.mark.parametrize("shape", [(7, 10), (6, 9), (8, 12), (4, 7, 10)])
def test_filters_are_linear_between_knots(shape):
    spacing = (2, 3, 4)[-len(shape) :]
    operator = NonstationaryFilter(torch.ones(1, *shape), 1, spacing=spacing, ndim=len(shape))
    knots = torch.randn(operator.input_shape, dtype=torch.float64)
    places = [step * np.arange(count) for step, count in zip(spacing, knots[0].shape, strict=True)]
    between = RegularGridInterpolator(places, knots[0].numpy())
    np.testing.assert_allclose(operator(knots), between(tuple(np.indices(shape))))
    assert dot_test(operator) < 1e-12


@pytest.mark.parametrize(
    ("options", "words"),
    [({"taps": (1, 2, 3)}, "one per template"), ({"lead": 3}, "below"), ({"ndim": 3}, "Stack")],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        NonstationaryFilter(torch.ones(2, 4, 5), **{"taps": 3} | options)
