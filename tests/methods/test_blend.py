import pytest
import torch

from tests.prediction.lines import rays, removed
from torchsep import InputError
from torchsep.methods import Blend, Windowed

METHOD = Windowed()


def scores(spoil, unshot=0.0):
    """Return the decibels removed by the prediction, by the method, and by the two together."""
    line, shots = rays(), slice(8, 9)
    data, prediction = line.data[8], spoil((line.data - line.primaries)[8])
    blended = Blend(METHOD, period=14, distrust=torch.full([24], unshot))(
        data, prediction
    ).multiples
    estimates = prediction, METHOD(data, prediction).multiples, blended
    return [removed(line, multiples.expand_as(line.data), shots) for multiples in estimates]


def test_an_exact_prediction_is_harmed_less_than_by_the_method_alone():
    _, alone, blended = scores(lambda multiples: multiples)
    assert blended > alone + 3


def test_a_poor_prediction_is_left_to_the_method():
    predicted, alone, blended = scores(lambda multiples: 0.6 * multiples.roll(2, -1))
    assert blended > max(predicted + 6, alone - 1)


def test_the_method_is_followed_further_where_no_shot_was_fired():
    assert scores(lambda multiples: multiples, 1.0)[2] < scores(lambda multiples: multiples)[2] - 2


@pytest.mark.parametrize("odds", [-50.0, 50.0])
def test_its_two_ends_are_the_prediction_and_most_of_the_method(odds):
    data = rays().data[8]
    prediction = 0.7 * (data - rays().primaries[8])
    found = Blend(METHOD, coefficients=[odds, 0, 0, 0, 0, 0])(data, prediction).multiples
    expected = prediction.lerp(METHOD(data, prediction).multiples, 0.8 * (odds > 0)) * (data != 0)
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=0)


def test_the_coefficients_can_be_learned():
    blend = Blend(METHOD, coefficients=torch.nn.Parameter(torch.zeros(6)), distrust=torch.ones(24))
    data, primaries = rays().data[8], rays().primaries[8]
    (blend(data, 0.5 * (data - primaries)).primaries - primaries).square().sum().backward()
    assert [name for name, _ in blend.named_parameters()] == ["coefficients"]
    assert blend.coefficients.grad[0] < 0  # the method is the better one here


def test_the_wrong_number_of_coefficients_is_refused():
    with pytest.raises(InputError, match="Give 6 numbers"):
        Blend(METHOD, coefficients=[1.0, 2.0])
