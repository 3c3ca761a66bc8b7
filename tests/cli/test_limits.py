"""Small files that would unfold without bound are refused, under caps on memory and time."""

import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import torch

from tests.running import torchsep
from torchsep.cli.config import configured_method
from torchsep.methods import Bayesian, Threshold
from torchsep.operators import Curvelet
from torchsep.training import LearnedShrinkage, Unrolled, load_network, save_checkpoint

CAPPED = """
import contextlib, io, json, resource, sys
import torchsep.cli.config, torchsep.survey
from torchsep.cli import main

held = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
before, used = peak(), resource.getrusage(resource.RUSAGE_SELF)
resource.setrlimit(resource.RLIMIT_DATA, (held + 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(used.ru_utime + used.ru_stime) + 30,) * 2)
for name in sys.argv[1:]:
    flag = "--network" if name.endswith(".pt") else "--config"
    with contextlib.redirect_stderr(io.StringIO()) as said, contextlib.suppress(SystemExit):
        main(["separate", "d.npy", "d.npy", "-o", "out.npy", flag, name])
    grown = peak() - before
    print(json.dumps([name, [said.getvalue(), grown / 1024]]))
"""


def doubled(kind, times=40):
    value = kind([0])
    for _ in range(times):
        value = kind([value, value])
    return value


def itself():
    value = []
    value.append(value)
    return value


def method(contents):
    return contents["description"]["options"]["method"]["options"]


def shrink(contents):
    return method(contents)["shrink"]["options"]


def hollow(contents):
    shrink(contents)["width"] = 10_000
    contents["weights"]["hollow"] = torch.zeros(1).expand(10_000, 10_000)


def vast_schedule(contents):
    method(contents)["iterations"] = 10_000
    contents["description"]["options"]["scales"] = 10_000


def frame(shape):
    return {"class": "Curvelet", "options": {"shape": shape}}


CHECKPOINTS = {
    "wide": (lambda c: shrink(c).update(width=10_000), "larger network than it has weights"),
    "deep": (lambda c: shrink(c).update(steps=[*range(9000)], width=1), "larger network"),
    "schedule": (vast_schedule, "larger network"),
    "hollow": (hollow, "100,000,8.. numbers, but only"),
    "endless": (lambda c: method(c).update(iterations=10**9), "iterations is above 10,000"),
    "frame": (lambda c: method(c).update(frame=frame([9000, 9000])), "frames have more than"),
    "shared": (lambda c: method(c).update(floor=doubled(list)), "references are written out"),
    "tuples": (lambda c: c.update(training={"x": doubled(tuple)}), "references are written out"),
    "cycle": (lambda c: method(c).update(floor=itself()), "refers to itself"),
    "text": (lambda c: method(c).update(frame=["a" * 10**5] * 10**4), "written out"),
    "bytes": (lambda c: c.update(training=bytearray(3)), "damaged"),
    "weights": (lambda c: c["weights"].update(odd=3), "not a torchsep checkpoint"),
}


def chain(link):
    return "a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: {link(n)}\n" for n in range(40))


