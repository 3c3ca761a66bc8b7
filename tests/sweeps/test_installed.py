"""The wheel, in a new environment and an empty folder; and the manual's page on sweeps."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from zipfile import ZipFile

import pytest
import yaml

from tests.running import torchsep, write, write_lab
from torchsep.sweeps.runner.files import read_table

ROOT = Path(__file__).parents[2]


def call(*command, **options):
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, capture_output=True, text=True, env=clean, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_wheel_runs_a_table_and_sweeps_the_users_class(tmp_path_factory):
    home = tmp_path_factory.mktemp("installed")
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", home, cwd=ROOT)
    (wheel,) = home.glob("*.whl")
    with ZipFile(wheel) as archive:
        assert {re.split("[-/]", name)[0] for name in archive.namelist()} == {"torchsep"}
    venv.create(home / "env", symlinks=True)
    python, command = home / "env/bin/python", home / "env/bin/torchsep"
    call(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel
    )
    # It borrows the dependencies. A path file is not followed further, so the checkout is hidden.
    (packages,) = home.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert call(python, "-c", "import torchsep; print(torchsep.__file__)").startswith(str(home))

    call(command, "run", "experiment=herrmann_table3")
    (table,) = Path().glob("outputs/herrmann_table3/*/table.csv")
    assert read_table(table)[-1]["case"] == "curvelet"

    start = write_lab()
    words = "--multirun experiment=score data=folder data.path=gathers method=mine method.share=0,1"
    call(command, "run", "--config-dir", "conf", *words.split())
    (folder,) = Path("multirun").iterdir()
    unchanged, exact = (float(row["snr_db"]) for row in read_table(folder / "table.csv"))
    assert unchanged == pytest.approx(start, abs=0.01)
    assert exact > 100
    for name in ("sweep.png", "0/gathers.png"):
        assert (folder / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_manual_goes_from_a_class_to_a_tuned_config():
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    page = (ROOT / "docs/sweeps.md").read_text()
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if named := re.match(r"# (\S+\.(py|yaml))\n", block):
            write(named[1], block)
        elif language == "python":
            exec(block, {})
        elif language == "sh":
            for words in map(shlex.split, block.replace("\\\n", "").splitlines()):
                if words[0] == "torchsep":
                    assert not torchsep(words[1:]), words
                elif words[0] == "cp":
                    call(*words)
    scores = [float(row["snr_db"]) for row in read_table(Path("search/table.csv"))]
    tuned, default = (read_table(Path("compared/table.csv"))[row] for row in (0, 1))
    assert yaml.safe_load(Path("conf/method/tuned.yaml").read_text())["_target_"] == "lab.Gain"
    assert max(scores) > min(scores) + 0.5
    assert float(tuned["snr_db"]) > float(default["snr_db"])
    assert Path("primaries.npy").is_file()
