import numpy as np
import pytest
from torch.nn import functional

from tests.prediction.lines import ricker
from torchsep.methods import Global
from torchsep.metrics import snr
from torchsep.synthetic import layered_shot


def test_matches_dense_least_squares_up_to_the_ends_of_the_record():
    data, *predictions = np.random.default_rng(0).normal(size=(3, 4, 30))
    columns = [
        np.concatenate([np.convolve(trace, spike, "same") for trace in prediction])
        for prediction in predictions
        for spike in np.eye(7)
    ]
    matrix = np.stack(columns, 1)
    expected = matrix @ np.linalg.lstsq(matrix, data.ravel())[0]
    result = Global(taps=7, damping=0, reweightings=0)(data, predictions)
    np.testing.assert_allclose(result.multiples.ravel(), expected, atol=1e-10)
    assert result.filters.shape == (2, 7)


def test_a_loud_primary_does_not_bias_the_filter():
    multiples = np.random.default_rng(0).normal(size=(32, 400))
    data = multiples.copy()
    data[:, 100:110] *= 20
    weighted, plain = (
        np.linalg.norm(
            Global(reweightings=n)(data, -np.roll(multiples, 3, 1)).multiples - multiples
        )
        for n in (2, 0)
    )
    assert weighted < 0.4 * plain


def test_without_the_match_it_subtracts():
    data, prediction = np.random.default_rng(0).normal(size=(2, 4, 30))
    np.testing.assert_allclose(Global(match=False)(data, prediction).primaries, data - prediction)


@pytest.mark.parametrize("late", [-38, 20, 38, 75])
def test_a_wavelet_far_too_late_is_reached(late):
    shot = layered_shot(traces=48, samples=512)
    multiples = shot.data - shot.primaries
    prediction = -3 * functional.pad(multiples, (late, -late))
    result = Global()(shot.data, prediction)
    assert result.delays.tolist() == [-late]
    on_time = Global()(shot.data, multiples).multiples
    assert snr(multiples[:, :400], result.multiples[:, :400]) > snr(multiples, on_time) - 2.5


@pytest.mark.parametrize("floor", [25, 40, 60])
def test_a_prediction_is_not_moved_onto_the_sea_floor(floor):
    """In shallow water, multiples that are early by the sea floor's time look like the data."""
    series = np.zeros((2, 400))
    series[:, floor::floor] = (-0.4) ** np.arange(399 // floor)
    series[1, floor] = 0
    wavelet = ricker(0.06, 31).numpy()
    data, multiples = (np.tile(np.convolve(row, wavelet, "same"), (32, 1)) for row in series)
    result = Global()(data, multiples)
    assert not result.delays.any()
    assert snr(data - multiples, result.primaries) > 20
