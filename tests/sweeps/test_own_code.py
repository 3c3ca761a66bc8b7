"""The user's methods, frames, data and experiments, from their own folder."""

from pathlib import Path

import numpy as np
import pytest
import torch

from tests.running import torchsep, write, write_lab
from torchsep.io.create import create_segy
from torchsep.methods import Threshold
from torchsep.metrics import snr
from torchsep.operators import Wavelet
from torchsep.sweeps import GatherFiles
from torchsep.sweeps.runner.files import read_table
from torchsep.synthetic import crossing_events

RUN = "run --config-dir conf hydra.run.dir=out"
SCORE = f"{RUN} experiment=score data=folder data.path=gathers"


def column(name, table="table"):
    return [float(row[name]) for row in read_table(Path(f"out/{table}.csv"))]


def test_scores_have_their_closed_form():
    start = write_lab(gathers=3)
    assert not torchsep(f"{SCORE} method=mine method.share=0.9")
    each = start + 20 - 20 * np.log10([1, 2, 3])
    assert column("snr_db", "gathers") == pytest.approx(each, abs=0.01)
    assert column("snr_db") == pytest.approx([each.mean()], abs=0.01)
    assert column("gain_db") == pytest.approx([20], abs=0.01)
    assert column("seconds")[0] > 0


def test_a_function_is_a_method_and_its_loss_of_primaries_is_measured():
    write_lab()
    write("plain.py", "def shrink(data, prediction, keep=1):\n return keep * data.sub_(prediction)")
    write("conf/method/auto.yaml", "_target_: plain.shrink")  # it hides the shipped file
    write("conf/config.yaml", "of_another_program: true")  # but the root cannot be hidden
    assert not torchsep(f"{SCORE} method.keep=0.75")
    assert column("primaries_lost_percent") == pytest.approx([25], abs=0.01)
    assert "kep" in torchsep(f"{SCORE} method.kep=1")


def test_open_options_reach_the_base_class():
    write_lab()
    with np.load("gathers/0.npz") as file:
        np.savez("gathers/0.npz", **dict(file) | {"prediction": -50 * file["prediction"]})
    assert not torchsep(f"{SCORE} method=mine method.share=1")
    assert column("gain_db")[0] < 0
    assert not torchsep(f"{SCORE} method=mine method.share=1 method.match=true")
    assert column("gain_db")[0] > 10
    assert "shar" in torchsep(f"{SCORE} method=mine method.shar=1")


@pytest.mark.parametrize(
    "made",
    [
        "event",
        "[event, event]",
        "(x for x in [event])",
        "event.data.numpy(), [event.prediction], event.primaries.numpy()",
        "dict(data=event.data[None], prediction=event.prediction[None, None],"
        " primaries=event.primaries[None])",
    ],
)
def test_own_data_and_frame(made):
    write(
        "own.py",
        "from torchsep import operators, synthetic\n"
        "class Haar(operators.Wavelet):\n"
        "    def __init__(self, shape, name): super().__init__(shape, name)\n"
        "def events(traces):\n"
        f"    event = synthetic.crossing_events(traces, 128); return {made}\n",
    )
    write("conf/data/events.yaml", "_target_: own.events\ntraces: 16")
    write("conf/frame/haar.yaml", "_target_: own.Haar\nname: haar")
    assert not torchsep(f"{RUN} experiment=score data=events method=threshold frame=haar")
    event, method = crossing_events(16, 128), Threshold(frame=lambda s: Wavelet(s, "haar"))
    expected = snr(event.primaries, method(event.data, event.prediction).primaries)
    assert column("snr_db") == pytest.approx([expected], abs=0.01)


def test_three_files_of_three_kinds_are_scored_by_gather():
    write_lab()
    primaries, multiples = torch.randn(2, 3, 8, 32).numpy()
    np.save("primaries.npy", primaries.reshape(24, 32))
    for name, samples in {"a b.sgy": primaries + multiples, "srme.sgy": multiples}.items():
        shots = np.repeat([7, 8, 9], 8)
        create_segy(name, samples.reshape(24, 32), 0.004, {"fldr": shots, "tracf": range(24)})
    files = "'data.data=a b.sgy' data.prediction=srme.sgy data.primaries=primaries.npy"
    assert not torchsep(f"{RUN} experiment=score data=files {files} method=mine")
    expected = [snr(p, p + m / 2) for p, m in zip(primaries, multiples, strict=True)]
    assert column("snr_db", "gathers") == pytest.approx(expected, abs=0.01)
    assert read_table(Path("out/gathers.csv"))[1]["gather"] == "fldr 8"


