import numpy as np

from torchsep.methods import Global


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
