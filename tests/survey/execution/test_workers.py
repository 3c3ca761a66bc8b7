"""Helper processes on this machine."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from tests.io.files import noise, shot_headers, write_segy
from torchsep import InputError
from torchsep.methods import Windowed
from torchsep.survey import Resources, plan_survey, separate_survey
from torchsep.survey.execution import run as running
from torchsep.survey.planning import resources as planning

PREDICTION = noise(12 * 20, 96, seed=1)
DATA = noise(12 * 20, 96) - 2 * PREDICTION

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


@dataclass
class Watched:
    """A method that signs in, and in the run's own process waits until a helper has too."""

    parent: int
    in_helper: str = "work"

    def __call__(self, data, prediction):
        print("this must not reach the pipe")
        if os.getpid() != self.parent:
            Path(f"helper-{os.getpid()}").touch()
            if self.in_helper == "die":
                os.kill(os.getpid(), signal.SIGKILL)
            if self.in_helper == "hang":
                time.sleep(600)
        wait_until(helpers)
        if self.in_helper == "refuse" and float(data[0, 0]) == DATA[20, 0]:
            raise InputError("no good")
        return Windowed()(data, prediction)


def helpers():
    return [int(path.name[7:]) for path in Path().glob("helper-*")]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] in ("", "Z")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_segy("data.sgy", DATA, shot_headers(12, 20))
    np.save("prediction.npy", PREDICTION)


def run(method, output, **resources):
    plan = plan_survey("data.sgy", "prediction.npy")
    separate_survey(plan, method, output, resources=Resources(**resources))
    return Path(output).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("in_helper", ["work", "die"])
def test_a_helper_gives_the_serial_bytes_even_if_it_dies(in_helper, caplog):
    shared = run(Watched(os.getpid(), in_helper), "out.sgy", workers=2)
    assert shared == run(Windowed(), "serial.sgy", workers=1)
    assert ("a worker failed on fldr" in caplog.text) == (in_helper == "die")
    assert ("ended by SIGKILL" in caplog.text) == (in_helper == "die")
    assert [has_ended(pid) for pid in helpers()] == [True]


@pytest.mark.slow
def test_a_fault_in_a_helper_is_raised_here():
    with pytest.raises(InputError, match="fldr 102: no good"):
        run(Watched(os.getpid(), "refuse"), "out.sgy", workers=2)
    assert not Path("out.sgy").exists()


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_busy_helper_ends_with_its_run(stop):
    script = (
        f"import os, signal, sys; sys.path.insert(0, {str(Path(__file__).parents[3])!r});"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from tests.survey.execution.test_workers import Watched, run;"
        "run(Watched(os.getpid(), 'hang'), 'out.sgy', workers=2)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as process:
        wait_until(helpers)
        process.send_signal(getattr(signal, stop))
    wait_until(lambda: has_ended(helpers()[0]))
    assert not Path("out.sgy").exists()


@pytest.mark.parametrize(
    ("method", "resources", "expected"),
    [
        (Windowed(), {"memory": "40GB"}, 8),
        (Windowed(), {"memory": "40GB", "threads": 3}, 2),
        (Windowed(), {"memory": "1.6GB"}, 3),
        (Windowed(), {"memory": "1.6GB", "workers": 50}, 12),
        (lambda *pair: Windowed()(*pair), {}, 1),
    ],
)
def test_how_many_processes_are_used(method, resources, expected, monkeypatch):
    counts, workers = [], running.Workers
    monkeypatch.setattr(planning, "count_cores", lambda: 8)
    monkeypatch.setattr(planning, "memory_limit", lambda: 10**11)
    monkeypatch.setattr(running, "Workers", lambda count: counts.append(count) or workers(1))
    run(method, "out.sgy", **resources)
    assert counts == [expected]
