"""The shape of the package: what using it loads, and how full its folders are."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import torchsep
from torchsep.cli.config import configured_method

HEAVY = {"matplotlib", "hydra", "omegaconf", "segyio", "dask", "distributed"}

SEPARATE = """
import torchsep
example = torchsep.synthetic.random_example(0, "sparse", shape=(32, 96))
torchsep.separate(example.data, example.prediction)
"""


@pytest.mark.parametrize("code", ["import torchsep", SEPARATE], ids=["import", "separate"])
def test_heavy_packages_stay_unloaded(code):
    program = f"{code}\nimport sys\nprint(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    loaded = set(run.stdout.split())
    assert "torchsep" in loaded
    assert not loaded & HEAVY


def test_no_folder_is_crowded():
    package = Path(torchsep.__file__).parent
    sizes = Counter(path.parent.relative_to(package) for path in package.rglob("*.py"))
    assert max(sizes.values()) <= 14, sizes.most_common(1)


def test_a_config_needs_no_optional_package(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylops", None)
    monkeypatch.delitem(sys.modules, "torchsep.operators.bridges.shaped", raising=False)
    config = tmp_path / "a.yaml"
    config.write_text("method: threshold\nframe: {_target_: torchsep.operators.Cosine}")
    assert configured_method(None, config, (), None)[2].frame.func.__name__ == "Cosine"
