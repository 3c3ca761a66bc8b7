"""What every method promises."""

import inspect
import pickle

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError, separate
from torchsep.methods import METHODS, Threshold, build
from torchsep.metrics import relative_error, snr
from torchsep.operators import Curvelet
from torchsep.solvers import Stop
from torchsep.synthetic import layered_shot

VARIANTS = {name: (name, {}) for name in METHODS} | {
    "windowed-l1": ("windowed", {"norm": "l1", "neighbours": 1}),
    "wedge": ("wedge", {"amplitude_bound": 0.3, "phase_bound": 0.3}),  # idle in this fit
    "template": ("template", {"iterations": 3, "taps": 3}),
    "wedge-coefficient": ("wedge", {"fit": "coefficient", "damping": 0.5, "max_shift": 3}),
}
SHOT = layered_shot(traces=48, samples=256, interval=0.008, spacing=25.0)
FRAME_METHODS = [name for name in METHODS if "frame" in inspect.signature(METHODS[name]).parameters]


@pytest.fixture(params=VARIANTS)
def variant(request):
    return VARIANTS[request.param]


@pytest.fixture
def method(variant):
    return build(variant[0], **variant[1])


def small(*shape, dtype=torch.float64):
    primaries, multiples, error = torch.randn(3, *shape, dtype=dtype)
    return primaries + multiples, multiples + 0.3 * error


def test_improves_a_shot_and_the_parts_sum_to_it(method):
    result = method(SHOT.data, SHOT.prediction)
    assert snr(SHOT.primaries, result.primaries) > snr(SHOT.primaries, SHOT.data) + 3
    assert relative_error(SHOT.data, result.primaries + result.multiples + result.residual) < 1e-6
    assert isinstance(result.reason, Stop)


def test_two_half_predictions_do_as_well_as_one(method):
    left = torch.linspace(3, -2, 48).clamp(0, 1)[:, None]
    halves = [SHOT.prediction * left * 1e4, SHOT.prediction * (left - 1)]
    one, two = method(SHOT.data, SHOT.prediction), method(SHOT.data, halves)
    assert snr(SHOT.primaries, two.primaries) > snr(SHOT.primaries, one.primaries) - 1.5


@pytest.mark.parametrize("shape", [(12, 40), (5, 6, 24)])
def test_a_batch_gives_what_a_loop_gives(method, shape):
    data, prediction = small(2, *shape)
    data[1] *= 1e3
    batch = method(data, prediction, ndim=len(shape))
    for item, pair in enumerate(zip(data, prediction, strict=True)):
        alone = method(*pair, ndim=len(shape))
        assert relative_error(alone.primaries, batch.primaries[item]) < 1e-6


def test_scale_changes_nothing_else(method):
    data, prediction = small(12, 40, dtype=torch.float32)
    expected = method(data, prediction).primaries
    for scale, other in [(1e-12, -1e20), (1e12, 1e-20)]:
        scaled = method(data * scale, prediction * other).primaries
        assert relative_error(expected, scaled / scale) < 1e-3


def test_zeros(method):
    data, prediction = small(2, 12, 40, dtype=torch.float32)
    data[0], prediction[1] = 0, 0
    data.requires_grad_(), prediction.requires_grad_()
    result = method(data, prediction)
    assert not result.multiples.any()
    assert not result.primaries[0].any()
    result.primaries.sum().backward()
    assert data.grad.isfinite().all()
    assert prediction.grad.isfinite().all()


def test_mutes_and_dead_traces_stay_zero(method):
    data, prediction = small(12, 40)
    data = data.triu()
    data[5] = data[8, 20] = 0
    result = method(data, prediction)
    for part in (result.primaries, result.multiples, result.residual):
        assert not part[data == 0].any()


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("device", ["meta", *["cuda"] * torch.cuda.is_available()])
def test_devices(method, device, ndim):
    data, prediction = (x.to(device) for x in small(2, 6, 24, dtype=torch.float32))
    primaries = method.to(device)(data, [prediction, prediction], ndim=ndim).primaries
    assert (primaries.device.type, primaries.shape) == (device, data.shape)


