"""A helper process that is lost is reported with its cause, and the run does its work."""

import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Lock, Thread

import numpy as np
import pytest
import torch

from tests.io.files import noise
from tests.survey.execution.test_workers import wait_until
from torchsep.methods import Global
from torchsep.survey import Resources, plan_survey, separate_survey
from torchsep.survey.execution import workers
from torchsep.survey.execution.helpers import handle
from torchsep.survey.execution.steps import Task
from torchsep.survey.execution.workers import Workers

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workers, "_PATIENCE", 0)


def assert_reported(words, caplog, capfd):
    """A run of three processes, which waits for the note, gives the serial bytes."""
    np.save("data.npy", noise(24, 40).reshape(3, 8, 40))
    np.save("prediction.npy", noise(24, 40, seed=1).reshape(3, 8, 40))
    run = partial(separate_survey, plan_survey("data.npy", "prediction.npy"), Global())
    run("serial.npy", resources=Resources(workers=1))

    def notes():
        return [message for message in caplog.messages if "a worker" in message]

    run("out.npy", resources=Resources(workers=3), progress=lambda *_: wait_until(notes))
    (note,) = notes()
    assert words in note
    assert "--workers" in note
    assert "Traceback" not in note + capfd.readouterr().err
    assert Path("out.npy").read_bytes() == Path("serial.npy").read_bytes()


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ("os.kill(os.getpid(), 9)", "starting, so the run goes on with fewer processes. It was"),
        ("print('x' * 10**6, file=sys.stderr); os.kill(os.getpid(), 9)", "lack of memory"),
        ("sys.modules['torchsep'] = None", "ModuleNotFoundError: No module named 'torchsep."),
        ("os.write(2, b'no threads \\xff\\n\\n'); os._exit(3)", "status 3: no threads"),
        ("os._exit(0)", "status 0. Check"),
    ],
)
def test_one_that_dies_while_starting(start, words, monkeypatch, caplog, capfd):
    monkeypatch.setattr(handle, "_START", f"import os, sys; {start}; {handle._START}")
    assert_reported(words, caplog, capfd)


def test_one_that_the_system_does_not_start(monkeypatch, caplog, capfd):
    monkeypatch.setattr(sys, "executable", str(Path("absent").absolute()))
    assert_reported("No such file", caplog, capfd)


def test_one_that_gets_no_thread(monkeypatch, caplog, capfd):
    class Refused(Thread):
        def start(self):
            raise RuntimeError("can't start new thread")

    monkeypatch.setattr(workers, "Thread", Refused)
    assert_reported("can't start new thread", caplog, capfd)


def test_one_that_is_still_starting_at_the_end_is_no_loss(monkeypatch, caplog):
    monkeypatch.setattr(handle, "_START", "import time; time.sleep(600)")
    with Workers(2) as team:
        wait_until(lambda: team._helpers)
    assert not caplog.messages


@dataclass
class Awkward:
    """Work that is fine here, and whose pickle is `reduced`."""

    reduced: tuple

    def __reduce__(self):
        return self.reduced

    def narrowed(self, _):
        return self

    def do(self, task):
        return task.number


class Threads:
    def narrowed(self, _):
        return self

    def do(self, _):
        return torch.get_num_threads()


def by_the_helper(team, monkeypatch):
    """Have this process wait until the helper has answered."""
    turn = team._next

    def patiently(job):
        wait_until(lambda: not team._returned.empty())
        return turn(job)

    monkeypatch.setattr(team, "_next", patiently)


def test_work_that_cannot_be_sent(monkeypatch, caplog):
    idle = f"import os, time; os.write(1, {handle.READY}); time.sleep(600)"
    monkeypatch.setattr(handle, "_START", idle)
    with Workers(2) as team:
        by_the_helper(team, monkeypatch)
        assert list(team.outcomes(Awkward((id, (Lock(),))), iter([Task(7, "shot 7", id)]))) == [7]
    assert "failed on shot 7" in caplog.text
    assert "cannot pickle" in caplog.text


@pytest.mark.slow
def test_a_helper_outlives_a_banner_keeps_to_the_cores_and_names_what_it_lacks(monkeypatch, caplog):
    start = "print('Bonjour', flush=True); import torch; torch.set_num_threads(5)"
    monkeypatch.setattr(handle, "_START", f"{start}; {handle._START}")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    tasks = [Task(7, "shot 7", id)]
    with Workers(2) as team:
        by_the_helper(team, monkeypatch)
        assert list(team.outcomes(Threads(), iter(tasks))) == [1]
        assert not caplog.messages
        assert list(team.outcomes(Awkward((__import__, ("lacking",))), iter(tasks))) == [7]
    assert "No module named 'lacking'. Check that a new" in caplog.text
