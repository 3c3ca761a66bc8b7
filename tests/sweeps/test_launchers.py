"""A job that is killed ends no other, and a stored search goes on."""

import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from tests.running import torchsep, write
from torchsep.io.locks import try_lock
from torchsep.sweeps.runner.files import read_table
from torchsep.sweeps.runner.sweep import STOPPED

LAB = """
import os
import signal
import time
from pathlib import Path

from torchsep.io.locks import try_lock


def run(x):
    with open("calls.txt", "a") as calls:
        print(x, file=calls)
    if Path(f"kill {x}").exists():
        os.kill(os.getpid(), int(Path(f"kill {x}").read_text()))
    if Path(f"outlast {x}").exists():
        for _ in range(3000):
            if list(Path("out").glob("*/error.txt")):
                break
            time.sleep(0.1)
    if Path(f"probe {x}").exists():
        with open("out/.sweep/jobs/0.lock") as lock:
            assert not try_lock(lock.fileno())
    return float(x)
"""
SWEEP = "run --config-dir conf -m experiment=mine hydra.sweep.dir=out"
SEARCH = f"{SWEEP} hydra/sweeper=optuna hydra.sweeper.n_trials=2 hydra.sweeper.study_name=mine"
STORED = f"{SEARCH} hydra.sweeper.storage=sqlite:///study.db"
RANGE = "experiment.x=interval(0.5,9.5)"


@pytest.fixture(autouse=True)
def _lab(_folder):
    write("lab.py", LAB)
    write("conf/experiment/mine.yaml", "_target_: lab.run\nx: 0\n")


def needs(*plugins):
    for plugin in plugins:
        pytest.importorskip(f"hydra_plugins.hydra_{plugin}")


def column(name):
    return [row[name] for row in read_table(Path("out/table.csv"))]


def calls():
    return Path("calls.txt").read_text().split()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plugin", "launcher", "values", "remedy"),
    [
        (
            "joblib_launcher",
            "joblib hydra.launcher.n_jobs=2",
            "012",
            "smaller hydra.launcher.n_jobs",
        ),
        ("submitit_launcher", "submitit_local", "01", "Raise hydra.launcher.mem_gb"),
    ],
    ids=["joblib", "submitit"],
)
def test_a_killed_job_is_a_row_and_the_others_finish(monkeypatch, plugin, launcher, values, remedy):
    needs(plugin)
    if "submitit" in plugin:
        monkeypatch.setattr("submitit.Job._results_timeout_s", 0)  # its wait for a slow disk
    write("kill 0", str(int(signal.SIGKILL)))
    write("outlast 1", "")
    command = f"{SWEEP} experiment.x={','.join(values)}"
    assert f"1 of {len(values)} jobs failed" in torchsep(f"{command} hydra/launcher={launcher}")
    assert column("score") == ["", *values[1:]]
    assert "memory" in column("error")[0]
    assert remedy in column("error")[0]
    assert sorted(calls()) == list(values)

    Path("kill 0").unlink()
    assert not torchsep(command)
    assert calls()[len(values) :] == ["0"]
    assert column("score") == list(values)


def test_trials_that_are_lost_before_they_begin_are_failed_rows():
    needs("joblib_launcher", "optuna_sweeper")
    launcher = "hydra/launcher=joblib hydra.launcher.n_jobs=1 hydra.launcher.timeout=1e-6"
    assert "2 of 2 jobs failed" in torchsep(f"{STORED} {RANGE} {launcher}")
    assert all("Raise hydra.launcher.timeout" in error for error in column("error"))
    with closing(sqlite3.connect("study.db")) as database:
        assert database.execute("select state from trials").fetchall() == [("FAIL",)] * 2


def test_a_job_that_submitit_requeues_gives_no_result():
    needs("submitit_launcher")
    from submitit.core.job_environment import SignalHandler

    write("kill 0", str(int(signal.SIGUSR2)))
    handler = SignalHandler(None, None, None)
    previous = signal.signal(signal.SIGUSR2, lambda *_: handler._exit())
    try:
        assert torchsep(f"{SWEEP} experiment.x=0,1") == -1
    finally:
        signal.signal(signal.SIGUSR2, previous)
    assert column("error") == [STOPPED]


def test_a_stopped_sweep_cancels_what_it_submitted(monkeypatch):
    needs("submitit_launcher")
    cancelled = []

    class Queued:
        def results(self):
            raise KeyboardInterrupt

        def cancel(self, check):
            cancelled.append(self)

    jobs = [Queued(), Queued()]
    monkeypatch.setattr("submitit.AutoExecutor.map_array", lambda *_: jobs)
    assert torchsep(f"{SWEEP} experiment.x=0,1 hydra/launcher=submitit_local")
    assert cancelled == jobs


def test_a_job_that_outlives_its_sweep_holds_the_folder():
    write("probe 0", "")
    assert not torchsep(SWEEP)
    with Path("out/.sweep/jobs/0.lock").open() as lock:
        assert try_lock(lock.fileno())
        assert "a sweep is running" in torchsep(SWEEP)


@pytest.mark.slow
def test_a_stored_study_goes_on_with_new_trials(capsys):
    needs("optuna_sweeper")
    assert not torchsep(f"{STORED} {RANGE}")
    assert not torchsep(f"{STORED} {RANGE}")
    assert len(set(calls())) == 4
    assert column("experiment.x") == calls()
    assert column("job") == list("0123")
    found = yaml.safe_load(Path("out/optimization_results.yaml").read_text())
    assert found["best_value"] == max(map(float, calls()))
    assert "earlier trials" not in capsys.readouterr().err

    assert "direction=maximize" in torchsep(f"{STORED} {RANGE} hydra.sweeper.direction=minimize")
    assert "study_name" in torchsep(f"{STORED} experiment.x=1,2 hydra.sweep.dir=elsewhere")
    assert "earlier trials are not in elsewhere" in capsys.readouterr().err


@pytest.mark.parametrize("storage", ["study.db", "sqlite:///absent/study.db", "sqlite:///lab.py"])
def test_a_storage_that_cannot_be_used_is_refused(storage):
    needs("optuna_sweeper")
    assert "such as sqlite:///" in torchsep(f"{SEARCH} {RANGE} hydra.sweeper.storage={storage}")


def test_a_stored_study_does_not_adopt_the_trials_of_another_in_its_folder(capsys):
    needs("optuna_sweeper")
    for study in ("mine", "other", "mine"):
        assert not torchsep(f"{STORED} {RANGE}".replace("study_name=mine", f"study_name={study}"))
    assert column("job") == list("23")
    assert "earlier trials are not in out" in capsys.readouterr().err


def test_no_workers_is_refused():
    needs("joblib_launcher")
    assert "n_jobs is 0" in torchsep(f"{SWEEP} hydra/launcher=joblib hydra.launcher.n_jobs=0")
