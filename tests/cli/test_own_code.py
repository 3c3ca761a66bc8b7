"""`--module`: the user's network or config on files. Without it, nothing is imported."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from tests import networks
from tests.io.files import noise
from tests.running import LAB, isolate, write
from tests.survey.lines import few, write_line
from torchsep.io import TraceWriter, open_traces
from torchsep.methods import Threshold
from torchsep.operators import Wavelet
from torchsep.survey import Resources, demultiple_survey
from torchsep.training import Unrolled, save_checkpoint

PREDICTION = noise(6, 16, 64, seed=1)
DATA = noise(6, 16, 64) + PREDICTION
SEPARATE = "separate data.npy prediction.npy -o out.npy --no-leakage"
SERIAL = f"{SEPARATE} --workers 1"
NETS = Path(networks.__file__).read_text() + "open('imported', 'w').close()\n"

pytestmark = pytest.mark.filterwarnings("ignore:Noisy kept no attribute")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    np.save(tmp_path / "data.npy", DATA)
    np.save(tmp_path / "prediction.npy", PREDICTION)
    (tmp_path / "nets.py").write_text(NETS)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield from isolate(tmp_path, monkeypatch)


@pytest.fixture
def run(command):
    return lambda line, status=0: command(*line.split(), status=status)


def save(network, path="noisy.pt", home="nets"):
    """Save it as if its class were in that module, and return it in evaluation mode."""
    save_checkpoint(network, path)
    contents = torch.load(path, weights_only=True)
    contents["description"]["foreign"] = f"{home}.{type(network).__name__}"
    torch.save(contents, path)
    return network.eval()


def assert_gave(network):
    np.testing.assert_allclose(np.load("out.npy"), network(DATA, PREDICTION).primaries, atol=1e-5)


@pytest.mark.parametrize("name", ["separate data.npy prediction.npy -o out.npy", "demultiple"])
@pytest.mark.parametrize(
    "words",
    ["--network noisy.pt", "--config own.yaml", "--config loader.yaml", "--method nets.Noisy"],
)
def test_a_file_alone_imports_nothing(run, name, words):
    save(networks.Noisy())
    write("own.yaml", "_target_: nets.Noisy\nweights: noisy.pt")
    write(
        "loader.yaml", "_target_: torchsep.training.load_network\npath: noisy.pt\nmodules: [nets]"
    )
    if name == "demultiple":
        write_line("line.sgy", few())
        name = "demultiple line.sgy -o out.sgy"
    sys.path.insert(0, str(Path.cwd()))
    assert "--module nets" in run(f"{name} {words}", 1)
    assert not [*Path().glob("imported"), *Path().glob("out*")]


@pytest.mark.parametrize(
    ("place", "flag", "home"),
    [
        ("nets.py", "nets", "nets"),
        ("far/away/my-nets.py", "far/away/my-nets.py", "__main__"),
        ("lab/inner.py", "lab.inner", "lab.inner"),
        ("lab/inner.py", "lab/inner.py", "lab.inner"),
        ("lab/inner.py", "lab", "lab.inner"),
    ],
)
def test_a_module_is_given_by_name_or_by_path(run, place, flag, home):
    write(place, NETS)
    write("lab/__init__.py", "from .inner import Noisy")
    network = save(networks.Noisy(match=False), home=home)
    run(f"{SERIAL} --network noisy.pt --module {flag}")
    assert_gave(network)


@pytest.mark.parametrize(
    "config",
    [
        "_target_: nets.Noisy\nweights: noisy.pt",
        "_target_: torchsep.training.load_network\npath: noisy.pt",
    ],
)
def test_a_config_names_the_weights(run, config):
    network = save(networks.Noisy(3))
    write("best.yaml", f"{config}\nwidth: 3")
    run(f"{SERIAL} --config best.yaml --module nets.py")
    assert_gave(network)


def test_one_of_our_methods_takes_weights_too(run):
    save_checkpoint(
        network := Unrolled(Threshold(strength=0.2, frame="cosine"), "strength"), "a.pt"
    )
    run(f"{SERIAL} --method threshold --set weights=a.pt")
    assert_gave(network)


def test_a_class_with_no_weights_is_in_evaluation_mode(run):
    torch.manual_seed(1)
    network = networks.Noisy().eval()
    torch.manual_seed(1)
    run(f"{SERIAL} --method nets.Noisy --module nets")
    assert_gave(network)


def test_a_function_is_a_method_and_a_class_a_frame(run):
    write(
        "own.py",
        "from torchsep.operators import Wavelet\n"
        "def less(data, prediction, share=1): return data - share * prediction\n"
        "class Haar(Wavelet):\n def __init__(self, shape): super().__init__(shape, 'haar')\n",
    )
    write("a.yaml", "_target_: own.less\nshare: 0.25")
    run(f"{SERIAL} --config a.yaml --module own")
    np.testing.assert_allclose(np.load("out.npy"), DATA - PREDICTION / 4, atol=1e-6)
    write_line("line.sgy", few())
    assert "subclass of" in run("demultiple line.sgy -o out.sgy --config a.yaml --module own", 1)

    write("b.yaml", "method: threshold\nframe: {_target_: own.Haar}")
    run(f"{SERIAL} --config b.yaml --module own --overwrite")
    assert_gave(haar := Threshold(frame=lambda shape: Wavelet(shape, "haar")))
    save_checkpoint(Unrolled(Threshold(frame=sys.modules["own"].Haar), "strength"), "c.pt")
    run(f"{SERIAL} --network c.pt --module own --overwrite")
    assert_gave(haar)


def test_what_a_subclass_inherits_is_built_again(run):
    write(
        "own.py",
        "from torchsep.methods import Threshold\n"
        "class Own(Threshold):\n"
        " def __init__(self, **options): super().__init__(frame='cosine', **options)\n",
    )

    class Own(Threshold):
        def __init__(self, **options):
            super().__init__(frame="cosine", **options)

    network = save(Own(strength=0.1), home="own")
    run(f"{SERIAL} --network noisy.pt --module own")
    assert_gave(network)


def test_options_that_a_class_did_not_keep_are_not_lost_silently(run):
    network = save(networks.Noisy(dropout=0.2, slope=0.9))
    line = f"{SERIAL} --network noisy.pt --module nets"
    with pytest.warns(UserWarning, match="kept no attribute slope"):
        assert "another dropout" in run(line, 1)
    run(f"{line} --set dropout=0.2 --set slope=0.9")
    assert_gave(network)


@pytest.mark.slow
def test_demultiple_takes_it(run):
    network = save(networks.Noisy())
    write_line("line.sgy", few())
    run("demultiple line.sgy -o a.sgy --network noisy.pt --module nets.py --workers 1")
    demultiple_survey("line.sgy", "b.sgy", method=network, resources=Resources(workers=1))
    np.testing.assert_array_equal(open_traces("a.sgy").read(), open_traces("b.sgy").read())
    assert json.loads(Path("a.sgy.json").read_text())["options"]["code"].keys() == {"nets"}


# The command's own process waits until a worker has had a gather.
WAITING = """
import os, time
def estimate(self, problem, estimate=Noisy.estimate):
    if os.environ["FIRST_PROCESS"] != str(os.getpid()):
        open("worked", "w").close()
    for _ in range(1200):
        time.sleep(0.05 * (not os.path.exists("worked")))
    return estimate(self, problem)
