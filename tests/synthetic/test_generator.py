"""Random examples are repeatable, consistent, and flawed as named."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.metrics import relative_error, snr
from torchsep.operators.seismic.resampling import resample
from torchsep.synthetic import ERRORS, KINDS, random_example

SMALL = (32, 192)


def cosine(first, second):
    return abs(float((first * second).sum() / (first.norm() * second.norm())))


def check(example, shape):
    for field in (example.data, example.primaries, example.multiples, example.prediction):
        assert (field.shape, field.dtype) == (shape, torch.float32)
        assert field.isfinite().all()
        assert field.any()
    assert example.offsets.shape == shape[:-1]
    assert torch.equal(example.data, example.primaries + example.multiples)
    assert -3.01 < snr(example.primaries, example.data) < 18.01


@pytest.mark.parametrize("kind", KINDS)
@given(
    seed=st.integers(0, 2**70),
    error=st.sampled_from(ERRORS),
    shape=st.tuples(st.integers(4, 24), st.integers(64, 130)),
)
def test_any_shape(kind, seed, error, shape):
    check(random_example(seed, kind, error, shape), shape)


@pytest.mark.parametrize("error", ERRORS)
def test_volumes(error):
    check(random_example(1, error=error, shape=(14, 9, 80)), (14, 9, 80))


def test_the_seed_alone_decides():
    state = torch.get_rng_state()
    first, again, other = (random_example(seed, shape=SMALL) for seed in (5, 5, 6))
    assert torch.equal(state, torch.get_rng_state())
    assert torch.equal(first.prediction, again.prediction)
    assert cosine(first.data, other.data) < 0.5


def test_errors_change_only_the_prediction():
    first, *others = (random_example(2, "sparse", error, SMALL) for error in ERRORS)
    for other in others:
        assert torch.equal(first.data, other.data)
        assert cosine(first.prediction, other.prediction) < 0.999


@pytest.mark.parametrize("kind", KINDS)
def test_a_smooth_error_leaves_the_multiples_recognisable(kind):
    example = random_example(3, kind, "smooth", SMALL)
    assert 0.4 < cosine(example.prediction, example.multiples) < 0.999


def test_a_leak_is_a_faint_copy_of_the_primaries():
    example = random_example(0, "sparse", "leak", (32, 512))
    peak = int(example.primaries.abs().amax(0).argmax())
    seabed = (example.multiples.abs().amax(0) < 1e-3) & (torch.arange(512) < peak + 8)
    assert cosine(example.prediction[:, seabed], example.primaries[:, seabed]) > 0.9


def test_blank_spares_the_far_traces():
    example = random_example(4, "dense", "blank", SMALL)
    assert not example.prediction[example.offsets.abs().argmin()].any()
    assert example.prediction[example.offsets.abs().argmax()].any()


def test_the_prediction_shares_the_mute():
    example = random_example(0, "flattened", shape=SMALL)
    muted = example.data == 0
    assert muted.any()
    assert not example.prediction[muted].any()


def test_resample_against_a_closed_form():
    def pulse(time):
        return torch.exp(-(((time - 50) / 9) ** 2)) * torch.cos(time)

    time = torch.arange(100.0)
    assert relative_error(pulse(0.9 * time + 3.3), resample(pulse(time), 0.9 * time + 3.3)) < 3e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 0.5}, "seed"),
        ({"kind": "salt_shot"}, "Did you mean 'salt-shot'"),
        ({"error": "none"}, "Unknown error"),
        ({"shape": 64}, "shape"),
        ({"shape": (8, 8)}, "samples"),
        ({"kind": "dense", "shape": (8, 8, 64)}, "no 3-D form"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        random_example(**{"seed": 0, **options})


@pytest.mark.parametrize("kind", KINDS)
def test_float32_whatever_the_default_dtype(kind):
    torch.set_default_dtype(torch.float64)
    try:
        for error in ERRORS:
            check(random_example(1, kind, error, (8, 64)), (8, 64))
    finally:
        torch.set_default_dtype(torch.float32)
