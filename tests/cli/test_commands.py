import errno
import os
import re
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import torchsep
from tests.io.files import noise, shot_headers, write_segy
from torchsep.io import TraceWriter, open_traces

PREDICTION = noise(3, 16, 64, seed=1)
DATA = noise(3, 16, 64) - 2 * PREDICTION
SEPARATE = ("separate", "data.sgy", "prediction.sgy", "-o", "out.sgy")
QUICK = (*SEPARATE, "--method", "global")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_segy("data.sgy", DATA.reshape(48, 64), shot_headers(3, 16))
    write_segy("prediction.sgy", PREDICTION.reshape(48, 64), shot_headers(3, 16))


def names():
    return {path.name for path in Path().iterdir()}


def assert_holds(path, expected):
    np.testing.assert_allclose(open_traces(path).read().reshape(DATA.shape), expected, atol=1e-3)


def test_help_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "torchsep", "separate", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "--gather-by" in done.stdout
    assert not re.search(r"\| +(torch|numpy|matplotlib|segyio|hydra|omegaconf)\n", done.stderr)


def test_version(command):
    assert command("--version") == f"torchsep {torchsep.__version__}\n"


def test_info(command):
    printed = command("info", "data.sgy")
    for fact in (
        "big-endian",
        "48 traces of 64 samples at 4 ms",
        "3 gathers of 16 traces, by fldr",
    ):
        assert fact in printed
    assert f"{np.abs(DATA).max():g}" in printed
    assert "16 gathers" in command("info", "data.sgy", "--gather-by", "Offset")


@pytest.mark.slow
def test_separate_gives_what_the_library_gives(command):
    command(*SEPARATE, "--multiples", "multiples.sgy", "--qc", "qc.png")
    expected = torchsep.separate(DATA, PREDICTION)
    assert_holds("out.sgy", expected.primaries)
    assert_holds("multiples.sgy", expected.multiples)
    assert Path("qc.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("ndim", [("--ndim", "3"), ("--set", "ndim=3")])
def test_a_volume_with_two_predictions(command, ndim):
    np.save("second.npy", second := noise(*DATA.shape, seed=2))
    command(*QUICK, "second.npy", *ndim, "--qc", "qc.pdf")
    expected = torchsep.separate(DATA, [PREDICTION, second], method="global", ndim=3)
    assert_holds("out.sgy", expected.primaries)


def test_awkward_paths_are_printed_as_they_are(command):
    name = "[bold] линия=1 $x$.sgy"
    Path("data.sgy").rename(name)
    printed = command("separate", name, "prediction.sgy", "-o", f"海 {name}", "--method", "global")
    assert f"海 {name}" in printed
    assert f"海 {name}" in names()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("head", ["method: threshold", "_target_: torchsep.methods.Threshold"])
def test_a_config_and_its_overrides(command, head, encoding):
    frame = "frame: {_target_: torchsep.operators.Curvelet, _partial_: true, angles: 16}"
    Path("c.yaml").write_bytes(f"# café\r\n{head}\r\nmatch: true\r\n{frame}\r\n".encode(encoding))
    command(*SEPARATE, "--config", "c.yaml", "--set", "match=false", "--set", "frame.angles=8")
    frame = partial(torchsep.operators.Curvelet, angles=8)
    expected = torchsep.separate(DATA, PREDICTION, method="threshold", match=False, frame=frame)
    assert_holds("out.sgy", expected.primaries)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("_target_: pathlib.Path", "only classes of torchsep"),
        ("method: threshold\nframe: {_target_: builtins.dict}", "only classes of torchsep"),
        ("_target_: torchsep.methods.Baysian", "Did you mean 'Bayesian'"),
        ("_target_: torchsep.operators.Curvelet", "not a method"),
        ("frame: {_target_: torchsep.operators.Curvelet, angels: 8}", "Did you mean 'angles'"),
        ("method: global\nmatch: [1", "line 2"),
        ("- global", "a list"),
        ("", "is empty"),
        ("ndim: '2'", "ndim is '2'"),
        ("match: ${absent}", "absent"),
    ],
)
def test_bad_configs(command, text, cause):
    Path("c.yaml").write_text(text)
    message = command(*SEPARATE, "--config", "c.yaml", status=1)
    assert cause in message
    assert "c.yaml" in message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--method", "baysian"), "Did you mean 'bayesian'"),
        (("--set", "mach=false"), "Did you mean 'match'"),
        (("--set", "match"), "KEY=VALUE"),
        (("--gather-by", "cpd"), "trace header"),
        (("--ndim", "4"), "ndim"),
        (("--device", "abacus"), "abacus"),
        (("--qc", "qc.txt"), "picture"),
        (("--multiples", "m.npy"), "m.sgy"),
        (("--multiples", "prediction.sgy", "--overwrite"), "is an input"),
        (("--memory", "4"), "with its unit"),
        (("--memory", "100MB"), "MB or more"),
        (("--threads", "0"), "threads is 0"),
        (("--workers", "0"), "workers is 0"),
        (("--workers", "2", "--scheduler", "tcp://127.0.0.1:1"), "Give one"),
        (("--multiples", "out.sgy.json"), "two outputs"),
        (("absent.sgy",), "absent.sgy"),
    ],
)
def test_bad_options_leave_no_output(command, options, cause):
    assert cause in command(*SEPARATE, *options, status=1)
    assert names() == {"data.sgy", "prediction.sgy"}


