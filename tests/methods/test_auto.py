import pytest
import torch

from torchsep import InputError
from torchsep.checkpoints import save_checkpoint
from torchsep.methods import Auto, Wedge, Windowed
from torchsep.methods.auto.cascade import Cascade
from torchsep.methods.auto.local import _fits
from torchsep.methods.auto.method import SHIPPED_WEIGHTS
from torchsep.metrics import relative_error, snr
from torchsep.synthetic import layered_shot, random_example

EXAMPLES = [random_example(800_000 + seed, shape=(48, 256)) for seed in range(6)]


def mean_snr(method):
    return sum(snr(e.primaries, method(e.data, e.prediction).primaries) for e in EXAMPLES) / 6


def test_beats_the_classical_filters_on_unseen_earths():
    assert mean_snr(Auto()) > max(mean_snr(Windowed()), mean_snr(Wedge())) + 1


def test_a_prediction_from_another_earth_does_no_harm():
    clean = layered_shot(traces=96, samples=384).primaries
    result = Auto()(clean, random_example(800_000, "dense", shape=(96, 384)).prediction)
    assert relative_error(clean, result.primaries) < 0.1
    assert not result.residual.any()


def test_strength_trades_primaries_against_multiples():
    example = EXAMPLES[0]
    results = [Auto(strength=s)(example.data, example.prediction) for s in (0.1, 1, 10)]
    kept = [float((result.primaries * example.primaries).sum()) for result in results]
    removed = [float((result.multiples * example.multiples).sum()) for result in results]
    assert kept[0] > kept[1] > kept[2]
    assert removed[0] < removed[1] < removed[2]


def test_a_good_prediction_beside_a_useless_one_is_used():
    example, other = EXAMPLES[:2]
    one = Auto()(example.data, example.prediction).primaries
    two = Auto()(example.data, [other.prediction, example.prediction]).primaries
    assert snr(example.primaries, two) > snr(example.primaries, one) - 1.5


def test_weights_are_small_and_can_be_replaced(tmp_path):
    assert SHIPPED_WEIGHTS.stat().st_size < 2e6
    save_checkpoint(Cascade(), tmp_path / "untrained.pt")
    assert mean_snr(Auto(weights=tmp_path / "untrained.pt")) < mean_snr(Auto()) - 1
    with pytest.raises(InputError, match="No such file"):
        Auto(weights=tmp_path / "missing.pt")


def test_building_it_leaves_the_random_numbers_alone():
    before = torch.get_rng_state()
    Auto()
    assert torch.equal(before, torch.get_rng_state())


def test_the_local_fit_solves_its_normal_equations():
    basis = torch.randn(50, 2, dtype=torch.complex128)
    gains = torch.tensor([0.02 + 0.01j, -0.01 + 0.03j], dtype=torch.complex128)
    left = basis @ gains
    (mm, tm), (_, tt) = basis.mH @ basis
    lm, lt = basis.mH @ left
    products = [mm.real, tt.real, left.norm() ** 2, *torch.view_as_real(torch.stack([lm, lt, tm]))]
    fit = _fits(torch.hstack(products).view(1, 9, 1, 1).expand(1, 9, 16, 16))[0][0, :, 8, 8]
    assert (torch.view_as_complex(fit.view(2, 2).contiguous()).conj() - gains).norm() < 0.001
