"""Promise 2: what a release stored opens, whole. `store.py` wrote the files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.compatibility import scenes
from tests.compatibility.store import SWEEP
from tests.running import torchsep
from torchsep.io import open_traces
from torchsep.methods import Auto
from torchsep.sweeps.runner.files import read_table
from torchsep.synthetic import salt_line
from torchsep.training import load_checkpoint, load_network, train

FIRST, SECOND = "6e43390", "28e34c0"
FRAMES = dict(scenes.frames())
pytestmark = pytest.mark.usefixtures("release")


def only(name):
    return pytest.mark.parametrize("release", [name], indirect=True)


@pytest.fixture(params=[FIRST, SECOND])
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / request.param, tmp_path / "stored"))
    return request.param


@pytest.fixture
def results(release):
    return torch.load("results.pt", weights_only=True)


def separate(arguments):
    assert not torchsep(f"separate {arguments}")


def test_the_layout_of_coefficients(results):
    names = results.keys() - {"network", "salt"}
    assert len(names) >= 9
    for name in names:
        bands, coefficients = scenes.layout(FRAMES[name])
        assert bands == results[name][0], name
        torch.testing.assert_close(coefficients, results[name][1], msg=name)


def test_a_checkpoint_gives_its_result_and_resumes(results):
    network, gathers = scenes.network(), scenes.gathers()
    saved = load_checkpoint(network, "checkpoint.pt")
    primaries = network(*gathers[0][:2]).primaries
    torch.testing.assert_close(primaries, results["network"], atol=1e-4, rtol=0)
    options = {**scenes.TRAINING, "checkpoint": "checkpoint.pt", "resume": True}
    losses = train(scenes.network(), gathers, **options)
    assert losses[:100] == saved["losses"]
    assert losses[100] == pytest.approx(losses[99], abs=0.1)


@pytest.mark.parametrize("name", scenes.AUTO)
def test_stored_weights_of_auto_give_what_they_gave(name):
    found = scenes.separated(Auto(weights="auto-weights.pt"), name)
    torch.testing.assert_close(found, torch.load("auto-results.pt")[name], atol=1e-4, rtol=0)


@only(FIRST)
def test_a_checkpoint_of_the_whole_method_loads_into_it():
    stored = torch.load("auto-weights.pt")
    weights = {f"cascade.{name}": value for name, value in stored["weights"].items()}
    torch.save(stored | {"network": "Auto", "weights": weights}, "whole.pt")
    load_checkpoint(method := Auto(), "whole.pt")
    expected = torch.load("auto-results.pt")["gather"]
    torch.testing.assert_close(scenes.separated(method, "gather"), expected, atol=1e-4, rtol=0)


def of_this_torch(journal):
    head, _, rest = journal.read_text().partition("\n")
    head = json.loads(head)
    head["identity"]["torch"] = torch.__version__  # the promise is about torchsep's own version
    journal.write_text(f"{json.dumps(head)}\n{rest}")


@pytest.mark.parametrize("run", scenes.RUNS)
def test_a_stopped_run_resumes_and_keeps_its_work(release, run, capsys):
    output = scenes.RUNS[run].split()[3]
    of_this_torch(Path(f"{output}.torchsep.journal"))
    before = Path(f"{output}.torchsep.partial").read_bytes()

    separate(f"{scenes.RUNS[run]} --resume")
    report = capsys.readouterr().out
    assert "with 2 of" in report
    assert ("template no longer matches" in report) == (release == FIRST and run == "template")
    assert ("template has a new solver" in report) == (run == "template")
    assert ("the global match now moves" in report) == (release == FIRST and run != "template")
    assert ("auto has a new network" in report) == (run == "auto")
    if run == "tiles":
        primaries = scenes.waves(2, 40, 140)[0].numpy()
        assert np.abs(np.load(output) - primaries).mean() < 0.15  # the multiples reach 0.64
    else:
        finished = 3600 + 16 * (240 + 4 * 48)
        assert Path(output).read_bytes()[:finished] == before[:finished]
        assert open_traces(output).read()[16:].any()


@pytest.mark.slow
@only(SECOND)
@pytest.mark.parametrize(("run", "traces"), [("line", 250), ("lone shots", 10), ("radon", 10)])
def test_a_stopped_demultiple_resumes_and_keeps_its_work(run, traces, capsys):
    data, _, output, *_ = scenes.LINES[run].split()
    of_this_torch(Path(f"{output}.torchsep.journal"))
    before = Path(f"{output}.torchsep.partial").read_bytes()

    assert not torchsep(f"demultiple {scenes.LINES[run]} --resume")
    assert "with 1 of" in capsys.readouterr().out
    finished = 3600 + traces * (240 + 4 * 200)
    assert Path(output).read_bytes()[:finished] == before[:finished]
    recorded, primaries = (open_traces(path).read()[traces:] for path in (data, output))
    assert 0.5 < np.linalg.norm(primaries) / np.linalg.norm(recorded) < 1


@pytest.mark.slow
@only(SECOND)
def test_the_record_of_a_demultiple_keeps_its_keys():
    stored = json.loads(Path("lone-finished.sgy.json").read_text())
    assert not torchsep("demultiple lone.sgy -o out.sgy --method windowed")
    record = json.loads(Path("out.sgy.json").read_text())
    for key in ("options", "fit", "summary"):
        assert stored[key].keys() <= record[key].keys()


@only(SECOND)
def test_a_checkpoint_builds_its_own_network(results):
    primaries = load_network("checkpoint.pt")(*scenes.gathers()[0][:2]).primaries
    torch.testing.assert_close(primaries, results["network"], atol=1e-4, rtol=0)


def test_a_stopped_run_with_the_users_weights_resumes_with_nothing_changed(capsys):
    of_this_torch(journal := Path("auto.sgy.torchsep.journal"))
    journal.write_text(journal.read_text().replace('"auto"', '"auto (weights=auto-weights.pt)"'))
    separate(f"{scenes.RUNS['auto']} --resume --set weights=auto-weights.pt")
    report = capsys.readouterr().out
    assert "with 2 of" in report
    assert "new network" not in report
    assert "global match now" not in report


@pytest.mark.parametrize("name", scenes.CONFIGS)
def test_a_config_builds_its_method(name):
    separate(f"shots.sgy multiples.sgy -o out.sgy --config {name}")
    method = json.loads(Path("out.sgy.json").read_text())["method"]
    expected = {"named.yaml": "Windowed", "frame.yaml": "Bayesian", "modules.yaml": "Wedge"}
    assert method["class"] == expected[name]


def test_a_record_is_known_and_its_keys_are_still_written():
    stored = json.loads(Path("finished.sgy.json").read_text())
    Path("finished.sgy").unlink()
    separate("shots.sgy multiples.sgy -o finished.sgy --config named.yaml")  # no --overwrite
    record = json.loads(Path("finished.sgy.json").read_text())
    assert stored.keys() <= record.keys()
    assert stored["summary"].keys() <= record["summary"].keys()
    for key in ("options", "method", "data"):
        assert stored[key].items() <= record[key].items()


def test_the_salt_cache_is_read(monkeypatch, results):
    monkeypatch.setattr("torchsep.synthetic.salt.model_line", None)
    assert salt_line(**scenes.SALT, cache=".").data.equal(results["salt"])


@pytest.mark.slow
def test_a_sweep_keeps_its_finished_jobs(capsys):
    shutil.rmtree("sweep/1")
    finished = Path("sweep/0/run.yaml").read_text()
    assert not torchsep(f"run {SWEEP} hydra.sweep.dir=sweep")
    assert capsys.readouterr().out.count("torchsep has changed") == 1
    assert Path("sweep/0/run.yaml").read_text() == finished
    rows = read_table(Path("sweep/table.csv"))
    assert {row["seed"] for row in rows} == {"0", "1"}
    assert all(float(row["job_seconds"]) > 0 for row in rows)


@only(FIRST)
def test_a_root_config_of_the_release_sweeps():
    released = "defaults: [open_groups, _self_, data: null, method: null, frame: null, "
    released += "experiment: null]\nseed: 0\nsize: quick\nhydra: {callbacks: {combine_tables: "
    released += "{_target_: experiments.harness.sweep.CombineTables}}}"
    Path("released.yaml").write_text(released)
    assert not torchsep(f"run -cd . -cn released {SWEEP} hydra.sweep.dir=sweep")
    assert len(read_table(Path("sweep/table.csv"))) == 10
