"""Using the library loads nothing that only pictures, files, configs or clusters need."""

import subprocess
import sys

import pytest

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
