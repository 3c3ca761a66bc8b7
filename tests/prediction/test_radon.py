import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.metrics import snr
from torchsep.operators import ParabolicRadon, dot_test
from torchsep.prediction import find_onset, predict_radon

INTERVAL, SAMPLES = 0.004, 200
OFFSETS = np.random.default_rng(0).uniform(-2000, 2000, 30)


def event(time, moveout):
    delay = time + moveout * (OFFSETS[:, None] / abs(OFFSETS).max()) ** 2
    phase = (np.pi * 25 * (INTERVAL * np.arange(SAMPLES) - delay)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


PRIMARIES = event(0.15, 0) - 0.7 * event(0.42, 0)
MULTIPLES = event(0.35, 0.13) - event(0.5, 0.22)
DATA = PRIMARIES + MULTIPLES


def test_operator_draws_parabolas_that_do_not_wrap_round():
    radon = ParabolicRadon(OFFSETS, [-0.2, 0.301], SAMPLES, INTERVAL)
    model = torch.tensor(np.stack([event(0.1, 0)[0], event(0.7, 0)[0]]))
    np.testing.assert_allclose(radon(model), event(0.1, -0.2) + event(0.7, 0.301), atol=1e-6)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(1, 9), st.integers(2, 40))
def test_adjoint_on_any_shape(traces, count, samples):
    radon = ParabolicRadon(OFFSETS[:traces], np.linspace(-0.01, 0.03, count), samples, INTERVAL)
    assert dot_test(radon) < 1e-12


def test_reweighting_sharpens_the_model_on_irregular_offsets():
    plain = snr(MULTIPLES, predict_radon(DATA, OFFSETS, INTERVAL, reweightings=0))
    sharp = snr(MULTIPLES, predict_radon(DATA, OFFSETS, INTERVAL))
    assert plain > 8
    assert sharp > max(plain + 3, 15)


def test_more_traces_than_parabolas():
    offsets, data = np.tile(OFFSETS, 2), np.tile(DATA, (2, 1))
    options = {"moveouts": (-0.04, 0.26), "reweightings": 0}
    twice = predict_radon(data, offsets, INTERVAL, damping=0.02, **options)
    once = predict_radon(DATA, OFFSETS, INTERVAL, damping=0.01, **options)
    np.testing.assert_allclose(twice[:30], once, atol=1e-9)


def test_mutes_and_dead_traces_stay_zero_and_do_not_look_curved():
    data = DATA.copy()
    data[abs(OFFSETS) > 1000, :65] = data[3] = 0
    found = predict_radon(data, OFFSETS, INTERVAL)
    assert not found[data == 0].any()
    assert snr(MULTIPLES * (data != 0), found) > 15


def test_nothing_comes_before_the_onset():
    whole, late = (predict_radon(DATA, OFFSETS, INTERVAL, onset=onset) for onset in (0, 0.4))
    assert not late[:, :100].any()
    np.testing.assert_array_equal(late[:, 113:], whole[:, 113:])


def test_batch_scale_gradient_and_device():
    gather = torch.tensor(DATA + 1e-4, dtype=torch.float32)  # no sample underflows into a mute
    batch = torch.stack([1e-12 * gather, 1e12 * gather, 0 * gather]).requires_grad_()
    found, alone = (predict_radon(x, OFFSETS, INTERVAL) for x in (batch, gather))
    assert snr(alone, found[0] * 1e12) > 50
    assert snr(alone, found[1] / 1e12) > 50
    assert not found[2].any()
    found.sum().backward()
    assert batch.grad.isfinite().all()
    assert predict_radon(gather.to("meta"), OFFSETS, INTERVAL).is_meta


def test_gradcheck():
    data = torch.randn(4, 12, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    assert torch.autograd.gradcheck(
        lambda x: predict_radon(x, OFFSETS[:4], 0.02), data.requires_grad_(), fast_mode=True
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"offsets": np.zeros(30)}, "different offsets"),
        ({"offsets": OFFSETS[1:]}, "one offset for each"),
        ({"interval": None}, "interval"),
        ({"cut": 50}, "in seconds"),
        ({"moveouts": (0.1, 0.3)}, "below cut"),
        ({"moveouts": 0.3}, "least and the greatest"),
        ({"damping": 0}, "damping"),
        ({"onset": -1}, "onset"),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        predict_radon(DATA, **{"offsets": OFFSETS, "interval": INTERVAL, **options})


@pytest.mark.parametrize("interval", [0, -0.004, float("nan")])
def test_an_onset_needs_an_interval(interval):
    with pytest.raises(InputError, match="interval"):
        find_onset(DATA, OFFSETS, interval)
