from functools import partial

import pytest
import torch

from torchsep.methods import Relaxation, denoise
from torchsep.metrics import snr
from torchsep.operators import Curvelet
from torchsep.solvers import Stop
from torchsep.synthetic import layered_shot

SHOT = layered_shot(traces=64, samples=384)
SIGMA = 0.2 * float(SHOT.data.std())


@pytest.fixture
def noise():
    return SIGMA * torch.randn_like(SHOT.data)


@pytest.mark.parametrize("given", [None, SIGMA])
def test_denoising_stops_at_the_noise(noise, given):
    result = denoise(SHOT.data + noise, noise=given)
    assert result.reason == Stop.NOISE_LEVEL
    assert result.residual.std() == pytest.approx(SIGMA, rel=0.05)
    assert snr(SHOT.data, result.primaries) > snr(SHOT.data, SHOT.data + noise) + 6


def test_a_mute_does_not_hide_the_noise(noise):
    live = torch.arange(384) > 250
    assert denoise((SHOT.data + noise) * live).residual[:, live].std() > 0.9 * SIGMA


def test_noise_ends_in_the_residual(noise):
    result = Relaxation(first_multiplier=1, iterations=15)(SHOT.data + noise, SHOT.prediction)
    assert snr(noise, result.residual) > 5


def test_stopping_rules(noise):
    def run(stop):
        method = Relaxation(stop=stop, iterations=12, last_multiplier=0.01, inner_iterations=2)
        return method(SHOT.data + noise, SHOT.prediction)

    assert run("misfit").reason == Stop.NOISE_LEVEL
    assert run("never").reason == Stop.ITERATION_LIMIT
    warming = Relaxation(stop="correlation", first_multiplier=0.1, last_multiplier=5, iterations=9)
    result = warming(SHOT.data, SHOT.prediction)
    changes = result.history["correlation"].diff()
    assert result.reason == Stop.DECORRELATED
    assert (changes[:-1] < 0).all()
    assert changes[-1] >= 0


def test_each_component_has_its_own_frame():
    method = Relaxation(multiple_frame=partial(Curvelet, angles=8, complex=False))
    mixed, same = (m(SHOT.data, SHOT.prediction).primaries for m in (method, Relaxation()))
    assert not torch.allclose(mixed, same)
    assert snr(SHOT.primaries, mixed) > snr(SHOT.primaries, SHOT.data) + 3


def test_debiasing_restores_what_the_threshold_took_from_kept_samples():
    primaries, multiples = torch.zeros(2, 8, 64)
    primaries[:, 10], multiples[:, 40] = 1.0, 2.0
    options = {"frame": "identity", "match": False, "noise": 0.1, "stop": "never"}
    options |= {"first_multiplier": 0.3, "last_multiplier": 0.3}
    plain, debiased = (
        Relaxation(debias=debias, **options)(primaries + multiples, multiples)
        for debias in (False, True)
    )
    assert plain.primaries.max() < 0.99
    torch.testing.assert_close(debiased.primaries, primaries)
    torch.testing.assert_close(debiased.multiples, multiples)
