"""Real processes: a run that is killed, and Dask workers on loopback."""

import os
import pickle
import pickletools
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.io.files import noise, shot_headers, write_segy
from tests.networks import Noisy
from torchsep import InputError
from torchsep.methods import Global, Windowed
from torchsep.survey import Resources, plan_survey, separate_survey
from torchsep.survey.execution.pieces import Piece

PREDICTION = noise(40 * 42, 160, seed=1)
DATA = noise(40 * 42, 160) - 2 * PREDICTION
COMMAND = ("separate", "data.sgy", "prediction.npy", "--method", "windowed", "-o")

# The command as it is, but killed halfway through writing the thirtieth gather.
KILLED = """
import os, signal
from torchsep.cli import main
from torchsep.io import TraceWriter

def write(writer, positions, values, write=TraceWriter.write):
    if positions[0] == 29 * 42:
        write(writer, positions[:20], values[:20])
        os.kill(os.getpid(), signal.SIGKILL)
    write(writer, positions, values)

TraceWriter.write = write
main()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_segy("data.sgy", DATA, shot_headers(40, 42))
    np.save("prediction.npy", PREDICTION)


def run(method, output, resources=None, **options):
    plan = plan_survey("data.sgy", "prediction.npy", ndim=method.ndim)
    return separate_survey(plan, method, output, resources=resources, **options)


def assert_same(first, second):
    assert Path(first).read_bytes() == Path(second).read_bytes()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_serial_bytes(capsys):
    from torchsep.cli import main

    killed = subprocess.run(
        [sys.executable, "-c", KILLED, *COMMAND, "out.sgy"],
        env={**os.environ, "OMP_NUM_THREADS": "3"},
        capture_output=True,
    )
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert not Path("out.sgy").exists()
    with pytest.raises(SystemExit) as stop:
        main([*COMMAND, "out.sgy", "--resume", "--workers", "2"])
    assert not stop.value.code
    assert "pieces already done" in capsys.readouterr().out
    run(Windowed(), "serial.sgy", Resources(workers=1))
    assert_same("out.sgy", "serial.sgy")
    assert not list(Path().glob("*.torchsep.*"))


@pytest.mark.slow
def test_tiles_on_workers_give_the_serial_bytes(client):
    resources = Resources(memory="720MB", scheduler=client.scheduler.address)
    assert run(Global(ndim=3), "out.sgy", resources).pieces == 8
    run(Global(ndim=3), "serial.sgy", Resources(memory="720MB"))
    assert_same("out.sgy", "serial.sgy")


@pytest.mark.slow
def test_workers_get_a_network_in_evaluation_mode(client):
    network = Noisy()
    run(network, "out.sgy", Resources(scheduler=client.scheduler.address))
    assert network.training
    run(network.eval(), "serial.sgy")
    assert_same("out.sgy", "serial.sgy")


@pytest.mark.slow
def test_an_input_that_workers_cannot_see_keeps_the_work(client):
    def hide(done, _):
        if done == 5:
            Path("prediction.npy").rename("hidden")

    resources = Resources(scheduler=client.scheduler.address)
    with pytest.raises(InputError, match=r"A worker cannot read .*prediction\.npy"):
        run(Global(), "out.sgy", resources, progress=hide)
    Path("hidden").rename("prediction.npy")
    assert run(Global(), "out.sgy", resume=True).resumed_pieces >= 5


@pytest.mark.slow
def test_a_killed_worker_changes_nothing_and_the_work_in_flight_is_bounded(client, monkeypatch):
    import psutil

    victim = psutil.Process(min(client.run(os.getpid).values()))
    sent, in_flight, anchored = [], [], Piece.anchored
    monkeypatch.setattr(Piece, "anchored", lambda piece: sent.append(piece) or anchored(piece))

    def watch(done, _):
        in_flight.append(len(sent) - done)
        if done == 9:
            victim.kill()

    run(Windowed(), "out.sgy", Resources(scheduler=client.scheduler.address), progress=watch)
    assert not victim.is_running()
    assert 2 <= max(in_flight) <= 4
    run(Windowed(), "serial.sgy", Resources(workers=1))
    assert_same("out.sgy", "serial.sgy")


def test_an_absent_scheduler_is_refused():
    pytest.importorskip("distributed")  # which must set its defaults before they are overridden
    dask = pytest.importorskip("dask")
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="Cannot join a Dask scheduler"):
            run(Global(), "out.sgy", Resources(scheduler=address))
    assert not list(Path().glob("out*"))


class Absent(Windowed):
    def __reduce__(self):
        return __import__, ("a_package_that_workers_lack",)


@pytest.mark.slow
def test_the_scheduler_needs_no_torchsep_and_a_workers_lack_is_named(client, monkeypatch):
    original = type(client).submit

    def submit(self, *task, **options):
        names = [arg for _, arg, _ in pickletools.genops(pickle.dumps(task)) if type(arg) is str]
        assert not any("torchsep" in name for name in names)
        return original(self, *task, **options)

    monkeypatch.setattr(type(client), "submit", submit)
    with pytest.raises(InputError, match="cannot import a_package_that_workers_lack"):
        run(Absent(), "out.sgy", Resources(scheduler=client.scheduler.address))