Noisy.estimate = estimate
"""


@pytest.mark.slow
def test_a_worker_imports_the_file_and_is_in_evaluation_mode(run, monkeypatch):
    monkeypatch.setenv("FIRST_PROCESS", str(os.getpid()))
    write("far/waiting.py", NETS + WAITING)
    network = save(networks.Noisy())
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "cloudpickle", None)
        run(f"{SEPARATE} --network noisy.pt --module far/waiting.py --workers 2")
    assert Path("worked").exists()
    assert_gave(network)


@pytest.mark.parametrize("words", ["--network noisy.pt", "--config best.yaml"])
def test_a_run_resumes_only_with_its_weights_and_code(run, monkeypatch, words):
    def stop(writer, positions, values, write=TraceWriter.write):
        if positions[0] == 3 * 16:
            raise KeyboardInterrupt
        write(writer, positions, values)

    write("nets.py", NETS + "import layers\n")
    write("layers.py", "")
    write("best.yaml", "_target_: nets.Noisy\nweights: noisy.pt")
    network = save(networks.Noisy())
    line = f"{SERIAL} {words} --module nets.py --resume"
    with monkeypatch.context() as patch:
        patch.setattr(TraceWriter, "write", stop)
        run(line, 130)

    save(networks.Noisy())
    assert "weights have changed" in run(line, 1)
    save(network)
    for name in ("nets", "layers"):
        before = Path(f"{name}.py").read_text()
        write(f"{name}.py", f"{before}CHANGED = True")
        assert f"module {name} has changed" in run(line, 1)
        write(f"{name}.py", before)
    assert "3 of 6" in run(line)
    assert_gave(network)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--module nets", "give --network FILE"),
        ("--network noisy.pt --module absent", "there is no module absent"),
        ("--network noisy.pt --module absent.py", "no file absent.py"),
        ("--network noisy.pt --module some/folder", "ending in .py"),
        ("--network noisy.pt --module broken.py", "broken.py, line 2: "),
        ("--network noisy.pt --module needy", "needy.py, line 1: ModuleNotFoundError"),
        ("--network noisy.pt --module script", "__main__"),
        ("--network noisy.pt --module far/json.py", "Rename the file"),
        ("--network noisy.pt --module nets.v2.py", "Rename the file"),
        ("--network noisy.pt --module lab", "--module nets"),
        ("--network noisy.pt --module nets --set widht=3", "widht"),
        ("--network moved.pt --module nets --module twin", "Give --module only one"),
        ("--method twin.Noisy --module nets", "--module twin"),
        ("--method lab.Path --module lab", "--module pathlib"),
        ("--method lab.Absent --module lab", "file that defines it"),
        ("--method nets.modes --module nets", "Cannot build modes"),
        ("--method nets.Noisy --module nets --set dropout=7", "Cannot build Noisy"),
    ],
)
def test_a_mistake_is_explained(run, words, cause):
    save(networks.Noisy())
    save(networks.Noisy(), "moved.pt", "__main__")
    files = {"lab": LAB, "twin": NETS, "nets.v2": NETS, "far/json": NETS, "broken": "\ndef ("}
    files |= {"needy": "import a_package_that_is_absent", "script": "raise SystemExit(2)"}
    for name, text in files.items():
        write(f"{name}.py", text)
    assert cause in run(f"{SERIAL} {words}", 1)
    assert not list(Path().glob("out*"))
