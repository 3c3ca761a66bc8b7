import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.methods import Estimate, Global, Method, Windowed, primaries_kept
from torchsep.methods.core.leakage import tally
from torchsep.synthetic import crossing_events, layered_shot

SHOT = layered_shot(traces=128, samples=448)


class Takes(Method):
    """Removes the prediction, and a known share of all the data."""

    def __init__(self, share):
        super().__init__(match=False)
        self.share = share

    def estimate(self, problem):
        return Estimate(problem.predictions.sum(1) + self.share * problem.data)


@settings(max_examples=20)
@given(
    st.sampled_from([(1, 9), (2, 40), (3, 5, 64), (2, 2, 20, 33)]),
    st.sampled_from([torch.float32, torch.float64]),
    st.sampled_from([1e-12, 1, 1e12]),
    st.floats(0, 1),
    st.booleans(),
)
def test_a_known_loss_is_measured(shape, dtype, scale, share, as_volume):
    multiples, primaries = scale * torch.randn(2, *shape, dtype=dtype)
    ndim = 3 if as_volume and len(shape) > 2 else 2
    kept = primaries_kept(multiples + 0.3 * primaries, [multiples / 2] * 2, Takes(share), ndim)
    assert kept == pytest.approx(1 - share, abs=1e-3)


def test_it_follows_the_true_loss_of_ever_freer_filters():
    under = SHOT.multiples.abs().cummax(-1).values > 0.1 * SHOT.multiples.abs().max()
    true = SHOT.primaries * under
    free = (Windowed(window=window, damping=0) for window in ((16, 64), (4, 16)))
    measured, actual = [], []
    for method in (Global(), *free):
        measured.append(primaries_kept(SHOT.data, SHOT.prediction, method))
        found = method(SHOT.data, SHOT.prediction).primaries
        actual.append(float((found * true).sum() / true.square().sum()))
    assert measured == sorted(measured, reverse=True)
    np.testing.assert_allclose(measured, actual, atol=0.2)
    assert measured[0] > 0.95 > 0.6 > measured[-1]


def test_the_events_are_weak_flatter_than_the_multiples_and_muted_like_the_data():
    offsets, times = torch.linspace(0, 200, 40)[:, None], torch.arange(400.0)
    phase = (torch.pi * (times - (200**2 + offsets**2).sqrt()) / 10).square()
    multiple = (1 - 2 * phase) * (-phase).exp()
    data = (multiple + 0.1 * torch.randn(40, 400)) * (times > 50)
    seen = []
    tally(lambda x: seen.append(x) or x, data, multiple, 2, before=data)
    events = seen[0] - data
    assert not events[:, :51].any()
    assert 0.005 < events.square().sum() / data.square().sum() < 0.05
    apex = 190 + events[0, 190:230].abs().argmax()
    arrival = round(float(apex**2 + 0.45 * 200**2) ** 0.5)
    assert events[-1, arrival - 12 : arrival + 13].abs().argmax() == pytest.approx(12, abs=2)


def test_arrays_and_a_methods_options_are_taken():
    kept = primaries_kept(SHOT.data.numpy(), SHOT.prediction.numpy(), "windowed", damping=0)
    assert kept == primaries_kept(SHOT.data, SHOT.prediction, Windowed(damping=0))


def test_autocast_the_default_device_and_the_layout_change_nothing():
    expected = primaries_kept(SHOT.data, SHOT.prediction, "global")
    with torch.autocast("cpu", torch.float16), torch.device("meta"):
        assert primaries_kept(SHOT.data, SHOT.prediction, "global") == expected
    volumes = [x.view(2, 4, 16, 448).transpose(0, 1) for x in (SHOT.data, SHOT.prediction)]
    strided = primaries_kept(*volumes, "global", 3)
    assert strided == pytest.approx(primaries_kept(*(x.contiguous() for x in volumes), "global", 3))


@pytest.mark.parametrize("method", ["auto", "threshold"])
def test_silent_places_do_not_count(method):
    events = crossing_events(48, 256)
    assert 0.2 < primaries_kept(events.data, events.prediction, method) < 1.1


def test_a_zero_prediction_is_refused():
    with pytest.raises(InputError, match="No multiples are predicted"):
        primaries_kept(SHOT.data, 0 * SHOT.data, "global")
