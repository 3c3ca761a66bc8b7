"""Several cables as a file job: its report, its picture, its tasks, and workers that fail."""

import os
import pickle
import signal
from contextlib import chdir, redirect_stdout
from functools import cache
from io import StringIO
from pathlib import Path

import numpy as np
import pytest

from tests.running import torchsep
from tests.survey.execution.test_steps import watched
from tests.survey.lines import read
from torchsep import separate
from torchsep.io import open_traces
from torchsep.io.create import create_segy
from torchsep.metrics import snr
from torchsep.prediction import LineFit
from torchsep.prediction.pool import Step
from torchsep.survey.execution import steps, workers
from torchsep.survey.jobs.pool import Progress
from torchsep.survey.pictures import draw_line
from torchsep.survey.planning.demultiple import earlier_pieces
from torchsep.survey.predict import plan_prediction
from torchsep.synthetic import quick_survey

pytestmark = pytest.mark.slow

KNOWN = "--method windowed --passes 1 --aperture 200"


@cache
def survey():
    return quick_survey(0, shape=(10, 8, 256), lines=2, cables=2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey().save("survey.sgy")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    """The folder of a run in one process, what it printed, and the bytes of its largest task."""
    folder, printed, sizes = tmp_path_factory.mktemp("serial"), StringIO(), []
    do = steps._Calling.do
    with chdir(folder), redirect_stdout(printed), pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps._Calling, "do", lambda *x: sizes.append(len(pickle.dumps(x))) or do(*x))
        survey().save("survey.sgy")
        assert not torchsep(f"demultiple survey.sgy -o out.sgy {KNOWN} --workers 1 --save-fit fit")
    return folder, printed.getvalue(), max(sizes)


def test_it_says_why_it_works_in_3d_and_removes_multiples(serial):
    folder, printed, largest = serial
    assert "3-D SRME, as there are 2 cables, on 2 sail lines" in printed
    true = survey().data - survey().primaries
    assert snr(true, survey().data - read(folder / "out.sgy", survey())) > 3
    assert largest < survey().data.numel() * 4 / 2


def test_the_picture_has_the_map_and_a_section_across_the_cables(serial):
    folder = serial[0]
    fit, primaries = LineFit.load(folder / "fit"), open_traces(folder / "out.sgy")
    figure = draw_line(plan_prediction("survey.sgy"), fit, primaries)
    panels = {axes.get_title(): axes for axes in figure.axes}
    assert panels["Across the cables: before"].images[0].get_array().shape == (256, 8)
    (sources,) = panels["The sources, and the sea floor as it was estimated"].lines
    assert sources.get_xydata().mean(0) == pytest.approx(survey().sources.mean(0), abs=0.1)


def test_a_stopped_run_resumes_and_outlives_a_killed_worker(serial, monkeypatch, caplog):
    command = f"demultiple survey.sgy -o out.sgy {KNOWN}"
    watched(command, (Step.REGULARIZE, 2))
    turn, killed = workers.Workers._next, []

    def next_outcome(self, job):
        """The helper takes every task until it has regularized a tile, and is then killed."""
        if killed:
            return turn(self, job)
        outcome = self._returned.get()[0]
        if len(list(Path().glob("*/regularize-*.npy"))) > 2:
            killed.append(os.kill(self._helpers[0].pid, signal.SIGKILL))
        return outcome

    monkeypatch.setattr(workers.Workers, "_next", next_outcome)
    assert not torchsep(f"{command} --resume --workers 2")
    assert "a worker failed" in caplog.text
    assert Path("out.sgy").read_bytes() == (serial[0] / "out.sgy").read_bytes()


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(serial, client, monkeypatch):
    show, killed = Progress.__call__, []

    def watch(progress, line, step, done, total):
        show(progress, line, step, done, total)
        if (step, done) == (Step.REGULARIZE, 1):
            killed.append(os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL))

    monkeypatch.setattr(Progress, "__call__", watch)
    assert not torchsep(
        f"demultiple survey.sgy -o out.sgy {KNOWN} --scheduler {client.scheduler.address}"
    )
    assert killed
    assert Path("out.sgy").read_bytes() == (serial[0] / "out.sgy").read_bytes()


def test_a_file_for_each_cable_with_its_own_channel_numbers_is_one_survey():
    file = open_traces("survey.sgy")
    headers = file.headers("fldr", "tracf", "offset", "scalco", "sx", "sy", "gx", "gy")
    cables, channels = np.divmod(headers["tracf"] - 1, 8)
    for cable in (0, 1):
        own = np.flatnonzero(cables == cable)[1:]
        kept = {key: values[own] for key, values in (headers | {"tracf": channels + 1}).items()}
        create_segy(f"cable-{cable}.sgy", file.read(own), file.interval, kept)
    plan = plan_prediction(["cable-0.sgy", "cable-1.sgy"])
    assert "2 cables, on 2 sail lines" in plan.description
    present = plan.shots.positions[np.isfinite(plan.shots.offsets)]
    assert sorted(present) == list(range(file.traces - 2))


def test_predict_takes_the_same_route_with_a_slanted_tow_and_absent_traces(capsys):
    file = open_traces("survey.sgy")
    headers = file.headers("fldr", "tracf", "offset", "scalco", "sx", "sy", "gx", "gy")
    headers |= {"gelev": -90 - (headers["tracf"] - 1) % 8, "scalel": 0 * headers["fldr"] - 10}
    kept = np.setdiff1d(np.arange(file.traces), [3, 40, *range(72, 80), 200])
    create_segy(
        "holes.sgy", file.read(kept), file.interval, {k: x[kept] for k, x in headers.items()}
    )
    assert not torchsep("predict holes.sgy -o out.sgy --workers 1")
    assert "3-D SRME" in capsys.readouterr().out
    true = (survey().data - survey().primaries).flatten(0, 1)[kept].numpy()
    predicted = open_traces("out.sgy").read()
    assert snr(true, separate(true, predicted, "global").multiples) > 6


def test_the_pieces_of_version_0_2_give_the_same_multiples(serial, monkeypatch):
    """It took each cable of each shot by itself, with all the traces running one way on the map."""
    rows = np.arange(20 * 16).reshape(-1, 8)
    earlier = [*rows[:20, ::-1].tolist(), *rows[20:].tolist()]
    layouts = earlier_pieces(plan_prediction("survey.sgy"))
    (own,) = (
        x for x in layouts if [each.positions[0].tolist() for each in x[0].gathers] == earlier
    )
    monkeypatch.setattr("torchsep.survey.demultiple.pieces_of", lambda _: own)
    assert not torchsep(
        f"demultiple survey.sgy -o out.sgy {KNOWN} --fit {serial[0] / 'fit'} --workers 1"
    )
    found, usual = (survey().data - read(x / "out.sgy", survey()) for x in (Path(), serial[0]))
    assert snr(usual, found) > 40