CONFIGS = {
    "aliases": (chain(lambda n: f"&a{n + 1} [*a{n}, *a{n}]"), "written out"),
    "merges": (chain(lambda n: f"&a{n + 1} {{<<: [*a{n}, *a{n}]}}"), "written out|deep"),
    "references": (chain(lambda n: f"'${{a{n}}}${{a{n}}}'"), "written out"),
    "relative": (
        chain(lambda n: f"['${{..a{n}}}', '${{..a{n}[0]}}', '${{a{n}}}']"),
        "written|deep",
    ),
    "loop": ("a: {x: '${b}'}\nb: {y: '${a}'}", "refers to itself"),
    "own-alias": ("a: &a [*a]", "refers to itself"),
    "nested": ("a: " + "[" * 30_000, "nested more than 64"),
    "long": ("# " + "a" * 70_000, "longer than 65,536 bytes"),
    "frame": (
        "frame: {_target_: torchsep.operators.Curvelet, shape: [9000, 9000]}",
        "Leave that out",
    ),
}
EXPECTED = {f"{name}.pt": words for name, (_, words) in CHECKPOINTS.items()}
EXPECTED |= {f"{name}.yaml": words for name, (_, words) in CONFIGS.items()}
EXPECTED |= {"zipped.pt": "unpacks to", "bare.pt": "damaged"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    np.save(folder / "d.npy", np.ones((8, 32), "f4"))
    network = Unrolled(Bayesian(iterations=2), {"floor": "both"}, shrink=LearnedShrinkage([1]))
    save_checkpoint(network, folder / "good.pt")
    for name, (damage, _) in CHECKPOINTS.items():
        damage(contents := torch.load(folder / "good.pt"))
        torch.save(contents, folder / f"{name}.pt")
    torch.save(
        torch.load(folder / "good.pt"), folder / "bare.pt", _use_new_zipfile_serialization=False
    )
    with zipfile.ZipFile(folder / "zipped.pt", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("archive/data/0", bytes(2**24))
    for name, (text, _) in CONFIGS.items():
        (folder / f"{name}.yaml").write_text(text)
    return folder


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_each_is_refused_by_name_with_little_memory(folder):
    command = [sys.executable, "-c", CAPPED, *EXPECTED]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    results = dict(map(json.loads, run.stdout.splitlines()))
    for name, words in EXPECTED.items():
        message, megabytes = results[name]
        assert re.match(f"Error: .*{name}", message), message
        assert re.search(words, message), message
        assert len(message) < 400
        assert megabytes < 150, name
    assert not (folder / "out.npy").exists()


def test_large_honest_checkpoints_load(tmp_path):
    wide = Unrolled(Bayesian(iterations=2), shrink=LearnedShrinkage([0, 1], width=1600))
    save_checkpoint(wide, tmp_path / "wide.pt", {"losses": [0.5] * 60_000, "names": ["a"] * 60_000})
    assert load_network(tmp_path / "wide.pt").method.shrink.width == 1600
    save_checkpoint(Threshold(frame=Curvelet((32, 64))), tmp_path / "frame.pt")
    assert load_network(tmp_path / "frame.pt").frame.shape == (32, 64)
    torch.nn.Linear(3000, 3000, device="meta")  # the limit ended with the loading


def test_a_count_that_the_user_gives_has_no_limit(tmp_path):
    save_checkpoint(Bayesian(iterations=20_000), tmp_path / "long.pt")
    assert load_network(tmp_path / "long.pt", iterations=20_000).iterations == 20_000


@pytest.mark.parametrize(
    "text",
    [
        "damping: ${oc.env:SECRET}",
        "window: ['${oc.decode:${oc.env:SECRET}}']",
        "damping: '${oc.select:absent,${oc.env:SECRET}}'",
        "damping: ${oc.decode:'\\${oc.env:SECRET}'}",
        "a: oc.env\ndamping: ${${a}:SECRET}",
        'damping: "\\x24{oc.env:SECRET}"',
        "norm: '${damping}'\ndamping: '${window}{oc.env:SECRET}'\nwindow: $",
    ],
)
def test_a_config_cannot_read_the_environment(text, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("SECRET", "hunter2")
    (folder / "env.yaml").write_text(f"method: windowed\n{text}")
    assert torchsep("separate d.npy d.npy -o out.npy --config env.yaml") == 1
    said = capsys.readouterr()
    assert "env.yaml" in said.err
    assert "hunter2" not in said.out + said.err


def test_aliases_and_references_within_a_config_still_work(tmp_path, monkeypatch):
    monkeypatch.setenv("TAPS", "3")
    text = (
        "method: windowed\nwindow: [&side 16, *side]\niterations: ${window[1]}\ndamping: ${.taps}"
    )
    (tmp_path / "a.yaml").write_text(text)
    settings = ["taps=${oc.decode:${oc.env:TAPS}}"]  # what the user types is the user's own
    built = configured_method(None, tmp_path / "a.yaml", settings, None).method
    assert (built.window, built.iterations, built.damping) == ((16, 16), 16, 3)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("window: ${oc.create:[16,64]}", []),
        ("window: ${oc.decode:'[16, 64]'}", []),
        ("iterations: 16\nwindow: ['${oc.select:iterations,1}', '${oc.select:absent,64}']", []),
        ("window: ${oc.env:ABSENT}", ["window=16,64"]),
    ],
)
def test_resolvers_that_read_nothing_outside_a_config_still_work(tmp_path, text, settings):
    (tmp_path / "a.yaml").write_text(f"method: windowed\n{text}")
    assert configured_method(None, tmp_path / "a.yaml", settings, None).method.window == (16, 64)
