import torch

from tests.prediction.lines import INTERVAL, rays, removed
from torchsep.methods import Windowed
from torchsep.prediction.inversion.subtraction import subtract_locally

METHOD = Windowed()


def scores(spoil, unshot=0.0):
    """Return the decibels removed by the prediction, by the method, and by the two together."""
    line, shots = rays(), slice(8, 9)
    data, prediction = line.data[8], spoil((line.data - line.primaries)[8])
    blended = subtract_locally(METHOD, data, prediction, torch.full([24], unshot), INTERVAL)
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
