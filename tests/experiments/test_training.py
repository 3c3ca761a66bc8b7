import pytest
import torch
from hydra import compose, initialize_config_dir

from experiments.harness import config
from experiments.harness.run import execute
from experiments.train import best_setting
from torchsep import InputError
from torchsep.methods import Threshold
from torchsep.methods.auto.cascade import Cascade
from torchsep.training import Sample, SyntheticGathers, train


def composed(*overrides):
    config.register()
    with initialize_config_dir(str(config.CONF), version_base="1.3"):
        return compose("config", ["experiment=train_auto", *overrides])


def test_train_auto_is_the_plain_recipe_and_resumes(tmp_path):
    torch.manual_seed(0)
    network = Cascade()
    train(network, SyntheticGathers(100_000, earths=1, shapes=[(16, 64)]), 2)
    execute("train_auto", composed(), tmp_path / "first")
    again = composed("seed=0", f"experiment.resume='{tmp_path / 'first' / 'checkpoint.pt'}'")
    execute("train_auto", again, tmp_path / "second")
    for run in ("first", "second"):
        saved = torch.load(tmp_path / run / "weights.pt", weights_only=True)
        assert saved["training"] is None
        torch.testing.assert_close(saved["weights"], network.state_dict(), rtol=0, atol=0)
    with pytest.raises(InputError, match="There is no file"):
        execute("train_auto", composed("experiment.resume=absent.pt"), tmp_path / "third")


def test_the_search_finds_a_known_setting():
    data, prediction = torch.randn(2, 8, 24)
    answer = Threshold(strength=2.9, frame="identity")(data, prediction).primaries
    gathers = [Sample(data, prediction, answer)]
    best = best_setting(Threshold(frame="identity"), ["strength"], gathers)
    assert best == {"strength": pytest.approx(2**1.5)}
