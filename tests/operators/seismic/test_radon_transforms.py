import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.metrics import snr
from torchsep.operators import HyperbolicRadon, LinearRadon, ParabolicRadon, dot_test
from torchsep.operators.seismic.radon import hyperbolic

INTERVAL = 0.004
TIMES = np.arange(200) * INTERVAL
EVEN = np.arange(24) * 25.0
UNEVEN = np.random.default_rng(0).uniform(-300, 600, 24)


def ricker(times):
    phase = (np.pi * 20 * (TIMES - np.asarray(times)[..., None])) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def both_ways(ours, theirs):
    """Yield our result and PyLops', forward and adjoint, on noise that fades before the end."""
    for mine, other in ((ours, theirs), (ours.H, theirs.H)):
        x = np.random.default_rng(1).normal(size=mine.input_shape) * (TIMES[-2] > TIMES)
        yield mine(torch.tensor(x)).numpy()[:, :-2], (other @ x)[:, :-2]


@pytest.mark.parametrize("slownesses", [np.linspace(-6e-4, 6e-4, 11), np.array([-6, 1, 2.5]) / 1e4])
def test_lines_are_where_they_belong_and_do_not_wrap_round(slownesses):
    intercepts = np.linspace(0.1, 0.7, len(slownesses))
    expected = ricker(intercepts[:, None] + slownesses[:, None] * UNEVEN).sum(0)
    found = LinearRadon(UNEVEN, slownesses, 200, INTERVAL)(torch.tensor(ricker(intercepts)))
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("kind", ["linear", "parabolic"])
def test_phase_shifts_are_those_of_pylops(kind):
    peer = pytest.importorskip("pylops.signalprocessing")
    rates = np.linspace(-1e-4, 3e-4, 14) / (1 if kind == "linear" else 500)
    if kind == "linear":
        ours = LinearRadon(EVEN, rates, 200, INTERVAL)
    else:
        ours = ParabolicRadon(EVEN, rates * EVEN.max() ** 2, 200, INTERVAL)
    theirs = peer.FourierRadon2D(TIMES, EVEN, rates, ours.length, (0, ours.length // 2 + 1), kind)
    for found, expected in both_ways(ours, theirs):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("stored", [0, 2**30])
def test_hyperbolas_are_those_of_pylops(stored, monkeypatch):
    peer = pytest.importorskip("pylops.signalprocessing")
    monkeypatch.setattr(hyperbolic, "_STORED", stored)
    monkeypatch.setattr(hyperbolic, "_AT_ONCE", 10_000)
    velocities = np.array([1411.0, 1777.0, 2533.0])
    scaled = velocities * (INTERVAL / 25) ** 2
    theirs = peer.Radon2D(TIMES, EVEN, scaled, "hyperbolic", centeredh=False)
    for found, expected in both_ways(HyperbolicRadon(EVEN, velocities, 200, INTERVAL), theirs):
        last = 140  # PyLops drops an arrival between the last two samples
        np.testing.assert_allclose(found[:, :last], expected[:, :last], atol=1e-9)


def test_the_stack_finds_the_velocity_and_the_apex():
    gather = torch.tensor(ricker(np.hypot(0.4, (UNEVEN - 150) / 1800)))
    velocities, apexes = np.arange(1400, 2400, 100), np.arange(-150, 301, 75)
    stack = HyperbolicRadon(UNEVEN, velocities, 200, INTERVAL, apex=apexes).adjoint(gather)
    apex, velocity, sample = np.unravel_index(stack.argmax().item(), stack.shape)
    assert (apexes[apex], velocities[velocity], sample) == (150, 1800, 100)
    assert stack.max().item() == pytest.approx(24, rel=0.05)
    one = HyperbolicRadon(UNEVEN, velocities, 200, INTERVAL, apex=150).adjoint(gather)
    torch.testing.assert_close(one, stack[apex])


def test_single_precision_slownesses_count_as_even():
    slownesses = torch.linspace(-6e-4, 7e-4, 50)
    model = torch.tensor(ricker(np.full(50, 0.4)), dtype=torch.float32)
    radon = LinearRadon(UNEVEN, slownesses, 200, INTERVAL)
    assert radon._fine == 8
    assert snr(ricker(0.4 + slownesses.numpy()[:, None] * UNEVEN).sum(0), radon(model)) > 80


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 24), st.integers(1, 9), st.integers(8, 300))
def test_adjoints_on_any_shape(traces, count, samples):
    offsets = UNEVEN[:traces]
    assert dot_test(LinearRadon(offsets, np.linspace(-1, 2, count) / 1e4, samples, 0.004)) < 1e-12
    assert dot_test(HyperbolicRadon(offsets, np.linspace(2e3, 4e3, count), samples, 0.004)) < 1e-12


@pytest.mark.parametrize(
    ("kind", "rates", "interval", "words"),
    [
        (LinearRadon, [0.1, 0.6], 0.004, "seconds per metre"),
        (LinearRadon, [[1e-4]], 0.004, "one row"),
        (LinearRadon, "fast", 0.004, "real numbers"),
        (HyperbolicRadon, [1.5, 3.0], 0.004, "metres per second"),
        (HyperbolicRadon, [0, 1500], 0.004, "not above zero"),
        (HyperbolicRadon, [1500], 0, "interval"),
    ],
)
def test_bad_arguments(kind, rates, interval, words):
    with pytest.raises(InputError, match=words):
        kind(EVEN, rates, 200, interval)