def test_dead_traces_and_spikes_are_not_scored():
    primaries, multiples = torch.randn(2, 16, 32).numpy()
    is_dead, spiked = np.arange(16) == 3, multiples.copy()
    spiked[9, 9] = 1e7
    create_segy("data.sgy", primaries + multiples, 0.004, {"trid": 1 + is_dead})
    np.save("primaries.npy", primaries)
    np.save("srme.npy", spiked)
    found = GatherFiles("data.sgy", "srme.npy", "primaries.npy")[0]
    np.testing.assert_equal(found.primaries.numpy(), primaries * ~is_dead[:, None])
    assert found.prediction[9, 9] == pytest.approx(multiples[9, [8, 10]].mean())


def test_a_number_that_yaml_misreads_is_named(capsys):
    write_lab()
    Path("conf/method/odd.yaml").write_text("taps: 011\nwindow: 16:32\nfine: [007, 00:30:00]")
    assert not torchsep(f"{SCORE} method=mine")
    first, second = (x for x in capsys.readouterr().err.splitlines() if "odd.yaml" in x)
    assert "line 1: YAML reads 011 as 9. If you mean 11," in first
    assert "line 2: YAML reads 16:32 as 992. If you mean [16,32]," in second


SETTINGS = """
from dataclasses import dataclass
from experiments.harness import Report
@dataclass
class Settings:
    weight: float = 1
def run(settings, seed):
    return Report([{"value": settings.weight + seed}], {})
"""


@pytest.mark.parametrize(
    ("module", "code", "config"),
    [
        ("study.py", SETTINGS, ""),
        ("experiments/study.py", SETTINGS, ""),
        ("other.py", SETTINGS, "# @package _global_\nexperiment:\n  _target_: other"),
        ("other.py", "def f(seed, weight): return {'value': weight + seed}", "_target_: other.f"),
    ],
    ids=["by name", "in experiments", "module", "function"],
)
def test_own_experiment(module, code, config):
    write(module, code)
    write("conf/experiment/study.yaml", config)
    assert not torchsep(f"{RUN} experiment=study experiment.weight=2 seed=3")
    assert column("value") == [5]


def test_own_experiment_builds_on_a_shipped_one():
    start = write_lab()
    write(
        "conf/experiment/mine.yaml",
        "# @package _global_\ndefaults: [score, override /data: folder, override /method: mine]\n"
        "data: {path: gathers}",
    )
    assert not torchsep(f"{RUN} experiment=mine")
    assert column("snr_db") == pytest.approx([start + 6.02], abs=0.01)


def test_the_leaderboard_takes_own_methods_and_data():
    start = write_lab()
    small = "experiment.strengths=[] experiment.taps=[3] experiment.methods=[global,mine]"
    own = "data=folder data.path=gathers method=mine method.share=0.9"
    assert not torchsep(f"{RUN} experiment=leaderboard {small} {own}")
    rows = {row["method"]: float(row["own_snr_db"]) for row in read_table(Path("out/table.csv"))}
    assert rows["mine"] == pytest.approx(start + 6.02, abs=0.01)
    assert rows["mine, as given"] == pytest.approx(start + 20, abs=0.01)
    assert "Did you mean 'mine'" in torchsep(
        f"{RUN} experiment=leaderboard experiment.methods=[mien]"
    )


def test_train_takes_an_own_method_and_data():
    write_lab(gathers=4)
    own = "data=folder data.path=gathers method=mine experiment.steps=40 experiment.rate=0.01"
    assert not torchsep(f"{RUN} experiment=train {own}")
    untrained, trained = column("snr_db")
    assert trained > untrained + 10


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"primaries": None}, "no primaries"),
        ({"primaries": np.zeros((16, 128))}, "no gather with any primaries"),
        ({"prediction": np.ones((128, 16))}, "(128, 16)"),
        ({"data": np.full((16, 128), np.nan)}, "nan"),
        ({"data": np.array([{}])}, "Cannot read"),
    ],
)
def test_a_bad_file_is_named(arrays, cause):
    write_lab()
    with np.load("gathers/0.npz") as file:
        np.savez("gathers/0.npz", **{k: x for k, x in {**file, **arrays}.items() if x is not None})
    message = torchsep(f"{SCORE} method=mine")
    assert cause in message
    assert "0.npz" in message or "no gather" in cause


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"{SCORE} method._target_=lob.Mine", "Put lob.py in the current folder"),
        (f"{SCORE} method._target_=lab.Mien", "Did you mean 'Mine'"),
        (f"{SCORE} method=windowed method._target_=torchsep.methods.Method", "only the base"),
        (f"{SCORE} data.path=absent", "no folder absent"),
        (f"{SCORE} data.path=conf", "no file that matches"),
        (f"{SCORE} experiment.device=gpu", "device 'gpu'"),
        (f"{SCORE} experiment=herrmann_table3", "needs one modelled example"),
        (f"{RUN} experiment=score data=folder", "data.path="),
        ("run experiment=score method=mine", "--config-dir conf"),
        ("run --config-dir absent experiment=score", "no folder absent"),
        ("run", "experiment=NAME"),
    ],
)
def test_a_mistake_is_explained(words, cause):
    write_lab()
    assert cause in torchsep(words)
