import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.io.files import noise, shot_headers, write_segy
from tests.survey.lines import few, hopeless, in_memory, read, towed, write_line
from torchsep import InputError
from torchsep.io import open_traces
from torchsep.metrics import snr
from torchsep.prediction import LineFit
from torchsep.survey import Resources, demultiple_survey
from torchsep.survey.pictures import draw_line
from torchsep.survey.predict import plan_prediction


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(data="line.sgy", output="out.sgy", **options):
    """Return the fit."""
    fits = []
    usual = {"method": "windowed", "resources": Resources(workers=1), "report": fits.append}
    demultiple_survey(data, output, **usual | options)
    return fits[0] if fits else None


@pytest.mark.parametrize("line", [lambda: few(2), pytest.param(towed, marks=pytest.mark.slow)])
def test_a_file_gives_what_its_tensors_give(line):
    line = replace(line(), data=1e6 * line().data)
    fit = run(write_line("line.sgy", line), multiples="m.sgy", passes=3)
    expected = in_memory(line, passes=3)
    assert snr(expected.multiples, read("m.sgy", line)) > 60
    assert snr(expected.primaries, read("out.sgy", line)) > 60
    assert fit.level == pytest.approx(expected.fit.level, rel=1e-4)


def test_declining_warns_the_caller_and_leaves_the_data():
    write_line("line.sgy", hopeless())
    with pytest.warns(
        UserWarning, match=r"Nothing was removed from line\.sgy, as .*chance"
    ) as caught:
        run(report=None)
    assert caught[0].filename == __file__
    assert torch.equal(read("out.sgy"), read("line.sgy"))
    assert "chance" in json.loads(Path("out.sgy.json").read_text())["fit"]["doubt"]


def test_a_dead_file_is_copied_with_a_warning():
    write_segy("line.sgy", np.zeros((96, 64)), shot_headers(12, 8))
    with pytest.warns(UserWarning, match="no shot has two live traces"):
        run(report=None, force=True)
    assert Path("out.sgy").read_bytes() == Path("line.sgy").read_bytes()


@pytest.mark.parametrize("kind", [list, torch.tensor, "table"])
def test_sea_floors_go_by_the_order_of_the_file(kind):
    times = [0.15, 0.17, 0.19]
    np.savetxt("floors.txt", times)
    write_line("line.sgy", few(3), fldr=np.repeat([9, 7, 8], 20))
    fit = run(sea_floor="floors.txt" if kind == "table" else kind(times), passes=1)
    assert fit.floors[fit.sources[:, 0].argsort()] == pytest.approx(times)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sea_flor": 0.2}, "Did you mean 'sea_floor'"),
        ({"sea_floor": [0.1, 0.2]}, "one for each of the 1 shots"),
        ({"wavelet": np.ones((2, 9))}, "Give one trace"),
        ({"fit": {"doubt": None}}, "the fit of a result"),
        ({"fit": LineFit(None)}, "The fit is empty"),
        ({"force": "no"}, "force"),
        ({"method": "windowd"}, "Did you mean 'windowed'"),
    ],
)
def test_bad_arguments_leave_nothing(options, cause):
    with pytest.raises(InputError, match=cause):
        run(write_line("line.sgy", few()), **options)
    assert [path.name for path in Path().iterdir()] == ["line.sgy"]


def test_what_only_predict_can_take_is_refused():
    write_segy("line.sgy", noise(8, 12), shot_headers(1, 8))
    with pytest.raises(InputError, match=r"line\.sgy: 12 samples cannot hold multiples"):
        run()


def test_the_picture_has_the_pick_and_the_first_multiple():
    line = towed()
    plan = plan_prediction(write_line("line.sgy", line))
    fit = LineFit(None, delay=0.06, floors=np.linspace(0.12, 0.154, 18))
    figure = draw_line(plan, fit, open_traces("line.sgy"))
    panels = {axes.get_title(): axes for axes in figure.axes}
    distances = line.offsets.numpy() / 1500
    for name, floors, offsets in (
        ("fldr 110", fit.floors[9], distances),
        ("Nearest traces", fit.floors, distances[0]),
    ):
        for view in ("before", "after", "removed"):
            drawn = {x.get_label(): x.get_ydata() for x in panels[f"{name}: {view}"].lines}
            assert drawn["Sea floor"] == pytest.approx(0.06 + np.hypot(floors, offsets))
            assert drawn["First multiple"] == pytest.approx(0.06 + np.hypot(2 * floors, offsets))
