import copy
from pathlib import Path

import pytest
import torch

from experiments.train import best_setting
from tests.running import torchsep
from torchsep.methods import Auto, Threshold
from torchsep.methods.auto.cascade import Cascade
from torchsep.methods.auto.refiner import Refiner
from torchsep.training import Sample, SyntheticGathers, train
from torchsep.training.curriculum.gathers import Curriculum, loss

RELEASES = Path(__file__).parents[1] / "compatibility"


def train_auto(folder, *overrides):
    return torchsep(["run", "experiment=train_auto", f"hydra.run.dir={folder}", *overrides])


def interrupt(step, _):
    if step == 1:
        raise KeyboardInterrupt


def weights_in(folder):
    saved = torch.load(folder / "weights.pt", weights_only=True)
    assert saved["training"] is None
    return saved["weights"]


@pytest.mark.slow
def test_train_auto_repeats_itself_resumes_and_serves_auto(tmp_path):
    assert not train_auto("first")
    assert not train_auto("second")
    assert not train_auto("resumed", "experiment.resume=first/checkpoint.pt")
    trained = Auto(weights=tmp_path / "first" / "weights.pt").network.state_dict()
    assert trained["stages.1.network.last.weight"].any()  # it starts at zero
    for run in ("second", "resumed"):
        torch.testing.assert_close(weights_in(tmp_path / run), trained, rtol=0, atol=0)
    assert "There is no file" in train_auto("third", "experiment.resume=absent.pt")


@pytest.mark.slow
def test_a_stopped_run_of_the_released_network_goes_on_with_its_recipe(tmp_path, monkeypatch):
    monkeypatch.setattr("torchsep.training.loop._SAVE_EVERY", 2)
    gathers, path = SyntheticGathers(100_000, earths=1, shapes=[(16, 64)]), tmp_path / "old.pt"
    unbroken = Cascade()
    broken = copy.deepcopy(unbroken)
    train(unbroken, gathers, 3)
    with pytest.raises(KeyboardInterrupt):
        train(broken, gathers, 3, checkpoint=path, callback=interrupt)
    assert not train_auto("run", "experiment.resume=old.pt")
    torch.testing.assert_close(weights_in(tmp_path / "run"), unbroken.state_dict(), rtol=0, atol=0)


@pytest.mark.slow
@pytest.mark.parametrize("stored", ["old.pt", "run/checkpoint.pt"])
def test_a_stopped_run_of_the_second_network_keeps_its_steps(stored, tmp_path, monkeypatch):
    (tmp_path / "run").mkdir()
    monkeypatch.setattr("torchsep.training.loop._SAVE_EVERY", 2)
    others = Curriculum(12, seed=5, earths=1, lines=0, shapes=[(16, 64)])
    options = {"batch": 4, "loss": loss, "checkpoint": tmp_path / stored, "callback": interrupt}
    with pytest.raises(KeyboardInterrupt):
        train(Refiner(), others, 3, **options)
    before = torch.load(stored)["training"]["losses"]
    assert not train_auto("run", f"experiment.resume={stored}")
    after = torch.load("run/checkpoint.pt")["training"]["losses"]
    assert (len(after), after[:2]) == (3, before)
    assert type(Auto(weights=tmp_path / "run" / "weights.pt").network) is Refiner


@pytest.mark.slow
def test_train_auto_can_start_from_the_weights_of_version_two(tmp_path):
    first, second = (RELEASES / name / "auto-weights.pt" for name in ("6e43390", "28e34c0"))
    assert not train_auto("run", f"experiment.start={second}", "experiment.rate=1e-9")
    inherited = Auto(weights=tmp_path / "run" / "weights.pt").network.stages[-1].state_dict()
    torch.testing.assert_close(inherited, Auto(weights=second).network.stages[-1].state_dict())
    assert "is of version 0.1" in train_auto("other", f"experiment.start={first}")


@pytest.mark.slow
@pytest.mark.parametrize("release", ["6e43390", "28e34c0"])
def test_a_stopped_fine_tuning_of_an_earlier_auto_resumes(release, monkeypatch):
    monkeypatch.setattr("torchsep.training.loop._SAVE_EVERY", 2)
    gathers = SyntheticGathers(3, earths=1, shapes=[(16, 64)])
    unbroken, broken = (Auto(weights=RELEASES / release / "auto-weights.pt") for _ in range(2))
    train(unbroken, gathers, 3)
    with pytest.raises(KeyboardInterrupt):
        train(broken, gathers, 3, checkpoint="old.pt", callback=interrupt)
    train(resumed := Auto(), gathers, 3, checkpoint="old.pt", resume=True)
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), rtol=0, atol=0)


def test_the_search_finds_a_known_setting():
    data, prediction = torch.randn(2, 8, 24)
    answer = Threshold(strength=2.9, frame="identity")(data, prediction).primaries
    gathers = [Sample(data, prediction, answer)]
    best = best_setting(Threshold(frame="identity"), ["strength"], gathers)
    assert best == {"strength": pytest.approx(2**1.5)}
