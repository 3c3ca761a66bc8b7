"""`weights=`: what `experiment=train` wrote, in any method."""

from pathlib import Path

import pytest
import torch
import yaml

from tests import networks
from tests.running import torchsep, write, write_lab
from torchsep.methods import Auto, Threshold
from torchsep.metrics import snr
from torchsep.sweeps import GatherFolder
from torchsep.sweeps.runner.files import read_table
from torchsep.training import Unrolled, load_checkpoint, save_checkpoint

RUN = "run --config-dir conf data=folder data.path=gathers"
TRAIN = f"{RUN} experiment=train experiment.steps=3 experiment.rate=0.5 hydra.run.dir=trained"
SCORE = f"{RUN} experiment=score hydra.run.dir=out"


@pytest.fixture(autouse=True)
def _lab(_folder):
    write_lab(gathers=2)
    write("nets.py", Path(networks.__file__).read_text() + "def make(width): return Noisy(width)")
    write("conf/method/noisy.yaml", "_target_: nets.Noisy")
    write("conf/method/made.yaml", "_target_: nets.make\nwidth: 3")


def scores(table="out/gathers.csv", column="snr_db"):
    return [float(row[column]) for row in read_table(Path(table))]


def scores_of(network):
    network.eval()
    return [snr(x.primaries, network(*x[:2]).primaries) for x in GatherFolder("gathers")]


@pytest.mark.filterwarnings("error:The config replaces")
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("noisy", "method.width=3 method.slope=0.9 method.dropout=0.2 method.match=false"),
        ("made", ""),
        ("mine", "method.share=0.5"),
        ("bayesian", "method.iterations=2 frame=identity experiment.shrink_steps=[1]"),
    ],
)
def test_the_weights_score_as_they_did_after_training(method, options):
    assert not torchsep(f"{TRAIN} method={method} {options}")
    untrained, trained = scores("trained/table.csv")
    assert abs(trained - untrained) > 0.01
    assert not torchsep(f"{SCORE} method={method} weights=trained/weights.pt")
    assert trained in scores()


@pytest.mark.slow
def test_auto_takes_its_own_weights_and_unrolled_ones():
    network = Unrolled(Auto(strength=0.2), "strength")
    for saved, expected in ((network, network), (Auto(strength=0.2), Auto())):
        save_checkpoint(saved, "a b.pt")
        assert not torchsep(f"{SCORE} 'weights=a b.pt'")
        assert scores() == pytest.approx(scores_of(expected), abs=0.01)


def test_a_config_may_repeat_a_start_and_is_warned_of_another_option():
    assert not torchsep(f"{TRAIN} method=mine method.share=0.4")
    again = f"{SCORE} method=mine method.weights=trained/weights.pt"
    assert not torchsep(f"{again} method.share=0.4")
    assert "share was learned" in torchsep(f"{again} method.share=0.6")
    with pytest.warns(UserWarning, match="match is False there and True here"):
        assert not torchsep(f"{again} method.match=true")


@pytest.mark.parametrize("method", ["noisy", "mine"])
def test_training_goes_on_from_weights(method):
    assert not torchsep(f"{TRAIN} method={method}")
    more = f"{TRAIN} method={method} weights=trained/weights.pt hydra.run.dir=more"
    assert not torchsep(more)
    assert scores("more/table.csv")[0] == scores("trained/table.csv")[1]
    if method == "noisy":
        load_checkpoint(network := networks.Noisy(), "more/weights.pt")
        assert network.layers[1].num_batches_tracked == 6


def test_a_checkpoint_of_version_1_needs_no_description():
    save_checkpoint(network := networks.Noisy(3), "old.pt")
    contents = torch.load("old.pt", weights_only=True) | {"version": 1}
    del contents["description"]
    torch.save(contents, "old.pt")
    assert not torchsep(f"{SCORE} method=noisy method.width=3 weights=old.pt")
    assert scores() == pytest.approx(scores_of(network), abs=0.01)


def test_a_class_with_weights_of_its_own_is_given_them():
    own = "class Own:\n def __init__(self, weights): self.first = weights[0]\n"
    write(
        "own.py",
        own + " def __call__(self, data, prediction): return data - self.first * prediction",
    )
    write("conf/method/own.yaml", "_target_: own.Own\nweights: [0.9, 0.1]")
    assert not torchsep(f"{SCORE} method=own")
    assert scores(column="gain_db") == pytest.approx([20, 20], abs=0.01)


@pytest.mark.slow
def test_a_sweep_runs_again_for_other_weights(capsys):
    sweep = f"{RUN} -m experiment=score method=noisy weights=best.bin hydra.sweep.dir=sweep"
    for seed in (1, 2):
        torch.manual_seed(seed)
        save_checkpoint(network := networks.Noisy(), "best.bin")
        with pytest.warns(UserWarning, match="kept no attribute"):
            assert not torchsep(sweep)
        assert scores("sweep/gathers.csv") == pytest.approx(scores_of(network), abs=0.01)
    assert "finished already" not in capsys.readouterr().out
    assert not torchsep(sweep)
    assert "finished already" in capsys.readouterr().out
    assert yaml.safe_load(Path("sweep/best.yaml").read_text())["weights"] == "best.bin"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Noisy kept no attribute")
def test_so_it_does_for_weights_that_only_a_methods_file_names(capsys):
    write("conf/method/tuned.yaml", "_target_: nets.Noisy\nweights: tuned.pt")
    small = "experiment.strengths=[] experiment.taps=[3] experiment.dampings=[1]"
    sweep = f"{RUN} -m experiment=leaderboard {small} experiment.methods=[tuned] hydra.sweep.dir=s"
    for seed in (1, 2):
        torch.manual_seed(seed)
        save_checkpoint(networks.Noisy(), "tuned.pt")
        assert not torchsep(sweep)
    assert "tuned.pt has changed" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:Noisy kept no attribute")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("method=network method.path=noisy.pt", "method=NAME weights=noisy.pt"),
        ("method=noisy weights=absent.pt", "absent.pt: No such file"),
        ("method=noisy weights=ours.pt", "weights of a 'Threshold', and the method is a Noisy"),
        ("method=made weights=ours.pt", "weights of a 'Threshold', and the method is a Noisy"),
        ("weights=noisy.pt", "holds a Noisy"),
        ("method=noisy weights=noisy.pt method.width=5", "options that it was trained with"),
        ("method=noisy weights=noisy.pt method.widht=2", "widht"),
        ("method=listed", "Give the file that training wrote"),
    ],
)
def test_a_mistake_is_explained(words, cause):
    save_checkpoint(networks.Noisy(), "noisy.pt")
    save_checkpoint(Unrolled(Threshold(), "strength"), "ours.pt")
    write("conf/method/listed.yaml", "_target_: nets.Noisy\nweights: [1]")
    assert cause in torchsep(f"{SCORE} {words}")