def test_an_existing_output_needs_overwrite(command):
    Path("out.sgy").write_text("old")
    assert "--overwrite" in command(*QUICK, status=1)
    assert Path("out.sgy").read_text() == "old"
    command(*QUICK, "--overwrite")
    assert open_traces("out.sgy").shape == (48, 64)


def test_a_fault_in_the_last_gather_leaves_no_output(command):
    traces = DATA.reshape(48, 64).copy()
    traces[40, 5] = np.nan
    write_segy("data.sgy", traces, shot_headers(3, 16))
    assert "trace 41" in command(*QUICK, "--multiples", "m.sgy", "--qc", "qc.png", status=1)
    assert names() == {"data.sgy", "prediction.sgy"}


def test_a_full_disk_leaves_no_output(command, monkeypatch):
    def write(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(TraceWriter, "write", write)
    assert "No space" in command(*QUICK, status=1)
    assert names() == {"data.sgy", "prediction.sgy"}


@pytest.mark.slow
def test_a_stopped_run_says_how_to_go_on(command, monkeypatch):
    command(*SEPARATE[:-1], "whole.sgy", "--method", "global", "--qc", "whole.png")
    write = TraceWriter.write

    def interrupted(writer, positions, values):
        if positions[0] == 32:
            signal.raise_signal(signal.SIGTERM)
        write(writer, positions, values)

    with monkeypatch.context() as patch:
        patch.setattr(TraceWriter, "write", interrupted)
        assert "--resume" in command(*QUICK, status=128 + signal.SIGTERM)
    assert "taps=5" in command(*QUICK, "--resume", "--set", "taps=5", status=1)
    assert "gather_by" in command(*QUICK, "--resume", "--gather-by", "offset", status=1)
    printed = command(*QUICK, "--resume", "--qc", "out.png")
    for fact in ("3 gathers", "2 of 3 pieces", "% of the energy", "out.sgy.json"):
        assert fact in printed
    assert Path("out.sgy").read_bytes() == Path("whole.sgy").read_bytes()
    assert Path("out.png").read_bytes() == Path("whole.png").read_bytes()


def test_termination_leaves_no_output(command, monkeypatch):
    monkeypatch.setattr(TraceWriter, "write", lambda *_: signal.raise_signal(signal.SIGTERM))
    command(*QUICK, status=128 + signal.SIGTERM)
    assert names() == {"data.sgy", "prediction.sgy"}


@pytest.mark.slow
def test_demo_improves_the_line_and_draws_it(command):
    before, plain, after = map(float, re.findall(r"(\S+) dB", command("demo")))
    assert before < plain < after
    assert Path("torchsep-demo.png").read_bytes().startswith(b"\x89PNG")
