"""What a sweep ends with, and what becomes of its failed and finished jobs."""

import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.running import LAB, torchsep, write, write_lab
from torchsep.cli.config import configured_method
from torchsep.io.locks import try_lock
from torchsep.metrics import snr
from torchsep.sweeps import GatherFolder
from torchsep.sweeps.runner import picture
from torchsep.sweeps.runner.files import read_table

SWEEP = "run --config-dir conf experiment=score -m data=folder data.path=gathers"
MINE = f"{SWEEP} method=mine hydra.sweep.dir=out"


def calls():
    """Return the shares that the method has run with since the last look."""
    path = Path("calls.txt")
    path.touch()
    shares = list(map(float, path.read_text().split()))
    path.unlink()
    return shares


def gains(folder="out"):
    return [float(row["gain_db"] or "nan") for row in read_table(Path(folder, "table.csv"))]


@pytest.mark.slow
def test_a_failed_job_is_a_row_and_only_it_runs_again():
    write_lab()
    write("break at 0.5", "")
    command = f"{SWEEP} method=mine method.share=0,0.5,0.9"
    assert "1 of 3 jobs failed" in torchsep(command)
    (folder,) = Path("multirun").iterdir()
    rows = read_table(folder / "table.csv")
    assert [row["method.share"] for row in rows] == ["0", "0.5", "0.9"]
    assert [row["error"] for row in rows] == ["", "RuntimeError: =broken, on purpose", ""]
    assert gains(folder) == pytest.approx([0, np.nan, 20], abs=0.01, nan_ok=True)
    assert "lab.py" in (folder / "1/error.txt").read_text()
    assert len(read_table(folder / "gathers.csv")) == 2
    assert yaml.safe_load((folder / "best.yaml").read_text())["share"] == 0.9
    assert calls() == [0, 0.5, 0.9]

    Path("break at 0.5").unlink()
    assert not torchsep(command)
    assert calls() == [0.5]
    assert gains(folder) == pytest.approx([0, 6.02, 20], abs=0.01)
    assert not (folder / "1/error.txt").exists()

    assert not torchsep(command)  # a finished sweep is not gone on with
    assert calls() == [0, 0.5, 0.9]
    assert len(list(Path("multirun").iterdir())) == 2


@pytest.mark.slow
def test_a_stopped_sweep_has_its_table_and_goes_on_with_more_values():
    write_lab()
    write("stop at 0.7", "")
    assert torchsep(f"{MINE} method.share=0,0.9,0.7")
    assert "stopped" in read_table(Path("out/table.csv"))[2]["error"]
    calls()
    assert not torchsep(f"{MINE} method.share=0.9,0.5,0")
    assert calls() == [0.5]
    assert gains() == pytest.approx([20, 6.02, 0], abs=0.01)


@pytest.mark.slow
def test_new_code_or_data_runs_again_and_the_old_result_is_kept(monkeypatch, capsys):
    write_lab()
    assert not torchsep(f"{MINE} method.share=0.5")
    write("lab.py", LAB.replace("boost=1.0", "boost=1.80"))
    del sys.modules["lab"]
    importlib.invalidate_caches()
    assert not torchsep(f"{MINE} method.share=0.5")
    assert gains() == pytest.approx([20], abs=0.01)
    assert gains(*Path("out/earlier").iterdir()) == pytest.approx([6.02], abs=0.01)
    shutil.copy("gathers/0.npz", "gathers/1.npz")
    assert not torchsep(f"{MINE} method.share=0.5")
    assert len(calls()) == 4

    monkeypatch.setattr("torchsep.sweeps.runner.inputs.release", lambda: "a later one")
    assert not torchsep(f"{MINE} method.share=0.5")
    assert not calls()
    assert "torchsep has changed" in capsys.readouterr().out


def test_two_sweeps_do_not_share_a_folder():
    write_lab()
    write("out/.sweep/lock", "")
    with Path("out/.sweep/lock").open() as lock:
        assert try_lock(lock.fileno())
        assert "a sweep is running" in torchsep(MINE)


