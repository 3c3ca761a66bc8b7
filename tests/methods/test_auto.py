import pytest
import torch

from tests.methods.absent import event, predicted_event_absent
from tests.prediction.lines import rays
from torchsep import InputError
from torchsep.checkpoints import load_checkpoint, save_checkpoint
from torchsep.methods import Auto, Global, Threshold, Wedge, Windowed
from torchsep.methods.auto.method import SHIPPED_WEIGHTS
from torchsep.methods.auto.network import Network
from torchsep.metrics import relative_error, snr
from torchsep.operators.seismic.resampling import resample
from torchsep.synthetic import crossing_events, layered_shot, random_example
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.deep_water import deep_water

EXAMPLES = [random_example(800_000 + seed, shape=(48, 256)) for seed in range(6)]


def mean_snr(method):
    return sum(snr(e.primaries, method(e.data, e.prediction).primaries) for e in EXAMPLES) / 6


def test_beats_the_classical_filters_on_unseen_earths():
    assert mean_snr(Auto()) > max(mean_snr(Windowed()), mean_snr(Wedge())) + 1


def test_an_exact_prediction_is_not_spoiled():
    line = rays()
    shots = [(line.data[8], line.primaries[8]), *((e.data, e.primaries) for e in EXAMPLES)]
    for data, primaries in shots:
        ours, one_filter = (
            snr(data - primaries, method(data, data - primaries).multiples)
            for method in (Auto(), Global())
        )
        assert ours > min(one_filter - 1, 25)


def test_an_event_that_the_data_lacks_does_not_stop_it():
    data, prediction, primaries = predicted_event_absent()
    assert snr(primaries, Auto()(data, prediction).primaries) > 10


def test_nor_do_noise_and_aliasing_beside_such_events():
    data, prediction, primaries = predicted_event_absent()
    noise = 0.04 * torch.randn_like(data)
    wakes = sum(0.2 * (-1) ** n * event(0.8 + 0.07 * n, 900.0).flip(0) for n in range(6))
    found = Auto()(data + noise, prediction + wakes).multiples
    assert snr(data - primaries, found) > 10


def test_a_matched_prediction_does_nearly_as_well_as_the_raw_one():
    def after_a_match(data, prediction):
        return Auto()(data, Global()(data, prediction).multiples)

    assert mean_snr(after_a_match) > mean_snr(Auto()) - 2.5


def test_in_deep_water_it_removes_strong_multiples_and_keeps_weak_primaries():
    kept, removed = [], []
    for seed in range(4):
        primaries, multiples, prediction = deep_water(SeededRandom(f"test {seed}"), (64, 256))
        found = Auto()(primaries + multiples, prediction)
        kept.append((found.primaries * primaries).sum() / primaries.square().sum())
        removed.append(snr(multiples, found.multiples))
    assert sum(kept) / 4 > 0.88
    assert sum(removed) / 4 > 10


def test_it_follows_a_drift_of_more_than_a_period():
    shot = layered_shot(traces=96, samples=384)
    drifting = resample(shot.multiples, torch.arange(384) - torch.linspace(0, 15, 96)[:, None])
    assert snr(shot.primaries, Auto()(shot.data, drifting).primaries) > 18


@pytest.mark.parametrize(("error", "strength"), [(0.05, 1), (0.07, 3)])
def test_one_event_of_wrong_moveout_goes_as_well_as_by_a_threshold(error, strength):
    events = crossing_events(128, 512, moveout_error=error)
    ours, theirs = (
        snr(events.primaries, method(events.data, events.prediction).primaries)
        for method in (Auto(strength=strength), Threshold())
    )
    assert ours > theirs


def test_a_prediction_from_another_earth_does_no_harm():
    clean = layered_shot(traces=96, samples=384).primaries
    result = Auto()(clean, random_example(800_000, "dense", shape=(96, 384)).prediction)
    assert relative_error(clean, result.primaries) < 0.03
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


def test_the_order_of_two_predictions_does_not_matter():
    example = EXAMPLES[0]
    pair = [example.prediction, example.multiples.roll(2, -1)]
    one, other = (Auto()(example.data, x).multiples for x in (pair, pair[::-1]))
    assert relative_error(one, other) < 0.01


@pytest.mark.slow
def test_weights_are_small_and_can_be_replaced(tmp_path):
    assert SHIPPED_WEIGHTS.stat().st_size < 5e6
    save_checkpoint(Network(), tmp_path / "untrained.pt")
    assert mean_snr(Auto(weights=tmp_path / "untrained.pt")) < mean_snr(Auto()) - 2.5
    with pytest.raises(InputError, match="No such file"):
        Auto(weights=tmp_path / "missing.pt")


def test_its_own_checkpoint_loads_both_ways(tmp_path):
    changed = Auto()
    for weight in changed.parameters():
        weight.mul_(0.9)
    save_checkpoint(changed, tmp_path / "auto.pt")
    built, filled = Auto(weights=tmp_path / "auto.pt"), Auto()
    load_checkpoint(filled, tmp_path / "auto.pt")
    for method in (built, filled):
        torch.testing.assert_close(method.state_dict(), changed.state_dict(), rtol=0, atol=0)


def test_another_networks_checkpoint_is_refused(tmp_path):
    save_checkpoint(torch.nn.Linear(2, 2), tmp_path / "linear.pt")
    with pytest.raises(InputError, match="holds a Linear"):
        Auto(weights=tmp_path / "linear.pt")


def test_building_it_leaves_the_random_numbers_alone():
    before = torch.get_rng_state()
    Auto()
    assert torch.equal(before, torch.get_rng_state())
