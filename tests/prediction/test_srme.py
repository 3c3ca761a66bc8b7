from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import convolve2d

from torchsep import InputError
from torchsep.methods import Global
from torchsep.metrics import snr
from torchsep.prediction import iterative_srme, predict_gather, predict_line
from torchsep.synthetic import Earth, layered_shot


@pytest.fixture(scope="module")
def shot():
    earth = Earth([150, 260], [1500, 1600, 1900], [1000, 2400, 2800])
    return layered_shot(earth, 80, 256, spacing=10, frequency=20, spread="end-on")


def test_a_line_joins_the_datas_receiver_to_the_primaries_shot():
    data, primaries = np.zeros((2, 4, 4, 10), np.float32)
    data[0, 2, 3], primaries[2, 1, 4], primaries[2, 3, 8] = 2, 3, 5  # the last arrives too late
    expected = np.zeros_like(data)
    expected[0, 1, 7] = -6
    np.testing.assert_allclose(predict_line(data, primaries), expected, atol=1e-5)


@given(st.integers(2, 9), st.integers(1, 12), st.integers(0, 3), st.booleans())
def test_a_gather_matches_a_direct_convolution(traces, samples, gap, split):
    half = np.random.default_rng(0).normal(size=(gap + traces, samples))
    half[:gap] = 0
    steps = np.arange(1 - len(half), len(half))
    whole = half[abs(steps)]
    expected = -convolve2d(whole, whole)[len(half) - 1 :][: len(whole), :samples]
    kept = np.flatnonzero((abs(steps) if split else -steps) >= gap)[::-1]
    predicted = predict_gather(whole[kept], 12.5 * steps[kept])
    np.testing.assert_allclose(predicted, expected[kept], atol=1e-9)


def test_offsets_off_the_grid_or_rounded(shot):
    fine = layered_shot(traces=200, samples=256, spacing=3.125, spread="end-on")
    expected = predict_gather(fine.data, fine.offsets)[2::4] / 4
    predicted = predict_gather(fine.data[2::4], fine.offsets[2::4].round())
    assert snr(expected[:30], predicted[:30]) > 25


def test_filling_the_near_offsets_helps(shot):
    complete = predict_gather(shot.data, shot.offsets)[6:]
    assert snr(shot.prediction[6:50], complete[:44]) > 20
    far = shot.data[6:], shot.offsets[6:]
    filled = predict_gather(*far, interval=shot.interval)
    assert snr(complete, filled) > snr(complete, predict_gather(*far)) + 10


@pytest.mark.parametrize("scale", [1, 1e-22])
def test_iterating_helps(shot, scale):
    predict = partial(predict_gather, offsets=shot.offsets)
    data = shot.data.numpy() * np.float32(scale)
    one, three = (
        snr(shot.primaries, iterative_srme(data, method, passes, predict=predict).primaries / scale)
        for method, passes in (("global", 1), (Global(), 3))
    )
    assert three > one + 2 > snr(shot.primaries, shot.data) + 6


def test_batches_gradients_and_devices():
    data = torch.randn(2, 3, 3, 6, dtype=torch.float64, requires_grad=True)
    gather = partial(predict_gather, offsets=[20, 30, 40], interval=0.004)
    for predict in (predict_line, gather):
        torch.testing.assert_close(predict(data)[1], predict(data[1]))
        assert torch.autograd.gradcheck(predict, data, fast_mode=True)
        assert predict(data.to("meta")).shape == data.shape


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: predict_line(torch.ones(3, 4, 5)), "3 shots and 4 receivers"),
        (lambda: predict_line(torch.ones(3, 5)), "shots, receivers, samples"),
        (lambda: predict_line(torch.ones(3, 3, 5), torch.ones(3, 3, 4)), "same traces"),
        (lambda: predict_line(torch.full((2, 2, 5), torch.nan)), "NaN"),
        (lambda: predict_gather(torch.ones(3, 5), [0, 0, 0]), "same offset"),
        (lambda: predict_gather(torch.ones(3, 5), [0, 10]), "one offset for each"),
        (lambda: iterative_srme(torch.ones(3, 3, 5), match=False), "must be matched"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
