import hashlib
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import torchsep
from tests.io.files import noise
from torchsep.survey import plan_survey, separate_survey


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def subtract(data, prediction):
    return SimpleNamespace(primaries=data - prediction, multiples=prediction)


def plan(scale=1.0, ndim=2):
    """Eight equal gathers that keep a quarter of their energy, but for a dead and an odd one."""
    data = scale * np.tile(noise(4, 32).astype(float), (8, 1, 1))
    data[2] = 0
    np.save("data.npy", data)
    np.save("p.npy", data * np.where(np.arange(8) == 5, 0, 0.5)[:, None, None])
    return plan_survey("data.npy", "p.npy", ndim=ndim)


@pytest.mark.parametrize(
    ("scale", "ndim", "label"),
    [(1, 2, "index [5]"), (1e200, 2, "index [5]"), (1e-200, 3, "all traces, gather 6")],
)
def test_energy_and_the_gathers_that_stand_out(scale, ndim, label):
    summary = separate_survey(plan(scale, ndim), subtract, "out.npy")
    assert (summary.gathers, summary.dead_gathers) == (8, 1)
    assert summary.energy_removed == pytest.approx(6 * 0.75 / 7)
    assert summary.median_energy_removed == pytest.approx(0.75)
    assert summary.standing_out == [(label, 0)]


def test_the_record():
    separate_survey(plan(), torchsep.methods.Global(taps=5), "out.npy", options={"line": 12})
    record = json.loads(Path("out.npy.json").read_text())
    assert (record["version"], record["torchsep"]) == (1, torchsep.__version__)
    assert record["method"].items() >= {"class": "Global", "taps": 5, "reweightings": 2}.items()
    assert record["options"].items() >= {"line": 12, "threads": 1, "device": "cpu"}.items()
    assert record["data"]["sha256"] == hashlib.sha256(Path("data.npy").read_bytes()).hexdigest()
    assert record["summary"]["gathers"] == 8


def test_an_old_record_is_replaced_but_a_users_file_is_not():
    separate_survey(plan(), subtract, "out.npy")
    Path("out.npy").unlink()
    separate_survey(plan(), subtract, "out.npy")
    Path("new.npy.json").write_text("[1]")
    with pytest.raises(torchsep.InputError, match=r"new\.npy\.json exists"):
        separate_survey(plan(), subtract, "new.npy")
    assert Path("new.npy.json").read_text() == "[1]"
