import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.io.files import write_segy
from tests.prediction.lines import cleaned, rays, ricker
from torchsep.cli import main
from torchsep.io import open_traces
from torchsep.metrics import snr
from torchsep.prediction import demultiple
from torchsep.survey import Resources
from torchsep.survey.planning.demultiple import plan_demultiple

LINE = ("demultiple", "line.sgy", "--method", "windowed", "-o")

# The command as it is, but with short pieces, and killed halfway through writing the second.
KILLED = """
import os, signal
from torchsep.cli import main
from torchsep.io import TraceWriter
from torchsep.survey.planning import demultiple

def write(writer, positions, values, write=TraceWriter.write):
    if positions.min():
        write(writer, positions[:20], values[:20])
        os.kill(os.getpid(), signal.SIGKILL)
    write(writer, positions, values)

TraceWriter.write, demultiple.usual_length = write, lambda _: 16
main()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rays().save("line.sgy")


def read(path):
    return torch.from_numpy(open_traces(path).read())


def geometry(line, shots=slice(None)):
    sources = line.sources[shots].numpy()
    receivers = (sources[:, None] + line.offsets.numpy()).ravel()
    sources = sources.repeat(len(line.offsets))
    return {"fldr": sources, "scalco": -10, "sx": 10 * sources, "gx": 10 * receivers}


@pytest.mark.slow
def test_a_line_gives_what_the_function_gives_and_says_what_it_found(command):
    printed = command(*LINE, "out.sgy", "--multiples", "m.sgy", "--qc", "qc.png")
    expected = cleaned(rays(), "windowed")
    assert snr(expected.multiples.flatten(0, 1), read("m.sgy")) > 60
    torch.testing.assert_close(read("out.sgy") + read("m.sgy"), read("line.sgy"))
    for fact in ("SRME along a line of 375 m", "peaks 5", "of the data explained", "16 gathers"):
        assert fact in printed
    fit = json.loads(Path("out.sgy.json").read_text())["fit"]
    assert (fit["doubt"], fit["delay"]) == (None, pytest.approx(expected.fit.delay))
    assert Path("qc.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_shuffled_ragged_and_delayed_traces_come_back_in_their_places(command):
    line = rays()
    kept = np.random.default_rng(0).permutation(16 * 24)[:-12]
    headers = {key: np.broadcast_to(value, 16 * 24)[kept] for key, value in geometry(line).items()}
    data, primaries = (x.flatten(0, 1)[kept, 5:] for x in (line.data, line.primaries))
    write_segy("line.sgy", data.numpy(), headers | {"delrt": 20})
    command(*LINE, "out.sgy")
    assert snr(primaries, read("out.sgy")) > snr(primaries, data) + 6


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_serial_bytes(command, monkeypatch):
    monkeypatch.setattr("torchsep.survey.planning.demultiple.usual_length", lambda _: 16)
    killed = subprocess.run(
        [sys.executable, "-c", KILLED, *LINE, "out.sgy", "--workers", "1"],
        env={**os.environ, "OMP_NUM_THREADS": "3"},
        capture_output=True,
    )
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert not Path("out.sgy").exists()
    assert "velocity" in command(*LINE, "out.sgy", "--resume", "--velocity", "1480", status=1)
    assert "1 of 2 pieces already done" in command(*LINE, "out.sgy", "--resume")
    command(*LINE, "serial.sgy", "--workers", "1")
    assert Path("out.sgy").read_bytes() == Path("serial.sgy").read_bytes()
    assert not list(Path().glob("*.torchsep.*"))


def test_a_lone_shot_goes_by_the_flat_earth(command):
    line = rays()
    write_segy("line.sgy", line.data[8].numpy(), geometry(line, [8]))
    assert "flat-earth SRME, gather by gather, as a line needs" in command(*LINE, "out.sgy")
    expected = demultiple(line.data[8], None, line.offsets, line.interval, "windowed")
    assert expected.multiples.any()
    assert snr(expected.primaries, read("out.sgy")) > 60


def test_flat_midpoint_gathers_go_by_radon(command):
    offsets = 50.0 * np.arange(1, 25)
    primaries = ricker(0.4 + 0 * offsets, 300) + 0.5 * ricker(0.9 + 0 * offsets, 300)
    data = primaries - 0.6 * ricker(0.8 + 0.2 * (offsets / 1200) ** 2, 300)
    headers = {"cdp": np.repeat([7, 8], 24), "offset": np.tile(offsets, 2), "fldr": np.arange(48)}
    write_segy("line.sgy", data.repeat(2, 1).numpy(), headers)
    assert "that NMO has made flat" in command(*LINE, "out.sgy", "--qc", "qc.png")
    assert snr(primaries.repeat(2, 1), read("out.sgy")) > snr(primaries, data) + 8


@pytest.mark.slow
def test_gained_data_is_left_as_it_is_with_a_warning(capsys):
    rays().save("gained.sgy", rays().data * torch.arange(256) ** 2)
    with pytest.raises(SystemExit) as stop:
        main(["demultiple", "gained.sgy", "-o", "out.sgy", "--qc", "qc.png"])
    assert not stop.value.code
    assert "gained.sgy was left as it is: the amplitudes do not fall" in capsys.readouterr().err
    assert torch.equal(read("out.sgy"), read("gained.sgy"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--set", "ndim=3"), "shot by shot"),
        (("--model", "epsi"), "srme"),
        (("--velocity", "1.5"), "metres per second"),
        (("--memory", "600MB"), "MB or more"),
        (("--multiples", "line.sgy", "--overwrite"), "is an input"),
        (("--qc", "qc.txt"), "picture"),
    ],
)
def test_bad_options_leave_no_output(command, options, cause):
    assert cause in command(*LINE, "out.sgy", *options, status=1)
    assert [path.name for path in Path().iterdir()] == ["line.sgy"]


def test_coordinates_without_their_scalar_are_refused(command):
    line = rays()
    replace(line, sources=100 * line.sources, offsets=100 * line.offsets).save("cm.sgy")
    assert "cm.sgy: The receivers are 1250 m" in command(
        "demultiple", "cm.sgy", "-o", "o.sgy", status=1
    )


def test_less_memory_gives_shorter_pieces_and_then_coarser_stations(monkeypatch):
    line = rays()
    data = line.data.repeat(4, 1, 1)
    replace(line, data=data, sources=50.0 * torch.arange(64), offsets=2 * line.offsets).save(
        "long.sgy"
    )
    monkeypatch.setattr("torchsep.survey.planning.demultiple._WORKING_BYTES", (0, 0))
    monkeypatch.setattr("torchsep.survey.planning.demultiple.PROCESS_BYTES", 3_990_000_000)
    ample, short, coarse = (
        plan_demultiple("long.sgy", Resources(memory=f"{megabytes}MB"))
        for megabytes in (9000, 3997, 3993)
    )
    assert len(short.work.gathers) > len(ample.work.gathers)
    assert (short.recording.spacing, short.notes) == (12.5, ())
    assert coarse.recording.spacing == 25
    assert "alias" in coarse.notes[0]
    for plan in (ample, short, coarse):
        positions = np.concatenate([gather.positions[0] for gather in plan.work.gathers])
        assert sorted(positions) == list(range(64 * 24))