@pytest.mark.slow
def test_the_best_file_gives_the_best_score_at_the_command_line():
    write_lab()
    words = "method=threshold frame=wavelet frame.wavelet=haar,db4 method.strength=0.1,1"
    assert not torchsep(f"{SWEEP} {words} hydra.sweep.dir=out")
    method = configured_method(None, Path("out/best.yaml"), (), None)[2]
    data, prediction, primaries = GatherFolder("gathers")[0]
    scores = [float(row["snr_db"]) for row in read_table(Path("out/table.csv"))]
    assert len(set(scores)) == 4
    assert snr(primaries, method(data, prediction).primaries) == pytest.approx(
        max(scores), abs=0.01
    )


@pytest.mark.slow
def test_optuna_climbs_survives_a_failure_and_repeats_no_trial():
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    write_lab()
    write("break at 2", "")
    search = f"{MINE} hydra/sweeper=optuna hydra.sweeper.n_trials=8 method.share=0,0.9,2"
    assert "jobs failed" in torchsep(search)
    found = yaml.safe_load(Path("out/optimization_results.yaml").read_text())
    assert found["best_params"] == {"method.share": 0.9}
    assert yaml.safe_load(Path("out/best.yaml").read_text())["share"] == 0.9
    assert set(calls()) == {0, 0.9, 2}
    assert "jobs failed" in torchsep(search)
    assert set(calls()) == {2}


def test_a_curve_has_the_mean_and_the_range_over_seeds():
    swept = [{"a": a, "seed": seed} for a in ("10", "2") for seed in "01"]
    (axes,) = picture.draw(swept, [1, 3, 5, 9], "snr_db", 1).axes
    assert axes.lines[0].get_xydata().tolist() == [[2, 7], [10, 2]]
    corners = {tuple(point) for point in axes.collections[0].get_paths()[0].vertices}
    assert corners == {(2, 5), (2, 9), (10, 1), (10, 3)}


def test_a_heat_map_has_the_means_and_shows_text_as_it_is(tmp_path):
    swept = [{"a": a, "b": b, "seed": s} for a in ("$_{$", "x") for b in "12" for s in "01"]
    figure = picture.draw(swept, [1, 3, 5, np.nan, 0, 0, np.nan, np.inf], "snr_db", 1)
    np.testing.assert_equal(figure.axes[0].images[0].get_array().filled(-1), [[2, 0], [5, -1]])
    assert figure.axes[0].get_xticklabels()[0].get_text() == "$_{$"
    figure.draw_without_rendering()


@pytest.mark.parametrize(("keys", "panels"), [("", 1), ("ab", 2), ("abcd", 4)])
def test_any_search_is_drawn(keys, panels):
    swept = [{key: str(10.0 ** -(n * ord(key) % 7)) for key in keys} for n in range(5)]
    figure = picture.draw(swept, [1, 2, np.nan, 4, 3], "score", -1)
    figure.draw_without_rendering()
    assert len(figure.axes) == panels


def test_a_job_that_cannot_be_built_is_not_charged_to_its_folders_earlier_setting():
    write_lab()
    write("conf/method/good.yaml", "_target_: lab.Mine\nmatch: false\nshare: 0.9\n")
    write("conf/method/broken.yaml", "_target_: lab.Absent\n")
    assert not torchsep(f"{SWEEP} hydra.sweep.dir=out method=good,mine")
    assert "1 of 3" in torchsep(f"{SWEEP} hydra.sweep.dir=out method=broken,good,mine")
    assert yaml.safe_load(Path("out/best.yaml").read_text())["share"] == 0.9


@pytest.mark.parametrize("changed", ["../code/outside/layers.py", "share.txt"])
def test_a_job_runs_again_when_its_package_or_a_file_of_its_method_changes(changed, monkeypatch):
    write("code/outside/layers.py", "")
    write("code/outside/__init__.py", "")
    takes_file = LAB.replace("boost=1.0", "boost=1.0, file=None")
    write("code/outside/lab.py", f"import outside.layers{takes_file}")
    write("work/share.txt", "")
    monkeypatch.syspath_prepend(Path("code").absolute())
    monkeypatch.chdir("work")
    write_lab()
    write("conf/method/mine.yaml", "_target_: outside.lab.Mine\nfile: share.txt\n")
    for expected in ([0.5], []):
        assert not torchsep(MINE)
        assert calls() == expected
    write(changed, "# changed")
    assert not torchsep(MINE)
    assert calls() == [0.5]


def test_a_sweep_whose_records_cannot_be_written_does_not_begin():
    write_lab()
    write("out/.sweep", "a file")
    assert "another hydra.sweep.dir" in torchsep(MINE)
    assert not calls()
