import copy

import pytest
import torch
from hydra import compose, initialize_config_dir

from experiments.harness import config
from experiments.harness.run import execute
from experiments.train import best_setting
from torchsep import InputError
from torchsep.methods import Auto, Threshold
from torchsep.methods.auto.cascade import Cascade
from torchsep.training import Sample, SyntheticGathers, train


def composed(*overrides):
    config.register()
    with initialize_config_dir(str(config.CONF), version_base="1.3"):
        return compose("config", ["experiment=train_auto", *overrides])


def weights_in(folder):
    saved = torch.load(folder / "weights.pt", weights_only=True)
    assert saved["training"] is None
    return saved["weights"]


def test_train_auto_repeats_itself_resumes_and_serves_auto(tmp_path):
    execute("train_auto", composed(), tmp_path / "first")
    execute("train_auto", composed(), tmp_path / "second")
    again = composed(f"experiment.resume='{tmp_path / 'first' / 'checkpoint.pt'}'")
    execute("train_auto", again, tmp_path / "resumed")
    trained = Auto(weights=tmp_path / "first" / "weights.pt").network.state_dict()
    assert trained["stages.0.network.last.weight"].any()  # it starts at zero
    for run in ("second", "resumed"):
        torch.testing.assert_close(weights_in(tmp_path / run), trained, rtol=0, atol=0)
    with pytest.raises(InputError, match="There is no file"):
        execute("train_auto", composed("experiment.resume=absent.pt"), tmp_path / "third")


def test_a_stopped_run_of_the_released_network_goes_on_with_its_recipe(tmp_path, monkeypatch):
    monkeypatch.setattr("torchsep.training.loop._SAVE_EVERY", 2)
    gathers, path = SyntheticGathers(100_000, earths=1, shapes=[(16, 64)]), tmp_path / "old.pt"
    unbroken = Cascade()
    broken = copy.deepcopy(unbroken)
    train(unbroken, gathers, 3)

    def interrupt(step, loss):
        if step == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(broken, gathers, 3, checkpoint=path, callback=interrupt)
    execute("train_auto", composed(f"experiment.resume='{path}'"), tmp_path / "run")
    torch.testing.assert_close(weights_in(tmp_path / "run"), unbroken.state_dict(), rtol=0, atol=0)


def test_the_search_finds_a_known_setting():
    data, prediction = torch.randn(2, 8, 24)
    answer = Threshold(strength=2.9, frame="identity")(data, prediction).primaries
    gathers = [Sample(data, prediction, answer)]
    best = best_setting(Threshold(frame="identity"), ["strength"], gathers)
    assert best == {"strength": pytest.approx(2**1.5)}
