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
from tests.prediction.lines import rays, ricker
from tests.survey.lines import few, headers_of, hopeless, in_memory, read, towed, write_line
from torchsep.cli import main
from torchsep.metrics import snr
from torchsep.prediction import LineFit
from torchsep.survey import Resources
from torchsep.survey.planning.demultiple import within_memory
from torchsep.survey.predict import plan_prediction

LINE = ("demultiple", "line.sgy", "--method", "windowed", "-o")

# The command as it is, but killed halfway through writing the second.
KILLED = """
import os, signal
from torchsep.cli import main
from torchsep.io import TraceWriter
from torchsep.survey.execution import journal

def write(writer, positions, values, write=TraceWriter.write):
    if positions.min():
        write(writer, positions[:20], values[:20])
        os.kill(os.getpid(), signal.SIGKILL)
    write(writer, positions, values)

TraceWriter.write = write
journal._COMMIT_SECONDS = 0
main()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_line("line.sgy", towed())


@pytest.mark.slow
def test_a_line_gives_what_the_function_gives_and_says_what_it_found(command):
    printed = command(*LINE, "out.sgy", "--multiples", "m.sgy", "--qc", "qc.png", "--save-fit=f")
    expected = in_memory(towed(), fit=LineFit.load("f"))
    assert len(expected.fit.corrections)
    assert snr(towed().primaries, expected.primaries) > snr(towed().primaries, towed().data) + 6
    assert snr(expected.multiples.flatten(0, 1), read("m.sgy")) > 60
    torch.testing.assert_close(read("out.sgy") + read("m.sgy"), read("line.sgy"))
    delay = f"peaks {1000 * expected.fit.delay:.3g} ms"
    for fact in ("SRME along a line of 425 m", delay, "of the data explained", "18 gathers"):
        assert fact in printed
    fit = json.loads(Path("out.sgy.json").read_text())["fit"]
    assert (fit["doubt"], fit["delay"]) == (None, pytest.approx(expected.fit.delay))
    assert Path("qc.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_shuffled_ragged_and_delayed_traces_come_back_in_their_places(command):
    line = rays()
    kept = np.random.default_rng(0).permutation(16 * 24)[:-12]
    headers = {
        key: np.broadcast_to(value, 16 * 24)[kept] for key, value in headers_of(line).items()
    }
    data, primaries = (x.flatten(0, 1)[kept, 5:] for x in (line.data, line.primaries))
    write_segy("line.sgy", data.numpy(), headers | {"delrt": 20})
    command(*LINE, "out.sgy")
    assert snr(primaries, read("out.sgy")) > snr(primaries, data) + 6


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_serial_bytes(command):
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
    write_line("line.sgy", few())
    assert "flat-earth SRME, gather by gather, as a line needs" in command(*LINE, "out.sgy")
    expected = in_memory(few())
    assert expected.multiples.any()
    assert snr(expected.primaries, read("out.sgy", few())) > 60


@pytest.mark.slow
def test_flat_midpoint_gathers_go_by_radon(command):
    offsets = 50.0 * np.arange(1, 25)
    primaries = ricker(0.4 + 0 * offsets, 300) + 0.5 * ricker(0.9 + 0 * offsets, 300)
    data = primaries - 0.6 * ricker(0.8 + 0.2 * (offsets / 1200) ** 2, 300)
    headers = {"cdp": np.repeat([7, 8], 24), "offset": np.tile(offsets, 2), "fldr": np.arange(48)}
    write_segy("line.sgy", data.repeat(2, 1).numpy(), headers)
    assert "that NMO has made flat" in command(*LINE, "out.sgy", "--qc", "qc.png")
    assert snr(primaries.repeat(2, 1), read("out.sgy")) > snr(primaries, data) + 8


@pytest.mark.slow
def test_a_gain_is_undone_and_named(command):
    line = rays()
    gain = (line.interval * torch.arange(256)) ** 2
    line.save("gained.sgy", line.data * gain)
    assert "is undone" in command("demultiple", "gained.sgy", *LINE[2:], "out.sgy")
    primaries = gain * line.primaries
    assert snr(primaries, read("out.sgy", line)) > snr(primaries, gain * line.data) + 6


@pytest.mark.slow
def test_data_without_multiples_is_left_as_it_is_with_a_warning(capsys):
    write_line("noise.sgy", hopeless())
    with pytest.raises(SystemExit) as stop:
        main(["demultiple", "noise.sgy", "-o", "out.sgy", "--qc", "qc.png"])
    assert not stop.value.code
    assert (
        "noise.sgy was left as it is: neighbouring traces are no more alike"
        in capsys.readouterr().err
    )
    assert torch.equal(read("out.sgy"), read("noise.sgy"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--set", "ndim=3"), "shot by shot"),
        (("--model", "epsi"), "srme"),
        (("--velocity", "1.5"), "metres per second"),
        (("--memory", "300MB"), "MB or more"),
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


@pytest.mark.slow
def test_less_memory_gives_smaller_tasks_and_much_the_same_result(command, monkeypatch):
    plan = plan_prediction("line.sgy")
    command(*LINE, "ample.sgy", "--save-fit", "fit.json")
    monkeypatch.setattr("torchsep.survey.planning.demultiple._SMALLEST", 2**14)
    monkeypatch.setattr("torchsep.survey.planning.demultiple.PROCESS_BYTES", 3_999_000_000)
    ample, short = (within_memory(plan, Resources(memory=size)) for size in ("9GB", "4GB"))
    assert short.budget == 2**14 < ample.budget
    command(*LINE, "short.sgy", "--fit", "fit.json", "--memory", "4GB")
    assert snr(read("ample.sgy"), read("short.sgy")) > 35