def test_gradients_reach_the_inputs_and_every_continuous_option(variant):
    name, fixed = variant
    parameters = inspect.signature(METHODS[name]).parameters
    options = {key: p.default for key, p in parameters.items() if isinstance(p.default, float)}
    options = {key: value for key, value in options.items() if key not in fixed}
    if "iterations" in parameters:
        fixed = fixed | {"iterations": 3}

    def run(data, prediction, *values):
        return separate(data, prediction, name, **dict(zip(options, values, strict=True)), **fixed)

    values = [torch.tensor(value, dtype=torch.float64) for value in options.values()]
    inputs = [x.requires_grad_() for x in (*small(8, 24), *values)]
    assert torch.autograd.gradcheck(
        lambda *x: run(*x).primaries, inputs, eps=1e-8, atol=1e-4, fast_mode=True
    )
    learnable = {key: torch.nn.Parameter(torch.tensor(value)) for key, value in options.items()}
    method = build(name, **learnable, **fixed)
    assert set(learnable) <= dict(method.named_parameters()).keys()
    data = SHOT.data.clone().requires_grad_()
    method(data, SHOT.prediction).primaries.square().sum().backward()
    assert all(p.grad.isfinite() and p.grad != 0 for p in learnable.values())


def test_pickles_and_repeats(method):
    pair = small(6, 24)
    assert torch.equal(method(*pair).primaries, pickle.loads(pickle.dumps(method))(*pair).primaries)


@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=4)
@given(st.lists(st.integers(1, 12), min_size=2, max_size=3), st.sampled_from(["<f4", ">f8", "i2"]))
def test_any_shape_and_dtype(name, shape, dtype):
    data, prediction = ((100 * x).numpy().astype(dtype)[::-1] for x in small(*shape))
    result = separate(data, prediction, name, ndim=len(shape))
    assert result.primaries.dtype == (np.float32 if dtype == "i2" else dtype)
    total = result.primaries + result.multiples + result.residual
    np.testing.assert_allclose(total, data, atol=1e-3)


@pytest.mark.parametrize("name", FRAME_METHODS)
def test_takes_a_frame_of_the_users_own(name):
    class Own:
        inner = Curvelet((48, 256), angles=8)

        def __call__(self, x):
            return self.inner(x).flip(-1)[..., None]

        def adjoint(self, c):
            return self.inner.adjoint(c[..., 0].flip(-1))

    for frame in (Own(), lambda shape: Curvelet(shape, complex=False)):
        primaries = separate(SHOT.data, SHOT.prediction, name, frame=frame).primaries
        assert snr(SHOT.primaries, primaries) > snr(SHOT.primaries, SHOT.data)


def test_no_event_wraps_round_an_edge():
    data = 1e-6 * torch.randn(64, 256)
    data[:, -6:-3] += torch.tensor([-1.0, 2.0, -1.0])
    data[:, :3] += 0.1 * torch.tensor([-1.0, 2.0, -1.0])
    prediction = data * (torch.arange(256) > 128)
    padded, periodic = (
        Threshold(frame=frame, match=False)(data, prediction).multiples[:, :8].norm()
        for frame in ("curvelet", Curvelet((64, 256)))
    )
    assert padded < 0.1 * periodic


def test_a_zero_crossing_in_whole_numbers_is_not_a_mute():
    multiples = (5 * torch.randn(20, 200)).round()
    data = multiples.clone()
    data[3, 99:102], multiples[3, 99:102] = torch.tensor([9, 0, 9]), 9
    assert separate(data.short(), multiples, "global").primaries[3, 100] < -8


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "bayes"}, "Did you mean 'bayesian'"),
        ({"method": "wedge", "dampng": 1}, "Did you mean 'damping'"),
        ({"method": "wedge", "damping": -1}, "0 or more"),
        ({"method": "wedge", "damping": "much"}, "one number"),
        ({"method": "wedge", "window": (4, 4, 4)}, "ndim=3"),
        ({"method": "windowed", "taps": 4}, "odd"),
        ({"method": "threshold", "frame": "curvlet"}, "Did you mean 'curvelet'"),
        ({"method": "threshold", "frame": Curvelet((4, 4))}, "cannot hold"),
        ({"method": Threshold(), "strength": 2}, "already built"),
        ({"ndim": 3}, "at least 3 axes"),
        ({"ndim": 1}, "Give 2"),
        ({"match": "no"}, "true or false"),
        ({"prediction": []}, "empty"),
        ({"prediction": torch.ones(9, 8)}, r"\(9, 8\) but the data has \(8, 9\)"),
        ({"prediction": torch.ones(8, 9).tril().log()}, r"-inf at index \(0, 1\)"),
        ({"data": torch.ones(8, 9) * 1j}, "real numbers"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(InputError, match=words):
        separate(**{"data": torch.ones(8, 9), "prediction": torch.ones(8, 9)} | arguments)


@pytest.mark.parametrize("name", METHODS)
def test_nothing_is_matched_when_matching_is_off(name, monkeypatch):
    monkeypatch.setattr("torchsep.methods.core.problem.global_match", None)
    monkeypatch.setattr("torchsep.methods.global_filter.global_match", None)
    data, prediction = torch.randn(2, 16, 48)
    assert separate(data, prediction, name, match=False).multiples.any()
